"""The surrogate density, and the compiled moves that run on it.

It is the returns' density in single precision, sixteen days at a time, with the priors as tables.
It does the arithmetic of ``kernels.vine`` in another order, one node's days after another's, and
differs from it by rounding. A run of moves on it is then corrected with the exact density.
"""
