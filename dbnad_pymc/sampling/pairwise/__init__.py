"""The steps for ``long_run="pairwise"``, under which each edge has a parameter of its own.

They serve that option alone. No other sampler builds on them.
"""
