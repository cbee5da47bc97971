"""Minimum-variance portfolios for labelled covariances."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.risk import minimum_variance_weights


def minimum_variance(covariance: Any, *, long_only: bool = False) -> Any:
    """The weights that sum to one and give the lowest variance.

    Parameters
    ----------
    covariance
        A DataFrame, or a DataArray or array whose last two dimensions are assets.
    long_only
        Forbid short positions. The paper allows them.

    Returns
    -------
    A Series, DataArray or array, without the last dimension.
    """
    values = np.asarray(covariance, dtype=float)
    if values.ndim < 2 or values.shape[-1] != values.shape[-2]:
        raise InputError(f"A covariance must be square, but this one has shape {values.shape}.")
    if not np.isfinite(values).all() or not np.allclose(values, np.swapaxes(values, -1, -2)):
        raise InputError("A covariance must be finite and symmetric.")
    try:
        weights = minimum_variance_weights(values, long_only)
    except np.linalg.LinAlgError as error:
        raise InputError("The covariance is not positive definite.") from error
    if isinstance(covariance, pd.DataFrame):
        return pd.Series(weights, index=covariance.index, name="weights")
    if isinstance(covariance, xr.DataArray):
        template = covariance.isel({covariance.dims[-1]: 0}, drop=True)
        return template.copy(data=weights).rename("weights")
    return weights
