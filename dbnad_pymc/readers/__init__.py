"""Reading returns, covariates and holdings from users' files. Nothing here imports PyMC."""

from dbnad_pymc.readers.holdings.reading import read_weights
from dbnad_pymc.readers.reading import read_covariates, read_returns

__all__ = ["read_covariates", "read_returns", "read_weights"]
