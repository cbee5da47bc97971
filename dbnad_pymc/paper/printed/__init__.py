"""The sampler of the paper's section 3."""
