"""A backtest's value at risk and expected shortfall: their calibration, and their tests."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.forecasting.calibration import calibration_factors
from dbnad_pymc.forecasting.days import LEVEL
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET, TIME
from dbnad_pymc.model.risk.money import realised_loss
from dbnad_pymc.portfolio.names import MODEL
from dbnad_pymc.portfolio.scores import coverage_tests, shortfall_test

_FACTOR = "calibration_factor"


def losses(forecasts: xr.Dataset) -> xr.DataArray:
    """The loss (model, time) of each model's portfolio, in percent of its value."""
    held = forecasts["weights"], forecasts["returns"]
    return xr.apply_ufunc(realised_loss, *held, input_core_dims=[[ASSET], [ASSET]])


def _variance(forecasts: xr.Dataset, weights: xr.DataArray) -> xr.DataArray:
    other = weights.rename({ASSET: OTHER_ASSET})
    # An asset outside a window's fit has no weight and no covariance.
    covariance = forecasts["covariance"].where((weights != 0) & (other != 0), 0)
    return xr.dot(covariance, weights, other, dim=[ASSET, OTHER_ASSET])


def calibrated(forecasts: xr.Dataset, models: Sequence[str]) -> xr.Dataset:
    """The forecasts with the risk of ``models`` calibrated, and that of the others as forecast."""
    risks = forecasts[["value_at_risk", "expected_shortfall"]] / forecasts.get(_FACTOR, 1.0)
    loss, deviation = losses(forecasts), _variance(forecasts, forecasts["weights"]) ** 0.5
    factor = xr.ones_like(risks["value_at_risk"])
    for name in models:
        one = {MODEL: name}
        factor.loc[one] = calibration_factors(
            loss.loc[one].values,
            deviation.loc[one].values,
            risks["value_at_risk"].loc[one].values,
            forecasts[LEVEL].values,
        )
    return forecasts.assign({**(risks * factor), _FACTOR: factor})


def coverage_table(forecasts: xr.Dataset) -> pd.DataFrame:
    """The tests of value at risk and of expected shortfall, by model and level."""
    days, rows = forecasts[["value_at_risk", "expected_shortfall"]], {}
    days = days.assign(loss=losses(forecasts))
    for name in days[MODEL].values.tolist():
        for level in days[LEVEL].values.tolist():
            one = days.sel({MODEL: name, LEVEL: level})
            limit, shortfall, loss = (values.values for values in one.values())
            if np.isfinite(limit).all():
                rows[name, level] = coverage_tests(loss > limit, level)
                rows[name, level] |= shortfall_test(loss, limit, shortfall, level)
    index = pd.MultiIndex.from_tuples(list(rows), names=[MODEL, LEVEL])
    return pd.DataFrame(list(rows.values()), index)


def variance_ratio_table(forecasts: xr.Dataset) -> pd.DataFrame:
    """Realised over forecast variance, for a fixed portfolio and for each model's own."""
    errors = forecasts["returns"] - forecasts["mean"]
    # Only returns of one day count, and only those that were forecast.
    known = errors.notnull() & forecasts["returns"].notnull().shift({TIME: 1}, fill_value=True)

    def ratio(weights: xr.DataArray) -> pd.Series:
        weights = weights * known
        squares = xr.dot(errors.fillna(0), weights, dim=ASSET) ** 2 / _variance(forecasts, weights)
        return squares.mean(TIME, skipna=False).to_series()

    fixed, own = ratio(xr.ones_like(forecasts["weights"])), ratio(forecasts["weights"])
    table = {"equal_weights": fixed, "minimum_variance": own, "selection": own / fixed}
    return pd.DataFrame(table).dropna()
