import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import DataWarning, InputError
from dbnad_pymc.validation import Tolerance, align_by_date, check_returns

DAYS = pd.bdate_range("2021-03-01", periods=40)


@pytest.fixture
def returns():
    values = np.random.default_rng(0).normal(size=(40, 3))
    return pd.DataFrame(values, index=DAYS, columns=["A", "B", "C"])


def test_good_returns_come_back_equal_and_as_a_copy(returns):
    checked = check_returns(returns)
    pd.testing.assert_frame_equal(checked, returns)
    checked.iloc[0, 0] = 99
    assert returns.iloc[0, 0] != 99


@pytest.mark.parametrize(("value", "words"), [(np.inf, "infinite"), ("x", "text")])
def test_a_bad_value_is_named_by_column_and_date(returns, value, words):
    returns = returns.astype(object)
    returns.loc["2021-03-04", "B"] = value
    with pytest.raises(InputError, match=f"'B'.*{words}.*2021-03-04"):
        check_returns(returns)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r.assign(C=0.0), "'C' are constant"),
        (lambda r: r[:9], "Too few days"),
        (lambda r: r["A"], "at least 2 assets"),
        (lambda r: np.ones((10, 201)), "limit is 200"),
        (lambda r: np.ones((20_001, 2)), "limit is 20,000"),
        (lambda r: 50 * np.exp(r.cumsum() / 100), "look like prices.*read_returns"),
        (lambda r: r / 50, "decimals.*by 100"),
        (lambda r: r[::-1], "sort_index"),
        (lambda r: pd.concat([r, r[-1:]]), "more than one row for 2021-04-23"),
        (lambda r: r.set_axis(["A", "B", "A"], axis=1), "two columns named 'A'"),
        (lambda r: r.reset_index(), "set_index"),
        (lambda r: "prices.csv", "read_returns"),
        (lambda r: np.ones((2, 2, 2)), "must be a table"),
    ],
)
def test_unusable_returns_are_refused_with_the_cause(returns, spoil, words):
    with pytest.raises(InputError, match=words):
        check_returns(spoil(returns))


def test_quiet_currencies_in_percent_pass(returns):
    quiet = returns * [0.01, 0.03, 0.2]
    pd.testing.assert_frame_equal(check_returns(quiet), quiet)


def test_the_guesses_can_be_skipped(returns):
    for table in (returns / 100, returns + 100):
        pd.testing.assert_frame_equal(check_returns(table, plausibility=False), table)


def test_arrays_and_other_indexes_are_accepted(returns):
    assert list(check_returns(returns.to_numpy())) == ["asset_1", "asset_2", "asset_3"]
    labels = [f"scan {40 - i}" for i in range(40)]
    assert list(check_returns(returns.set_axis(labels)).index) == labels


@pytest.mark.parametrize(
    "index", [DAYS.tz_localize("Asia/Tokyo"), DAYS.date, DAYS.astype(str), DAYS.to_period("D")]
)
def test_every_type_of_date_becomes_a_plain_date(returns, index):
    assert list(check_returns(returns.set_axis(index)).index) == list(DAYS)


def test_covariates_join_by_date_whatever_their_order_span_and_hour():
    calendar = pd.date_range("2021-01-01 16:15", "2021-06-01", tz="America/Chicago")
    table = pd.Series(calendar.day_of_year, index=calendar, name="vix")[::-1]
    aligned = align_by_date(table, DAYS, "covariates")
    assert aligned.index.equals(DAYS)
    assert list(aligned["vix"]) == list(DAYS.day_of_year)


def test_covariates_that_miss_a_date_are_refused(returns):
    with pytest.raises(InputError, match=r"\(A\) miss 1 .*2021-03-03"):
        align_by_date(returns[["A"]].drop(DAYS[2]), DAYS, "covariates")


def test_position_joins_only_where_there_are_no_dates():
    with pytest.raises(InputError, match="never by position"):
        align_by_date(np.arange(40), DAYS, "covariates")
    assert align_by_date(np.arange(3), pd.Index(list("xyz")), "covariates").loc["z"].item() == 2


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r.assign(B=r["B"].where(r.index < DAYS[8], 0)), "of B is exactly 0 on 32 of 40"),
        (lambda r: r.assign(D=r["A"].round(4)), "D repeats A"),
        (lambda r: r.assign(C=r["C"] / 100), "of C look like decimals"),
        (lambda r: r * 100, "of A, B, C look like basis points"),
        (lambda r: r.assign(row=range(40)), "of row only ever rise"),
        (lambda r: r.set_axis(range(40, 0, -1)), "not in rising order"),
    ],
)
def test_suspect_returns_get_one_warning_that_names_the_column(returns, spoil, words):
    with pytest.warns(DataWarning, match=words) as caught:
        check_returns(spoil(returns))
    assert len(caught) == 1
    check_returns(spoil(returns), plausibility=False)


def test_a_narrow_peg_is_not_told_to_rescale(returns):
    with pytest.warns(DataWarning, match="C .* narrow peg.* needs no change") as caught:
        check_returns(returns * [0.6, 0.6, 0.015])
    assert "100" not in str(caught[0].message)


def test_a_variant_that_takes_gaps_gets_them_and_the_same_checks(returns):
    gaps = Tolerance(gaps=True)
    returns.iloc[:25, 1] = np.nan
    pd.testing.assert_frame_equal(check_returns(returns, tolerance=gaps), returns)
    for spoiled, words in (
        (returns.assign(C=returns["C"].replace(returns["C"].iloc[3], np.inf)), "'C'.*infinite"),
        (returns.assign(C=["x", *returns["C"][1:]]), "'C'.*text"),
        (returns[:30], "'B' has returns on 5 days"),
        (returns.assign(B=returns["B"] * 0), r"'B' are constant \(-?0\)"),
        (returns.assign(B=returns["B"] + 100), "B look like prices"),
    ):
        with pytest.raises(InputError, match=words):
            check_returns(spoiled, tolerance=gaps)


def test_a_variant_sets_its_own_limits(returns):
    wide = np.random.default_rng(0).normal(size=(40, 201))
    assert check_returns(wide, tolerance=Tolerance(max_assets=201)).shape == (40, 201)
    returns.iloc[3:, 0] = 0.0
    pd.testing.assert_frame_equal(check_returns(returns, tolerance=Tolerance(halts=True)), returns)
    with pytest.raises(InputError, match=r"A is exactly 0 on 37 of 40 days.*hard peg"):
        check_returns(returns, tolerance=Tolerance(pegs=False))
