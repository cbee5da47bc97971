"""The surrogate posterior, and the compiled moves that run on it.

It is the density of ``sampling.float32`` with the priors as tables. A run of moves on it is then
corrected with the exact density.
"""
