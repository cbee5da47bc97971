"""Labelled input is matched by label, whatever its order and container."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dbnad_pymc import DBNAD, InputError
from dbnad_pymc.forecasting.arguments import check_weights, new_days, scenario
from dbnad_pymc.model.spec import Spec

DAYS = pd.bdate_range("2022-01-03", periods=15, name="time")
NUMBERS = np.random.default_rng(0).normal(size=(15, 5))
RETURNS = pd.DataFrame(NUMBERS[:, :3], DAYS, pd.Index(["A", "B", "C"], name="asset"))
SERIES = pd.DataFrame(NUMBERS[:, 3:], DAYS, pd.Index(["VIX", "rate"], name="covariate"))
SPEC = Spec.from_frames(RETURNS[:12], SERIES[:12])
WEIGHTS = pd.Series({"C": 0.7, "A": 0.3}).rename_axis("asset")


def future(given):
    return scenario(given, SPEC.covariate_names, np.array([20.0, 2.0]), DAYS[11], 3, "covariates")


@pytest.mark.parametrize(
    "weights",
    [WEIGHTS, WEIGHTS.to_dict(), WEIGHTS.to_xarray(), WEIGHTS.to_frame(), WEIGHTS.to_frame().T],
)
def test_weights_go_by_name(weights):
    assert check_weights(weights, SPEC).tolist() == [0.3, 0, 0.7]


def test_a_weight_given_twice_is_refused():
    with pytest.raises(InputError, match="name A twice"):
        check_weights(pd.Series([0.5, 0.5], ["A", "A"]), SPEC)


@pytest.mark.parametrize(
    "container",
    [
        lambda table: table,
        lambda table: dict(table.items()),
        lambda table: table.to_xarray(),
        lambda table: xr.DataArray(table).T,
        lambda table: table[:3].set_axis([3, 2, 1]),
    ],
)
def test_a_scenario_goes_by_name_and_by_date_or_step(container):
    np.testing.assert_array_equal(future(container(SERIES.iloc[::-1, ::-1])), SERIES[12:])


def test_a_scenario_with_a_time_of_day_starts_after_the_fits_last_day():
    np.testing.assert_array_equal(future(SERIES.shift(16, freq="h")), SERIES[12:])


@pytest.mark.parametrize(
    "columns",
    [lambda table: pd.MultiIndex.from_product([["Close"], table]), lambda t: range(t.shape[1])],
)
def test_tables_that_were_fitted_serve_as_new_days_whatever_their_headings(columns):
    returns, series = (table.set_axis(columns(table), axis=1) for table in (RETURNS, SERIES))
    spec = DBNAD(returns[:12], series, activeness_data=returns.abs()).spec
    new = new_days(spec, returns, series, returns.abs())
    np.testing.assert_array_equal(new.returns, RETURNS[12:])
    np.testing.assert_array_equal(new.covariates, SERIES[12:])
    np.testing.assert_array_equal(new.activeness_data, RETURNS[12:].abs())


def test_two_level_headings_name_weights_and_edges():
    a, b, c = columns = pd.MultiIndex.from_product([["Close"], RETURNS])
    spec = DBNAD(RETURNS.set_axis(columns, axis=1), reference_asset=b, required_edges=[(a, c)]).spec
    assert check_weights({c: 0.7, a: 0.3}, spec).tolist() == [0.3, 0, 0.7]
    assert spec.reference == 1 and spec.rules.required[0, 2]


def test_a_series_by_name_holds_each_value():
    np.testing.assert_array_equal(future(pd.Series({"rate": 5})), [[20, 5]] * 3)


def test_scenarios_on_different_dates_are_refused():
    with pytest.raises(InputError, match="'rate' has other dates"):
        future({"VIX": SERIES["VIX"], "rate": SERIES["rate"].shift(1, freq="B").drop(DAYS[12])})


@pytest.mark.parametrize("container", [lambda table: table, lambda table: xr.DataArray(table).T])
def test_new_days_go_by_name_and_date(container):
    new = new_days(SPEC, *(container(table.iloc[::-1, ::-1]) for table in (RETURNS, SERIES)), None)
    np.testing.assert_array_equal(new.returns, RETURNS[12:])
    np.testing.assert_array_equal(new.covariates, SERIES[12:])
