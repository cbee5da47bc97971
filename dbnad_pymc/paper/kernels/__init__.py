"""The equations of the paper's model, as numba functions."""
