"""The equations of the sparse model, as numba functions."""
