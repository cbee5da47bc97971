"""The draft: the returns' density in single precision, sixteen days at a time.

It is the arithmetic of ``kernels.vine`` in another order, one node's days after another's, and
differs from it by rounding. Samplers run on it, and correct their runs with the exact density.
"""
