"""Checks that turn a user's arguments into arrays in the fitted model's order."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from warnings import warn

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.dims import ASSET, COVARIATE, FACTOR
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import align_by_date, label, listing, plain_index

LEVELS = (0.01, 0.025)
_LONGEST_HOLIDAY = pd.Timedelta(days=7)
# New returns this many times larger or smaller than the fitted ones are in other units.
_SUSPECT_SCALE = 20
_NAME_DIMS = (ASSET, COVARIATE, FACTOR)


class NewDays(NamedTuple):
    """Observed days after a fit. What the model does not use is a list of None."""

    dates: pd.Index
    returns: np.ndarray
    covariates: Any
    activeness_data: Any
    factors: Any


def check_choice(name: str, value: Any, valid: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in valid:
        raise InputError(f"{name} must be one of {', '.join(map(repr, valid))}, not {value!r}.")


def check_levels(levels: Any) -> np.ndarray:
    values = np.unique(_numbers(levels, "levels"))
    if not len(values) or not ((values > 0) & (values <= 0.5)).all():
        raise InputError(
            f"levels are tail probabilities from 0 to 0.5, such as 0.01 for 99%; got {levels!r}."
        )
    return values


def check_weights(weights: Any, spec: Spec) -> np.ndarray | None:
    """A portfolio by asset name, with 0 for assets left out, or in the order of the assets."""
    if weights is None:
        return None
    weights = _as_pandas(weights, "weights")
    if isinstance(weights, pd.DataFrame) and 1 in weights.shape:
        weights = weights.squeeze(axis=0 if len(weights) == 1 else 1)
    if isinstance(weights, Mapping | pd.Series):
        named = _by_name(weights, spec.assets, "weights")
        weights = [named.get(asset, 0.0) for asset in spec.assets]
    values = _numbers(weights, "weights")
    if values.shape != (spec.n_assets,) or not values.any():
        raise InputError(f"weights must be {spec.n_assets} numbers, one an asset, not all zero.")
    return values


def new_days(
    spec: Spec, returns: Any, covariates: Any, activeness_data: Any, factors: Any = None
) -> NewDays:
    """The rows of ``returns`` that follow the fit, with the other tables joined by date."""
    returns = _as_pandas(returns, "new returns")
    if not isinstance(returns, pd.DataFrame):
        raise InputError("The new returns must be a DataFrame with the fit's assets as columns.")
    table = _columns(returns, spec.assets, "new returns").set_axis(plain_index(returns.index))
    table = align_by_date(table, _days_after(spec, table), "new returns")
    scale = np.abs(table.to_numpy()).mean() / np.abs(spec.returns).mean()
    if scale > 0 and not 1 / _SUSPECT_SCALE < scale < _SUSPECT_SCALE:
        message = f"The new returns are {scale:.2g} times the size of the fitted ones."
        warn(f"{message} Are they percent log returns?", DataWarning, stacklevel=3)
    return observed_days(spec, table, covariates, activeness_data, factors)


def observed_days(
    spec: Spec, returns: pd.DataFrame, covariates: Any, activeness_data: Any, factors: Any
) -> NewDays:
    """Returns that are checked already, with the other tables joined by date."""
    dates = returns.index
    return NewDays(
        dates,
        returns.to_numpy(),
        _observed(covariates, spec.covariate_names, dates, "covariates"),
        _observed(activeness_data, activeness_names(spec), dates, "activeness_data"),
        _observed(factors, spec.observed_factors, dates, "factors"),
    )


def activeness_names(spec: Spec) -> Sequence[str]:
    return () if spec.activeness_data is None else spec.assets


def scenario(
    given: Any, names: Sequence[str], last: Any, origin: Any, horizon: int, what: str
) -> Any:
    """A row of future values for each step. Names that are left out keep their ``last`` value."""
    if given is None:
        return [None] * horizon
    given = _as_pandas(given, what)
    if isinstance(given, pd.Series) and given.name is not None and str(given.name) in names:
        given = given.to_frame()
    if not isinstance(given, Mapping | pd.DataFrame | pd.Series):
        raise InputError(f"The scenario of {what} must be a DataFrame, or a dict by name.")
    values, dates = np.tile(last, (horizon, 1)), None
    for name, column in _by_name(given, names, what).items():
        column = _as_pandas(column, what)
        if isinstance(column, pd.Series):
            column = _future_rows(column, origin, horizon, what)
            if isinstance(column.index, pd.DatetimeIndex):
                if dates is not None and not dates.equals(column.index):
                    raise InputError(f"The scenario of {name!r} has other dates than the others.")
                dates = column.index
        future = _numbers(column, f"The scenario of {name!r}")
        if future.ndim > 1 or (np.ndim(column) and len(future) != horizon):
            raise InputError(
                f"The scenario of {name!r} has {len(future)} values, and the horizon is {horizon}."
            )
        values[:, list(names).index(name)] = future
    return values


def _future_rows(series: pd.Series, origin: Any, horizon: int, what: str) -> pd.Series:
    """The first dates after ``origin``, or numbered steps in their order."""
    series = series.set_axis(plain_index(series.index))
    for day in series.index[series.index.duplicated()]:
        raise InputError(f"The scenario of {what} has more than one row for {label(day)}.")
    if series.index.dtype.kind in "iufM":
        series = series.sort_index()
    if not isinstance(series.index, pd.DatetimeIndex) or not isinstance(origin, pd.Timestamp):
        return series
    future = series[series.index > origin]
    if len(future) < horizon:
        raise InputError(
            f"The scenario of {what} has {len(future)} days after {label(origin)}, and the "
            f"horizon is {horizon}."
        )
    return future.iloc[:horizon]


def _days_after(spec: Spec, table: pd.DataFrame) -> pd.Index:
    fitted, index = spec.index, table.index
    last, dated = fitted[-1], isinstance(fitted, pd.DatetimeIndex)
    if dated != isinstance(index, pd.DatetimeIndex):
        raise InputError("The new returns must be indexed like the fitted ones: by date, or not.")
    if dated or (fitted.dtype.kind in "iuf" and index.dtype.kind in "iuf"):
        later = index[index > last].sort_values()
    else:
        later = index[~index.isin(fitted)]
    if not len(later):
        raise InputError(f"The new returns have no day after the fit's last, {label(last)}.")
    if not dated and last in index and not np.allclose(table.loc[last], spec.returns[-1]):
        raise InputError(f"Row {last} of the new returns is not the fit's. Continue its index.")
    if dated and later[0] - last > max(_LONGEST_HOLIDAY, 1.5 * (fitted[1:] - fitted[:-1]).max()):
        message = f"The fit ends on {label(last)} and the new returns start on {label(later[0])}."
        warn(f"{message} They are taken as consecutive days.", DataWarning, stacklevel=4)
    return later


def _observed(table: Any, names: Sequence[str], dates: pd.Index, what: str) -> Any:
    if not len(names):
        return [None] * len(dates)
    if table is None or isinstance(table, str):
        raise InputError(f"The fit used {what} ({listing(names)}): pass them for the new days too.")
    table = _as_pandas(table, what)
    if isinstance(table, pd.DataFrame):
        table = _columns(table, names, what)
    return _columns(align_by_date(table, dates, what), names, what).to_numpy()


def _columns(table: pd.DataFrame, names: Sequence[str], what: str) -> pd.DataFrame:
    table = table.rename(columns=str)
    if missing := [name for name in names if name not in table.columns]:
        raise InputError(f"The {what} lack the fit's columns {listing(missing)}.")
    return table[list(names)]


def _as_pandas(given: Any, what: str) -> Any:
    """An xarray object as the pandas object with the same labels. Others stay as they are."""
    if not isinstance(given, xr.DataArray | xr.Dataset):
        return given
    if isinstance(given, xr.DataArray) and not given.indexes:
        return given.to_numpy()
    given = given.reset_coords(drop=True)
    if isinstance(given, xr.DataArray):
        given = given.transpose(*sorted(given.dims, key=lambda dim: dim in _NAME_DIMS))
    try:
        return given.to_pandas()
    except ValueError as error:
        raise InputError(f"The {what} have too many dimensions: {listing(given.dims)}.") from error


def _by_name(given: Any, names: Sequence[str], what: str) -> dict[str, Any]:
    """The items of a dict, Series or DataFrame, each of which must bear one of ``names``."""
    named: dict[str, Any] = {}
    for name, value in given.items():
        if str(name) in named:
            raise InputError(f"The {what} name {name} twice.")
        named[str(name)] = value
    if unknown := [name for name in named if name not in names]:
        raise InputError(
            f"The {what} name {listing(unknown)}, but the fit has {listing(names, 20) or 'none'}."
        )
    return named


def _numbers(values: Any, what: str) -> np.ndarray:
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}.") from error
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} must be finite numbers.")
    return numbers
