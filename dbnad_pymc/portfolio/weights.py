"""Minimum-variance portfolios for labelled covariances."""

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.risk import minimum_variance_weights
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET
from dbnad_pymc.validation import listing


def minimum_variance(
    covariance: pd.DataFrame | xr.DataArray | np.ndarray, *, long_only: bool = False
) -> pd.Series | xr.DataArray | np.ndarray:
    """The weights that sum to one and give the lowest variance.

    Parameters
    ----------
    covariance
        A DataFrame, or a DataArray or array whose last two dimensions are assets. Labelled
        columns are matched to the rows by name. An asset whose variance is NaN gets no weight.
        A forecast has NaN for an asset that has stopped trading.
    long_only
        Forbid short positions. The paper allows them.

    Returns
    -------
    A Series, DataArray or array, without the last dimension.
    """
    covariance = _columns_as_rows(covariance)
    values = np.asarray(covariance, dtype=float)
    if values.ndim < 2 or values.shape[-1] != values.shape[-2]:
        raise InputError(f"A covariance must be square, but this one has shape {values.shape}.")
    known = ~np.isnan(np.diagonal(values, axis1=-2, axis2=-1))
    used = np.where(known[..., None] & known[..., None, :], values, 0)
    if not np.isfinite(used).all() or not np.allclose(used, np.swapaxes(used, -1, -2)):
        raise InputError("A covariance must be finite and symmetric.")
    if not known.any(axis=-1).all():
        raise InputError("The covariance has no asset whose variance is known.")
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


def _columns_as_rows(
    covariance: pd.DataFrame | xr.DataArray | np.ndarray,
) -> pd.DataFrame | xr.DataArray | np.ndarray:
    """Give a labelled covariance with its columns in the order of its rows."""
    if isinstance(covariance, pd.DataFrame):
        return covariance.iloc[:, _order(covariance.index, covariance.columns)]
    if not isinstance(covariance, xr.DataArray) or covariance.ndim < 2:
        return covariance
    if {ASSET, OTHER_ASSET} <= set(covariance.dims):
        covariance = covariance.transpose(..., ASSET, OTHER_ASSET)
    rows, columns = covariance.dims[-2:]
    return covariance.isel({columns: _order(*map(covariance.get_index, (rows, columns)))})


def _order(rows: pd.Index, columns: pd.Index) -> slice | np.ndarray:
    unnamed = isinstance(rows, pd.RangeIndex) != isinstance(columns, pd.RangeIndex)
    if len(rows) != len(columns) or rows.equals(columns):
        return slice(None)
    if columns.is_unique and set(rows) == set(columns):
        return columns.get_indexer(rows)
    if unnamed:
        return slice(None)
    raise InputError(
        f"The covariance has the rows {listing(rows)} and the columns {listing(columns)}. "
        "Both must name the same assets, once each."
    )
