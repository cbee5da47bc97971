"""The newest file is the truth about the stored returns, unless it is surely wrong."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc import InputError
from dbnad_pymc.extent import extent_of
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.updating.revision import revise
from dbnad_pymc.updating.window import Tables, next_window
from dbnad_pymc.validation import Tolerance

FILES = Path(__file__).parent / "mornings"
PRICES = pd.read_csv(FILES / "base_prices.csv", index_col=0, parse_dates=True)
DAYS, N = PRICES.index, 130  # The fit ends on a Monday, and row N is the first new one.
GAPS = Tolerance(gaps=True, halts=True)


def read(prices, **options):
    with warnings.catch_warnings(action="ignore", category=dbn.DataWarning):
        return dbn.read_returns(prices, missing="keep", **options)


def revised(stored, prices, tolerance=GAPS, **keywords):
    given = read(prices)
    return revise(stored, given, extent_of(given), tolerance, **keywords)


def scaled(prices, rows, assets, factor):
    prices = prices.copy()
    prices.loc[prices.index[rows], assets] *= factor
    return prices


def carried(prices, first, assets=slice(None)):
    return scaled(prices, slice(first, None), assets, np.nan).ffill()


def dated(prices, day):
    return prices.rename(index={prices.index[-1]: pd.Timestamp(day)})


def assert_returns_of(revision, prices):
    expected = 100 * np.log(prices).ffill().diff().where(prices.notna())[1:]
    assert list(revision.returns.index) == list(expected.index)
    np.testing.assert_allclose(revision.returns, expected, atol=1e-9)


STORED, TODAY, ALL = read(PRICES[:N]), PRICES[: N + 1], slice(None)


@pytest.mark.parametrize("first", [0, N - 10, N - 1])
def test_an_ordinary_file_of_any_length_passes_in_silence(first):
    found = revised(STORED, TODAY[first:])
    assert_returns_of(found, TODAY)
    assert list(found.added) == [DAYS[N]]
    assert not found.warnings() and found.corrections.empty and not found.misled
    assert not revised(found.returns, TODAY[first:]).changed


@pytest.mark.parametrize("rows", [ALL, slice(N - 1, None)])
@pytest.mark.parametrize("end", [N + 1, N + 2])
def test_the_close_replaces_a_midday_price(rows, end):
    midday = revised(STORED, scaled(TODAY, [N], ALL, 1.02)).returns
    found = revised(midday, PRICES[:end][rows], days_since_fit=1)
    assert_returns_of(found, PRICES[:end])
    assert found.changed and not found.warnings() and not found.misled
    assert list(found.corrections["asset"]) == list(PRICES)
    np.testing.assert_allclose(found.corrections.eval("before - after"), 100 * np.log(1.02))


def test_missed_days_are_named_and_then_filled_in():
    skipping = revised(STORED, PRICES[N + 1 : N + 3])
    assert "are skipped" in skipping.doubts[0]
    assert_returns_of(revised(skipping.returns, PRICES[: N + 3]), PRICES[: N + 3])
    lacking = revised(STORED, PRICES[: N + 2].drop(DAYS[N])).returns
    found = revised(lacking, PRICES[: N + 2])
    assert_returns_of(found, PRICES[: N + 2])
    assert list(found.added) == [DAYS[N]]


@pytest.mark.parametrize("ex_day", [N, N - 1, N - 5])
def test_a_dividend_is_taken_in_silence(ex_day):
    adjusted = scaled(TODAY, slice(ex_day), "DOG", 0.98).round(2)
    found = revised(STORED, adjusted)
    assert_returns_of(found, adjusted)
    assert found.corrections.empty and not found.warnings() and not found.misled


@pytest.mark.parametrize("first", [0, N - 2, N - 1])
@pytest.mark.parametrize("blank", [N - 2, N - 1, N])
def test_a_blank_quote_loses_no_stored_return(first, blank):
    prices = scaled(TODAY, [blank], "BIR", np.nan)[first:]
    earlier = Spec.from_frames(STORED, options=Options(dependence="sparse"))
    spec, found = next_window(earlier, Tables(read(prices)), None, True)
    lost = blank == N or first == blank == N - 1
    assert_returns_of(found, scaled(TODAY, [N], "BIR", np.nan) if lost else TODAY)
    assert spec.assets == earlier.assets
    assert ["no fresh price of BIR" in doubt for doubt in found.doubts] == [True] * lost
    assert_returns_of(revised(found.returns, PRICES[N - 3 : N + 2]), PRICES[: N + 2])


def test_a_row_that_the_file_lacks_is_not_counted_twice():
    assert_returns_of(revised(STORED, TODAY.drop(DAYS[N - 1])), TODAY)


def test_a_gap_in_a_file_of_returns_spans_nothing():
    returns = read(TODAY)
    returns.iloc[-2, 0] = np.nan
    given = read(returns, kind="returns")
    assert_returns_of(revise(STORED, given, extent_of(given), GAPS), TODAY)


@pytest.mark.parametrize("end", [N + 1, N + 2])
def test_a_blank_withdraws_a_bad_price(end):
    wrong = revised(STORED, scaled(TODAY, [N], "ALD", 0.5)).returns
    blanked = scaled(PRICES[:end], [N], "ALD", np.nan)
    assert_returns_of(revised(wrong, blanked), blanked)


@pytest.mark.parametrize("day", ["2024-07-05", "2025-07-02"])
def test_a_stored_day_with_a_wrong_date_is_mended(day):
    wrong = revised(STORED, dated(TODAY, day), check=False).returns
    for end in (N + 1, N + 2):
        assert_returns_of(revised(wrong, PRICES[:end]), PRICES[:end])


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        (dated(TODAY, "2025-07-02"), "between 2024-07-01 and 2025-07-02"),
        (dated(TODAY, "2023-07-02"), "between 2023-07-02 and 2024-01-02"),
        (dated(TODAY[-3:], "2023-07-02"), "between 2023-07-02 and 2024-06-28"),
        (dated(TODAY, "2024-08-02"), "mistyped"),
        (dated(TODAY, "2024-06-02"), "Sunday"),
        (PRICES[: N - 20], "cut off"),
        (PRICES[: N - 1], "an old file"),
        (scaled(TODAY, slice(60, None), "CED", np.nan).drop(columns="DOG"), "cut off"),
        (scaled(TODAY, [N], "ALD", 0.01), "ALD fell by 99.0% on 2024-07-02.*other units"),
        (scaled(TODAY, [N], "ALD", 100), "ALD rose by a factor of"),
        (scaled(TODAY, [N], "DOG", 0.07), "cut short"),
        (scaled(TODAY, [N], ALL, 2), "row is in other units"),
        (scaled(TODAY, [N], "CED", 1 / 3), "split of 3:1"),
        (scaled(TODAY, [N], "CED", 5), "split of 1:5"),
        (scaled(TODAY, slice(50), "CED", 4), "split of 4:1"),
        (PRICES[4::5], "farther apart"),
        (PRICES[N - 1 :: 5], "farther apart"),
        (PRICES.resample("BME").last(), "farther apart|mistyped"),
        (carried(PRICES[: N + 3], N), "feed is stuck"),
        (pd.concat([PRICES[:N], dated(PRICES[N - 2 : N - 1], DAYS[N])]), "old row again"),
        (TODAY.set_axis(["BIR", "ALD", "CED", "DOG"], axis=1), "differ from the fit's own"),
        (TODAY.shift(1)[1:], "differ from the fit's own"),
    ],
)
def test_what_is_surely_wrong_is_refused(prices, words):
    with pytest.raises(InputError, match=words):
        revised(STORED, prices)
    assert len(revised(STORED, prices, check=False).returns) >= len(STORED)


def test_a_day_in_the_future_is_refused():
    days = pd.date_range(end=pd.Timestamp.now().normalize(), periods=N)
    prices = TODAY.set_axis(days.append(days[-1:] + pd.Timedelta(days=5)))
    with pytest.raises(InputError, match="lies in the future"):
        revised(read(prices[:N]), prices)


def test_daily_rows_after_a_weekly_fit_are_refused():
    for prices in (PRICES, PRICES[N - 1 :]):
        with pytest.raises(InputError, match="closer in time"):
            revised(read(PRICES[4:N:5]), prices)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_returns_in_other_units_are_refused(factor):
    given = read(PRICES)[N - 1 :] * factor
    with pytest.raises(InputError, match=r"decimals|other units"):
        revise(STORED, given, extent_of(given), GAPS)


@pytest.mark.parametrize("split", ["2:1", "4:3", "2:3", "4:5"])
def test_a_split_that_may_be_a_real_move_is_taken_and_named(split):
    new, old = map(int, split.split(":"))
    prices = scaled(TODAY, [N], "CED", old / new)
    found = revised(STORED, prices)
    assert_returns_of(found, prices)
    assert found.moves[["day", "asset", "split"]].to_numpy().tolist() == [[DAYS[N], "CED", split]]
    assert not revised(found.returns, prices).warnings()
    adjusted = PRICES[: N + 2].assign(CED=PRICES["CED"] * old / new)
    assert_returns_of(revised(found.returns, adjusted), PRICES[: N + 2])


@pytest.mark.parametrize(("assets", "factor"), [("ALD", 0.4), ("ALD", 0.29), (ALL, 0.75)])
def test_a_crash_is_taken_and_named(assets, factor):
    prices = scaled(TODAY, [N], assets, factor)
    found = revised(STORED, prices)
    assert_returns_of(found, prices)
    assert "ALD fell" in found.warnings()[0]


def test_a_day_on_which_nothing_moves_is_left_out():
    found = revised(STORED, carried(TODAY, N))
    assert not found.changed and "feed is stuck" in found.doubts[0]
    weekend = PRICES[:"2024-06-28"].reindex(pd.date_range(DAYS[0], "2024-06-30")).ffill()
    found = revised(STORED[:-1], weekend)
    assert not found.changed and not found.doubts


def test_a_price_that_is_carried_forward_is_named_once_and_blocks_nothing():
    prices, named = carried(PRICES, N, "DOG"), []
    spec = Spec.from_frames(STORED, options=Options(dependence="sparse"))
    with pytest.warns(dbn.DataWarning, match="Leaving: DOG"):
        for end in (N + 1, N + 2, N + 3, N + 4, N + 12, N + 25, N + 31):
            spec, found = next_window(spec, Tables(read(prices[:end])), 25, True)
            named += found.doubts
            assert spec.index[-1] == DAYS[end - 1]
            assert ("DOG" in spec.assets) == (end <= N + 15)
    assert len(named) == 1 and "no fresh price of DOG" in named[0]


def test_a_model_without_gaps_gets_the_days_that_all_assets_share():
    prices = scaled(PRICES[: N + 2], [N], "BIR", np.nan)
    assert_returns_of(revised(STORED, prices, Tolerance()), prices.dropna())
    waiting = revised(STORED, prices[:-1], Tolerance())
    assert not waiting.changed and "wait for a price of BIR" in waiting.doubts[0]
    with pytest.raises(InputError, match="leave out its column"):
        revised(STORED, scaled(PRICES, slice(N, None), "BIR", np.nan), Tolerance())


def test_a_bad_price_misleads_only_a_fit_that_saw_it():
    wrong = read(scaled(TODAY, [N], "ALD", 0.01))
    assert revised(wrong, TODAY).misled
    assert not revised(wrong, TODAY, days_since_fit=1).misled


def test_covariates_are_corrected_and_filled_in_with_the_returns():
    returns, series = read(TODAY), PRICES[["ALD"]]
    days = returns.index.delete(-2)
    earlier = Spec.from_frames(returns.loc[days], scaled(series.loc[days], [-1], ALL, 2))
    spec = next_window(earlier, Tables(returns, series), None, True)[0]
    np.testing.assert_array_equal(spec.covariates, series.loc[returns.index])


def test_a_column_that_is_blank_in_a_whole_short_file_stays(tmp_path):
    TODAY[-2:].assign(BIR=np.nan).to_csv(tmp_path / "short.csv")
    earlier = Spec.from_frames(STORED, options=Options(dependence="sparse"))
    spec, found = next_window(earlier, Tables(read(tmp_path / "short.csv")), None, True)
    assert spec.assets == earlier.assets
    assert_returns_of(found, scaled(TODAY, [N], "BIR", np.nan))


@pytest.mark.parametrize("days", [pd.RangeIndex(N), pd.Index([f"day {k}" for k in range(N)])])
def test_rows_without_dates_are_corrected_and_added_too(days):
    given = read(TODAY).set_axis(days)
    given.attrs = {}
    found = revise(scaled(given[:-1], [-1], "ALD", -3), given[-3:], extent_of(given), GAPS)
    pd.testing.assert_frame_equal(found.returns, given, check_index_type=False)
    assert list(found.added) == [days[-1]] and not found.warnings()
