"""The default sampler of the paper's model."""
