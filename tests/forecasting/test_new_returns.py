"""The returns that continue a fit are checked against it."""

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar

from dbnad_pymc import DataWarning, InputError
from dbnad_pymc.forecasting.new_returns import check_new_returns
from dbnad_pymc.forecasting.spacing import rows_a_year
from dbnad_pymc.validation import Tolerance

DAYS = pd.bdate_range("2022-01-03", periods=100)
RETURNS = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 4)), DAYS, list("ABCD"))
FITTED, NEW = RETURNS[:70], RETURNS[70:]
PRICES = [150.0, 42.0, 310.0, 18.0]


def replaced(table, row, values):
    table = table.copy()
    table.iloc[row] = values
    return table


@pytest.mark.parametrize(
    "given",
    [
        RETURNS,
        NEW,
        RETURNS[69:].round(2),
        RETURNS.shift(16, freq="h"),
        RETURNS.tz_localize("America/New_York").tz_convert("UTC"),
        RETURNS.tz_localize("Asia/Tokyo"),
        replaced(RETURNS, 3, np.nan),
    ],
)
def test_each_new_day_counts_once(given):
    np.testing.assert_allclose(check_new_returns(FITTED, given), NEW, atol=0.005)
    np.testing.assert_allclose(check_new_returns(FITTED.shift(9, freq="h"), given), NEW, atol=0.005)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (NEW / 100, "decimals"),
        (RETURNS / 100, "differ from the fit's own"),
        (replaced(NEW, 0, PRICES)[:1], "2022-04-11 look like prices"),
        (replaced(RETURNS, -1, PRICES), "look like prices"),
        (1.2 * np.exp(NEW.cumsum() / 100), "look like prices"),
        (RETURNS.rename(columns={"A": "B", "B": "A"}), "differ from the fit's own on"),
        (RETURNS.shift(1)[1:], "differ from the fit's own"),
        (RETURNS.tz_localize("Asia/Tokyo").tz_convert("UTC"), "time zone"),
        (RETURNS[69:].shift(25, freq="h"), "would count twice"),
    ],
)
def test_returns_that_cannot_continue_the_fit_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        check_new_returns(FITTED, given)
    assert len(check_new_returns(FITTED, given, plausibility=False))


def test_a_daily_fit_takes_one_row_a_day():
    with pytest.raises(InputError, match="more than one row for 2022-04-11"):
        check_new_returns(FITTED, pd.concat([NEW, NEW[:1].shift(16, freq="h")]))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (NEW[2:3], "skipped between 2022-04-08 and 2022-04-13"),
        (NEW[1:], "skipped between 2022-04-08 and 2022-04-12"),
        (RETURNS.drop(DAYS[80:82]), "skipped between 2022-04-22 and 2022-04-27"),
        (NEW[::5], "skipped.* 4 more places"),
        (NEW[:1] / 100, "decimals"),
        (NEW * 100, "basis points"),
        (NEW.assign(C=NEW["C"] / 100), "of C are under 1/20"),
        (replaced(NEW, 5, [0.1, -69.3, 0.2, 1.0]), "B on 2022-04-18 is -69.3.*split"),
        (NEW.assign(D=0.0), "D is exactly 0"),
        (replaced(RETURNS, 69, FITTED.iloc[-1] + np.eye(4)[2]), "on 1 of the 70 days.*C has"),
    ],
)
def test_doubtful_returns_get_one_warning(given, words):
    with pytest.warns(DataWarning, match=words) as caught:
        check_new_returns(FITTED, given)
    assert len(caught) == 1


def test_holidays_that_the_fit_has_seen_are_no_skipped_days():
    closed = USFederalHolidayCalendar().holidays().union(GoodFriday.dates("2018", "2020"))
    days = pd.bdate_range("2018-01-02", "2019-12-31").difference(closed)
    returns = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 4)), days, list("ABCD"))
    for holiday in ("2019-01-21", "2019-04-19", "2019-05-27", "2019-07-04", "2019-11-28"):
        assert len(check_new_returns(returns[:holiday], returns[holiday:][:1])) == 1


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(100),
        *(pd.date_range("2000", periods=100, freq=f) for f in ("D", "W", "ME", "h")),
    ],
)
def test_a_skipped_row_is_noticed_at_any_frequency(index):
    returns = RETURNS.set_axis(index)
    assert len(check_new_returns(returns[:70], returns[70:])) == 30
    with pytest.warns(DataWarning, match="skipped"):
        check_new_returns(returns[:70], returns[71:])


def test_daily_rows_after_a_weekly_fit_are_noticed():
    weekly = FITTED.set_axis(pd.date_range(end=DAYS[69], periods=70, freq="W-FRI"))
    with pytest.warns(DataWarning, match="same frequency"):
        check_new_returns(weekly, NEW)


def test_gaps_pass_only_for_a_variant_that_takes_them():
    given = replaced(replaced(RETURNS, 69, [np.nan, 1, 2, 3]), 72, [1, np.nan, np.nan, 0.5])
    with pytest.raises(InputError, match="NaN"):
        check_new_returns(given[:70], given)
    found = check_new_returns(given[:70], given, tolerance=Tolerance(gaps=True))
    pd.testing.assert_frame_equal(found, given[70:], check_freq=False)


@pytest.mark.parametrize(
    ("index", "count"),
    [
        (DAYS, 252),
        (DAYS[:12], 252),
        (DAYS.delete(range(20, 60)), 252),
        (pd.RangeIndex(50), 252),
        (pd.date_range("2020", periods=30), 365),
        (pd.date_range("2020", periods=30, freq="W"), 52),
        (DAYS[::5].delete(7), 52),
        (pd.date_range("2020", periods=30, freq="BME"), 12),
        (pd.date_range("2020", periods=30, freq="3D"), 121.75),
        (pd.date_range("2020", periods=500, freq="h"), 365 * 24),
    ],
)
def test_the_rows_of_a_year_are_read_off_the_dates(index, count):
    assert rows_a_year(index) == count
