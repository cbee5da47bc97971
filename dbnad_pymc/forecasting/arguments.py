"""Checks that turn a user's arguments into arrays in the fitted model's order."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar
from warnings import warn

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.days import Day
from dbnad_pymc.analysis.labels import Weights, portfolio_weights
from dbnad_pymc.arguments import Table, column_name
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.forecasting.new_returns import check_new_returns, doubts_about_levels
from dbnad_pymc.model.dims import ASSET, COVARIATE, FACTOR
from dbnad_pymc.model.inputs import tolerance_of
from dbnad_pymc.model.risk.normals import LOWEST_LEVEL
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import (
    SKIP_GUESS,
    Tolerance,
    align_by_date,
    columns_named,
    is_daily,
    label,
    listing,
    plain_index,
    usable_days,
)

LEVELS = (0.01, 0.025)
Given = TypeVar("Given")
_NAME_DIMS = (ASSET, COVARIATE, FACTOR)
#: A row of values for each day, or None for each day if there are no such values.
Rows: TypeAlias = np.ndarray | list[None]
#: A scenario: future values by name.
Future: TypeAlias = Mapping | pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset


class NewDays(NamedTuple):
    """Observed days after a fit. What the model does not use is a list of None."""

    dates: pd.Index
    returns: np.ndarray
    covariates: Rows
    activeness_data: Rows
    factors: Rows


def check_levels(levels: Sequence[float]) -> np.ndarray:
    values = np.unique(_numbers(levels, "levels"))
    if not len(values) or not ((values >= LOWEST_LEVEL) & (values <= 0.5)).all():
        raise InputError(
            f"levels are tail probabilities from {LOWEST_LEVEL:.5f} to 0.5, such as 0.01 for 99%; "
            f"got {levels!r}."
        )
    return values


def check_weights(weights: Weights | None, spec: Spec) -> np.ndarray | None:
    """Each asset's share of the portfolio's value, or None if no portfolio is given."""
    return None if weights is None else portfolio_weights(weights, spec.assets)


def check_portfolio(
    spec: Spec, weights: Weights | None, levels: Sequence[float]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The levels and any weights. Measurements get no levels, unless weights say they are held."""
    tails, portfolio = check_levels(levels), check_weights(weights, spec)
    return tails[:0] if spec.anchor.measured and portfolio is None else tails, portfolio


def new_days(
    spec: Spec,
    returns: Table,
    covariates: Table | None,
    activeness_data: Table | None,
    factors: Table | None = None,
    check: bool = True,
) -> NewDays:
    """The rows of ``returns`` that follow the fit, with the other tables joined by date."""
    returns = _as_pandas(returns, "new returns")
    fitted, tolerance = spec.frames()[0], tolerance_of(spec.options)
    of_prices = check and not spec.anchor.measured
    if isinstance(returns, pd.DataFrame):
        returns = _usable(returns, fitted, of_prices, tolerance)
    table = check_new_returns(fitted, returns, of_prices, tolerance)
    if check and not of_prices:
        for doubt in doubts_about_levels(fitted, table):
            warn(f"{doubt} {SKIP_GUESS}", DataWarning, stacklevel=3)
    return observed_days(spec, table, covariates, activeness_data, factors)


def _usable(
    given: pd.DataFrame, fitted: pd.DataFrame, check: bool, tolerance: Tolerance
) -> pd.DataFrame:
    """The fit's columns of new returns, on the days that its model can use."""
    table = columns_named(given, list(fitted.columns), "new returns", "asset")
    table = table.set_axis(plain_index(table.index))
    if not all(map(pd.api.types.is_numeric_dtype, table.dtypes)) or table.empty:
        return table  # The checks of new returns name the fault.
    if table.index.dtype.kind in "iufM":
        table = table.sort_index()
    continued = not table.index.isin(fitted.index).any()
    usable = usable_days(table, check, tolerance.gaps, continued)
    if usable.empty:
        raise InputError("The new returns have no day on which every asset has a return.")
    return usable


def observed_days(
    spec: Spec,
    returns: pd.DataFrame,
    covariates: Table | None,
    activeness_data: Table | None,
    factors: Table | None,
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
    given: Future | None,
    names: Sequence[str],
    last: np.ndarray,
    origin: Day,
    horizon: int,
    what: str,
) -> Rows:
    """A row of future values for each step. Names that are left out keep their ``last`` value."""
    if given is None:
        return [None] * horizon
    given = _as_pandas(given, what)
    if isinstance(given, pd.Series) and given.name is not None and column_name(given.name) in names:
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


def _future_rows(series: pd.Series, origin: Day, horizon: int, what: str) -> pd.Series:
    """The first dates after ``origin``, or numbered steps in their order."""
    series = series.set_axis(plain_index(series.index))
    if len(twice := series.index[series.index.duplicated()]):
        raise InputError(f"The scenario of {what} has more than one row for {label(twice[0])}.")
    if series.index.dtype.kind in "iufM":
        series = series.sort_index()
    if not isinstance(series.index, pd.DatetimeIndex) or not isinstance(origin, pd.Timestamp):
        return series
    days = series.index.normalize() if is_daily(series.index) else series.index
    future = series[days > origin]
    if len(future) < horizon:
        raise InputError(
            f"The scenario of {what} has {len(future)} days after {label(origin)}, and the "
            f"horizon is {horizon}."
        )
    return future.iloc[:horizon]


def _observed(table: Table | None, names: Sequence[str], dates: pd.Index, what: str) -> Rows:
    if not len(names):
        return [None] * len(dates)
    if table is None or isinstance(table, str):
        raise InputError(f"The fit used {what} ({listing(names)}): pass them for the new days too.")
    table, stem = _as_pandas(table, what), "asset" if what == "activeness_data" else "covariate"
    if isinstance(table, pd.DataFrame):
        table = columns_named(table, names, what, stem)
    return columns_named(align_by_date(table, dates, what), names, what, stem).to_numpy()


def _as_pandas(given: Given, what: str) -> Given | pd.DataFrame | pd.Series | np.ndarray:
    """An xarray object as the pandas object with the same labels. Others stay as they are."""
    if not isinstance(given, xr.DataArray | xr.Dataset):
        return given
    if isinstance(given, xr.DataArray) and not given.indexes:
        return given.to_numpy()
    plain = given.reset_coords(drop=True)
    if isinstance(plain, xr.DataArray):
        plain = plain.transpose(*sorted(plain.dims, key=lambda dim: dim in _NAME_DIMS))
    try:
        return plain.to_pandas()
    except ValueError as error:
        raise InputError(f"The {what} have too many dimensions: {listing(given.dims)}.") from error


def _by_name(given: Mapping | pd.Series | pd.DataFrame, names: Sequence[str], what: str) -> dict:
    """The items of a dict, Series or DataFrame, each of which must bear one of ``names``."""
    named: dict = {}
    for name, value in given.items():
        if column_name(name) in named:
            raise InputError(f"The {what} name {name} twice.")
        named[column_name(name)] = value
    if unknown := [name for name in named if name not in names]:
        raise InputError(
            f"The {what} name {listing(unknown)}, but the fit has {listing(names, 20) or 'none'}."
        )
    return named


def _numbers(values: object, what: str) -> np.ndarray:
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}.") from error
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} must be finite numbers.")
    return numbers
