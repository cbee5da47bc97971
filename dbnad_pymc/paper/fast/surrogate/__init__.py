"""The surrogate posterior on which the compiled moves run.

It is the density of ``float32`` with the priors as tables. A run of moves on it is then
corrected with the exact density.
"""
