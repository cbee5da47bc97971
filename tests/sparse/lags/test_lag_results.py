"""What a user gets from series with memory, and which data count as such."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import dbnad_pymc as dbn
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.cli import app
from dbnad_pymc.measurements import without_finance
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.readers.measurements import read_measurements
from tests.sparse.lags.problems import autoregression

OWN = 0.7 * np.eye(3)
LED = OWN + 0.6 * np.eye(3, k=2)
SIZES, LEVELS = np.array([5, 0.001, 300]), np.array([1013, 0.02, -40])
SENSORS = (autoregression(OWN, 210, later=LED) * SIZES + LEVELS).set_axis(
    pd.date_range("2024-03-01", periods=210, freq="h")
)
STOCKS = autoregression(np.zeros((4, 4)), 300, common=1.0)


@pytest.fixture(scope="module")
def trace(uncompiled):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dbn.ConvergenceWarning)
        model = dbn.DBNAD.recommended(SENSORS[:200])
        return model.fit(15, tune=15, chains=2, cores=1, random_seed=0, progressbar=False)


@pytest.mark.parametrize(
    ("table", "memory", "measured"),
    [
        (STOCKS, False, False),
        (STOCKS.assign(S4=STOCKS["S4"] + 0.7 * STOCKS["S1"].shift(fill_value=0)), True, False),
        (autoregression(0.45 * np.eye(3), 300) + 0.8, True, False),
        (STOCKS[["S1", "S2"]].assign(cash=0.02 + STOCKS["S3"] / 150), True, False),
        (autoregression(0.9 * np.eye(3), 300), True, True),
        (STOCKS + np.array([20, 0, -5, 0]), True, True),
        (SENSORS, True, True),
    ],
    ids=["stocks", "a later close", "smoothed funds", "cash", "persistent", "levels", "sensors"],
)
def test_auto_tells_the_kinds_of_data_apart(table, memory, measured):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The returns of cash look like decimals")
        anchor = dbn.DBNAD.recommended(table).spec.anchor
    assert (anchor.lags is not None, anchor.measured) == (memory, measured)


def test_auto_finds_a_lead_of_one_market_that_no_single_pair_shows():
    rng = np.random.default_rng(0)
    world, early, late = rng.standard_normal((3, 500))
    markets = np.column_stack([world + late, world + early + 0.3 * np.roll(late, 1)])
    table = pd.DataFrame(markets.repeat(4, axis=1) + rng.standard_normal((500, 8)))
    assert dbn.DBNAD.recommended(table).spec.anchor.lags
    shuffled = table.sample(frac=1, random_state=0, ignore_index=True)
    assert not dbn.DBNAD.recommended(shuffled).spec.anchor.lags


def test_without_memory_auto_is_the_model_without_lags(sparse_trace):
    auto, none = (dbn.DBNAD.recommended(STOCKS, lags=lags) for lags in ("auto", 0))
    assert auto.spec.anchor.to_dict() == none.spec.anchor.to_dict()
    assert auto.spec.parameter_dims == none.spec.parameter_dims
    assert not dbn.lagged_edge_probabilities(sparse_trace).any()
    assert not dbn.lagged_effects(sparse_trace).any()


def test_prices_are_still_refused_and_so_are_other_lags():
    with pytest.raises(dbn.InputError, match="look like prices"):
        dbn.DBNAD.recommended(50 * np.exp(STOCKS.cumsum() / 100))
    with pytest.raises(dbn.InputError, match="lags must be"):
        dbn.DBNAD.recommended(STOCKS, lags=2)


def test_a_lead_that_begins_is_found_with_its_direction_and_its_day(trace):
    (change,) = dbn.edge_changes(trace).itertuples()
    assert (change.asset, change.other_asset, change.lag, change.kind) == (
        "S3",
        "S1",
        1,
        "addition",
    )
    assert abs(SENSORS.index.get_loc(change.day) - 105) <= 20
    probability = dbn.lagged_edge_probabilities(trace)
    assert (
        probability[0].max() < 0.5
        and (probability[-1] > 0.5).values.tolist() == (LED != OWN).T.tolist()
    )
    assert "strength[S3 → S1]" in dbn.diagnose(trace).table.index
    assert "The lagged link S3 → S1 appeared" in find(trace).sentences[0]
    labels = dbn.plot_edge_changes(trace, ax=Figure()).get_yticklabels()
    assert [each.get_text() for each in labels] == ["S3 → S1"]
    drawn = dbn.plot_lags(trace, ax=Figure()).images[0].get_array()
    assert drawn[2, 0] == drawn.max() > 0.3


def test_forecasts_are_in_the_series_own_units_and_have_no_portfolio(trace):
    found = dbn.forecast(trace, 12, n_paths=600, random_seed=0)
    assert not {"weights", "value_at_risk", "level"} & set(found.variables)
    expected = LEVELS + SIZES * (LED @ ((SENSORS.iloc[199] - LEVELS) / SIZES).to_numpy())
    np.testing.assert_allclose((found["mean"][0] - expected) / SIZES, 0, atol=0.5)
    np.testing.assert_allclose(found["volatility"][0] / SIZES, 1, atol=0.3)
    np.testing.assert_allclose(found["volatility"][-1], found["returns"][:, -1].std("path"), 0.12)
    assert found["volatility"][-1, 0] > 1.6 * found["volatility"][0, 0]
    assert len(dbn.plot_forecast(found, ax=Figure())) == 3
    later = dbn.filter_forecasts(trace, SENSORS, n_draws=5, random_seed=0)
    assert (later["log_score"] + np.log(SIZES).sum()).mean() > -6


def test_connectedness_is_the_generalised_decomposition_over_its_horizon(trace):
    spec, (draw,) = Spec.from_trace(trace), posterior_draws(trace, 1)
    matrix = spec.family.lag_matrices(draw, [-1])[0]
    covariance = trajectory_of(spec, draw).covariance[-1]
    for horizon in (1, 10):
        powers = [np.linalg.matrix_power(matrix, h) for h in range(horizon)]
        shares = sum((each @ covariance) ** 2 for each in powers) / np.diag(covariance)
        for day in (-1, (198, 199)):
            risk = dbn.systemic_risk(trace, day=day, horizon=horizon, max_draws=1)
            expected = 100 * shares / shares.sum(axis=1, keepdims=True)
            np.testing.assert_allclose(risk["pairwise_connectedness"][0], expected, atol=1e-3)
    assert "delta_covar" not in risk and risk["net_connectedness"][0, -1].idxmax("asset") == "S3"


def test_an_update_takes_new_and_corrected_values_and_names_odd_ones(trace, tmp_path):
    given = SENSORS.copy()
    given.iloc[190, 1] += 0.002
    given.iloc[205, 0] = np.nan
    after = dbn.load(dbn.save(dbn.update(trace, given[180:], random_seed=0), tmp_path / "fit.nc"))
    np.testing.assert_array_equal(Spec.from_trace(after).returns, given)
    assert dbn.lagged_edge_probabilities(after)[-1, 2, 0] > 0.9
    with pytest.warns(dbn.DataWarning, match="S1 is -9999 on 2024-03-09 13:00"):
        dbn.filter_forecasts(trace, given.fillna(-9999), n_draws=2)


def test_the_shell_and_the_report_do_not_speak_of_finance(trace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dbn.save(trace, "fit.nc")
    SENSORS[:202].to_csv("new.csv")

    def run(line):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    said = run("forecast fit.nc --horizon 2") + run("report fit.nc --out page.html")
    outcome = json.loads(run("update fit.nc new.csv --kind measurements --json --out new.nc"))
    assert outcome["new_days"] == 2 and "value_at_risk" not in outcome
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    page = re.sub(r"<(style|script).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    assert "Who leads whom" in page and "S3 → S1" in page
    assert not re.findall(r"\b(?:price|portfolio|return|asset|market)s?\b", said + page)


def test_the_network_command_writes_the_lags_of_its_day(trace, tmp_path):
    stored = dbn.save(trace, tmp_path / "fit.nc")
    arguments = ["network", str(stored), "--day", "150", "--out", str(tmp_path)]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    written = pd.read_csv(tmp_path / "lags.csv", index_col=["parent", "child"])
    np.testing.assert_allclose(written["mean"], dbn.lagged_effects(trace, 150)[0].to_series())
    probabilities = dbn.lagged_edge_probabilities(trace)[150].to_series()
    assert probabilities.any() and (tmp_path / "lags.png").exists()
    np.testing.assert_allclose(written["probability"], probabilities)


def test_rewording_leaves_the_users_names_alone():
    text = "The returns of 3 assets."
    assert without_finance(text, ["sales"]) == "The surprises of 3 series."
    assert without_finance(text, ["sales", "returns"]) == "The returns of 3 series."


@pytest.mark.parametrize(
    "index",
    [None, pd.RangeIndex(5, 215), SENSORS.index, pd.Index([f"run {k}" for k in range(210)])],
)
def test_a_file_of_measurements_may_have_any_labels_or_none(index, tmp_path):
    table = SENSORS.reset_index(drop=True) if index is None else SENSORS.set_axis(index)
    table.to_csv(tmp_path / "x.csv", index=index is not None, sep=";")
    found = read_measurements(tmp_path / "x.csv")
    assert found.index.tolist() == table.index.tolist()
    np.testing.assert_allclose(found, table)
