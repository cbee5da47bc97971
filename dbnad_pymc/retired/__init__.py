"""The variants that earlier releases fitted, whose traces can be read but not sampled."""
