"""Reading, checking and storing data. Nothing here imports PyMC."""

from dbnad_pymc.io.readers import read_covariates, read_returns

__all__ = ["read_covariates", "read_returns"]
