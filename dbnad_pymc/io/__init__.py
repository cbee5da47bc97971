"""Reading, checking and storing data. Nothing here imports PyMC."""

from dbnad_pymc.io.readers import read_covariates, read_returns
from dbnad_pymc.io.storage import load, save

__all__ = ["load", "read_covariates", "read_returns", "save"]
