"""The steps for the sparse model."""
