"""The comparison of two periods, and the returns' own correlations in graphs and findings."""

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.analysis import dependence, draws
from dbnad_pymc.analysis.days import period_positions
from dbnad_pymc.analysis.factors import find_factors
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.analysis.partials import least_partial
from dbnad_pymc.analysis.series import asset_series
from dbnad_pymc.analysis.shifts import clearest_shift
from dbnad_pymc.analysis.surprises import Surprises
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.spec import Spec
from tests.analysis.synthetic import repeated_trace

DAYS = pd.bdate_range("2007-01-01", periods=600)


def returns_with(correlation, rng, dof=np.inf):
    """Four returns of variance about 1, all of whose pairs have each day's correlation."""
    share = np.reshape(correlation, (-1, 1))
    common, own = (rng.standard_normal((len(share), size)) for size in (1, 4))
    scale = 1 if dof == np.inf else np.sqrt((dof - 2) / rng.chisquare(dof, share.shape))
    return (np.sqrt(share) * common + np.sqrt(1 - share) * own) * scale


def blind_trace(returns):
    """A fit of the paper's model that knows the volatility, and nothing of the correlations."""
    options = {"network": "static", "correlation": "static", "volatility": "constant"}
    frame = pd.DataFrame(returns, DAYS[: len(returns)], list("ABCD"))
    spec = Spec.from_frames(frame, options=Options.from_keywords(options))
    values = {"long_run_variance": np.ones(4), "long_run_correlation": np.eye(4)}
    return repeated_trace(spec, values | {"initial_network": np.zeros((4, 4), np.int8)})


@pytest.fixture(scope="module")
def shifted():
    return blind_trace(returns_with([0.2] * 300 + [0.7] * 300, np.random.default_rng(0)))


def test_a_planted_shift_is_measured_from_the_periods_own_returns(shifted):
    table = dbn.compare_periods(shifted, (None, 299), (300, None))
    before, after, difference, lower, upper, probability = table.loc["correlation"]
    assert [before, after] == pytest.approx([0.2, 0.7], abs=0.05)
    assert lower < min(difference, 0.5) < max(difference, 0.5) < upper and probability == 1
    # The standard error of a mean correlation of n normal returns.
    errors = [(1 - r) * (1 + 3 * r) * np.sqrt(2 / (4 * 3 * 300)) for r in (0.2, 0.7)]
    assert upper - lower == pytest.approx(2 * 1.96 * np.hypot(*errors), rel=0.25)
    connectedness = [100 - 100 / (1 + 3 * r**2) for r in (before, after)]
    assert list(table.loc["connectedness"][:2]) == pytest.approx(connectedness, abs=1.5)
    assert table.loc["from_links", "after"] == after and not table.loc["from_factors"].any()


def test_periods_that_do_not_differ_are_seldom_said_to():
    rng = np.random.default_rng(1)
    claims = []
    for _ in range(60):
        trace = blind_trace(returns_with([0.4] * 120, rng, dof=5))
        claims.append(dbn.compare_periods(trace, (0, 99), (100, 119))["probability"].max())
    assert np.mean(np.array(claims) >= 0.95) <= 0.1 < np.mean(np.array(claims) >= 0.7)


def test_a_short_period_is_not_more_connected_by_chance():
    trace = blind_trace(returns_with([0.3] * 600, np.random.default_rng(2)))
    short = [
        dbn.compare_periods(trace, (None, None), (day, day + 14)).loc["connectedness"]
        for day in range(0, 600, 15)
    ]
    assert abs(pd.DataFrame(short)["difference"].mean()) < 3


def test_a_new_link_is_put_down_to_the_links(sparse_trace):
    table = dbn.compare_periods(sparse_trace, (0, 69), (90, None), ["S3", "S4"])
    linked = dbn.edge_probabilities(sparse_trace, skeleton=True)[:, 2, 3].values
    assert list(table.loc["links"][:2]) == pytest.approx([linked[:70].mean(), linked[90:].mean()])
    assert list(table["probability"][:3] >= 0.95) == [True, False, True]
    parts = table.loc[["from_factors", "from_links"], "after"]
    assert parts.sum() == pytest.approx(table.loc["correlation", "after"])
    daily = dbn.plot_correlation(sparse_trace, ["S3", "S4"]).lines[2].get_ydata()
    assert parts["from_links"] == pytest.approx(daily[90:].mean(), abs=0.1)


def test_an_asset_without_returns_is_left_out(sparse_trace):
    with pytest.warns(dbn.DataWarning, match="S8"):
        table = dbn.compare_periods(sparse_trace, (0, 29), (90, 119))
    assert table.attrs["assets"] == [f"S{k}" for k in range(1, 8)] and table.notna().all(axis=None)
    with pytest.raises(dbn.InputError, match="no pair is left"):
        dbn.compare_periods(sparse_trace, (0, 29), (90, 119), ["S1", "S8"])


def test_a_large_fit_reads_some_days_only(sparse_trace, monkeypatch):
    arguments = sparse_trace, (40, 69), (90, None), ["S3", "S4"]
    exact = dbn.compare_periods(*arguments)
    monkeypatch.setattr(dependence, "_BLOCK", 640)
    monkeypatch.setattr(draws, "_MATRIX_ENTRIES", 10**4)
    np.testing.assert_allclose(dbn.compare_periods(*arguments)["after"], exact["after"], atol=0.1)
    assert len(dbn.plot_correlation(sparse_trace).lines[1].get_xdata()) < 20


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        ("2008", "2008-01-01", "2008-12-31"),
        ("2008Q4", "2008-10-01", "2008-12-31"),
        (pd.Period("2008-03"), "2008-03-03", "2008-03-31"),
        (("2007-02", "2007-03-04"), "2007-02-01", "2007-03-02"),
        ((pd.Timestamp("2007-02-01"), pd.Timestamp("2007-02-06")), "2007-02-01", "2007-02-06"),
        (slice("2000", 4), "2007-01-01", "2007-01-05"),
        ([-2, None], "2009-04-16", "2009-04-17"),
    ],
)
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_period_holds_both_its_ends(period, first, last, zone):
    closes = (DAYS + pd.Timedelta(hours=16)).tz_localize(zone)
    assert list(DAYS[period_positions(closes, period)[[0, -1]]].astype(str)) == [first, last]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("2007", "2015"), "holds no day"),
        (("2007", "last May"), "is not a date"),
        (("2007", 2008), "A period is"),
        (("2007-03", "2007"), "'before' has 0 days of its own"),
        (("2007", "2008-03-03"), "'after' has 1 days"),
        (("2007", "2008", "A"), "two or more"),
        (("2007", "2008", ["A", "Z"]), "no asset Z"),
    ],
)
def test_bad_comparisons_are_refused(shifted, arguments, message):
    with pytest.raises(dbn.InputError, match=message):
        dbn.compare_periods(shifted, *arguments)


def test_the_findings_lead_with_the_largest_change(shifted, sparse_trace):
    found = find(shifted)
    assert found.sentences[0].startswith("The mean correlation of the returns of all assets rose")
    start = pd.Timestamp(found.shift.attrs["after"][:10])
    assert abs(DAYS.get_loc(start) - 300) <= 15
    spans = (found.shift.attrs[name].split(" to ") for name in ("before", "after"))
    pd.testing.assert_frame_equal(dbn.compare_periods(shifted, *spans), found.shift)
    assert find(sparse_trace).sentences[0].startswith("The link S3 – S4 grew stronger")


def test_the_factors_share_has_one_value_in_the_findings_and_the_table(sparse_trace, monkeypatch):
    monkeypatch.setattr(draws, "_FEWEST_DRAWS", 2)
    monkeypatch.setattr(draws, "_MATRIX_ENTRIES", 1)
    spec = Spec.from_trace(sparse_trace)
    by_day = asset_series(sparse_trace)["factor_share"][0].values
    shares = by_day.mean(axis=0, where=trading_days(spec))
    np.testing.assert_allclose(find_factors(sparse_trace, spec).shares, shares)


def test_the_search_for_a_shift_allows_for_its_many_looks():
    rng, sets = np.random.default_rng(3), {"all": np.arange(4), "pair": np.arange(2)}
    scores = (returns_with([0.4] * 150, rng).clip(-2, 2) for _ in range(40))
    shifts = [clearest_shift(Surprises(x != 0, x, x**2), sets, 0.95) for x in scores]
    assert sum(shift is not None for shift in shifts) <= 4


def test_the_partial_network_is_that_of_the_latent_series(sparse_trace):
    graph = dbn.to_networkx(sparse_trace, 120, partial=True)
    values = dbn.latent_series(sparse_trace, "partial_correlation", by_draw=True).isel(time=120)
    values = values["partial_correlation"].stack(sample=["chain", "draw"])
    probability = (abs(values) >= least_partial(8)).mean("sample")
    assert graph.number_of_edges() == np.triu(probability >= 0.5, 1).sum()
    assert graph.number_of_edges() > dbn.to_networkx(sparse_trace, 120).number_of_edges()
    for one, other, facts in graph.edges.data():
        assert facts["strength"] == pytest.approx(float(values.loc[one, other].mean()))
        assert facts["probability"] == pytest.approx(float(probability.loc[one, other]))
    with pytest.raises(dbn.InputError, match="needs a trace"):
        dbn.to_networkx(dbn.map_path(sparse_trace), partial=True)
