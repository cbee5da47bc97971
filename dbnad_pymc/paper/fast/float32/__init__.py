"""The returns' density in single precision, sixteen days at a time, on which surrogates build.

It does the arithmetic of ``kernels.vine`` in another order, one node's days after another's, and
differs from it by rounding.
"""
