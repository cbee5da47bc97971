"""``dbnad update`` from files to files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dbnad_pymc as dbn
from dbnad_pymc.cli import app
from dbnad_pymc.model.spec import Spec, read_config
from dbnad_pymc.storage.lock import locked

FILES = Path(__file__).parent / "mornings"
WEIGHTS = {"ALD": 0.4, "BIR": 0.3, "CED": 0.2, "DOG": 0.1}
HOLDINGS = " ".join(f"--weights {name}={weight}" for name, weight in WEIGHTS.items())
SIZE = {"draws": 20, "tune": 30, "chains": 2, "thin": 1, "cores": 1, "progressbar": False}
pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning"),
]


@pytest.fixture(scope="module")
def base(uncompiled, tmp_path_factory):
    model = dbn.DBNAD.recommended(dbn.read_returns(FILES / "base_prices.csv"))
    return dbn.save(model.fit(**SIZE, random_seed=1), tmp_path_factory.mktemp("base") / "fit.nc")


@pytest.fixture(autouse=True)
def folder(base, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    shutil.copy(base, "fit.nc")


def run(flags, code=0):
    result = CliRunner().invoke(app, f"update {flags} --seed 1".split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def morning(file, flags=HOLDINGS, code=0):
    return json.loads(run(f"fit.nc {file} {flags} --json --alert", code).stdout)


def prices(name):
    return pd.read_csv(name, index_col=0, parse_dates=True)


def assert_as_if_alone(base, file, outcome):
    returns = dbn.read_returns(file)
    np.testing.assert_allclose(Spec.from_trace(dbn.load("fit.nc")).returns, returns, atol=1e-9)
    trace = dbn.update(dbn.load(base), returns, check_data=False, random_seed=2)
    alone = dbn.risk_contributions(trace, WEIGHTS)
    assert outcome["value_at_risk"] == pytest.approx(alone["value_at_risk"].sum(), rel=0.08)


def test_the_close_replaces_a_midday_price_and_its_breach_alerts_once(base):
    midday = morning("live_1_midday.csv")
    assert (midday["new_days"], midday["breached"], midday["alerts"]) == (1, False, [])
    evening = morning("live_2_evening.csv", code=4)
    assert (evening["new_days"], evening["breached"], len(evening["corrections"])) == (0, True, 4)
    assert evening["loss"] == pytest.approx(6.906, abs=0.001)
    assert evening["last_value_at_risk"] == pytest.approx(midday["last_value_at_risk"], rel=0.05)
    assert "was breached on 2024-08-14" in " ".join(evening["alerts"])
    stored = Path("fit.nc").read_bytes()
    assert morning("live_2_evening.csv")["value_at_risk"] == evening["value_at_risk"]
    assert Path("fit.nc").read_bytes() == stored
    last = json.loads(run(f"fit.nc live_3_next_day.csv {HOLDINGS} --json").stdout)
    assert last["last_value_at_risk"] == evening["value_at_risk"]
    assert_as_if_alone(base, "live_3_next_day.csv", last)


def test_a_split_is_named_in_the_json_and_a_breach_on_an_earlier_new_day_alerts_too():
    table = prices("live_3_next_day.csv")
    table.iloc[-1, 2] = table.iloc[-2, 2] * 5 / 4
    table.to_csv("split.csv")
    outcome = morning("split.csv", code=4)
    assert not outcome["breached"] and "breached on 2024-08-14" in " ".join(outcome["alerts"])
    moves = [(move["day"], move["asset"], move["split"]) for move in outcome["large_moves"]]
    assert ("2024-08-15", "CED", "4:5") in moves


def test_a_price_in_pence_stops_the_run_and_leaves_nothing_if_it_was_forced_in(base):
    assert "ALD fell by 99.0% on 2024-08-14" in run("fit.nc pence_1_wrong.csv", code=1).output
    assert Path("fit.nc").read_bytes() == base.read_bytes()
    forced = morning("pence_1_wrong.csv", f"{HOLDINGS} --no-check-data", code=4)
    assert [move["asset"] for move in forced["large_moves"]] == ["ALD"]
    assert_as_if_alone(base, "pence_2_corrected.csv", morning("pence_2_corrected.csv"))


@pytest.mark.slow
def test_a_fit_that_rests_on_a_bad_price_is_made_anew():
    own = {"fast_alpha": 0.05}
    with pytest.warns(dbn.DataWarning):
        wrong = dbn.DBNAD.recommended(dbn.read_returns("pence_1_wrong.csv"), priors=own)
    right = dbn.DBNAD.recommended(dbn.read_returns("pence_2_corrected.csv"), priors=own)
    fit = wrong.fit(**SIZE | {"draws": 1, "tune": 1, "chains": 1}, random_seed=1)
    config = read_config(dbn.update(fit, right.spec.frames()[0], cores=1, progressbar=False))
    assert config["anchor"] == right.spec.anchor.to_dict() != read_config(fit)["anchor"]
    np.testing.assert_allclose(config["priors"]["factor_loading"]["mu"], right.spec.anchor.loadings)
    assert config["priors"]["fast_alpha"] == read_config(fit)["priors"]["fast_alpha"]


def test_a_risk_that_doubles_alerts_without_weights():
    table = prices("base_prices.csv")
    for k, day in enumerate(pd.bdate_range("2024-08-14", periods=6)):
        table.loc[day] = (
            table.iloc[-1] * (np.array([1.06, 1.05, 1.07, 1.04]) + k / 500) ** (-1) ** k
        )
    table.to_csv("wild.csv")
    outcome = morning("wild.csv", "", code=4)
    assert outcome["portfolio"] == "equal weights"
    assert any("has risen to" in sentence for sentence in outcome["alerts"])


def test_a_stuck_feed_alerts_and_then_stops(base):
    table = prices("base_prices.csv")
    for days in (1, 12):
        later = pd.bdate_range("2024-08-14", periods=days)
        table.reindex(table.index.append(later)).ffill().to_csv(f"stuck_{days}.csv")
    assert "feed is stuck" in morning("stuck_1.csv", code=4)["alerts"][0]
    assert "feed is stuck" in run("fit.nc stuck_12.csv", code=1).output
    assert Path("fit.nc").read_bytes() == base.read_bytes()


def test_a_fit_that_holds_a_stuck_feed_still_gives_a_forecast_and_a_report(base):
    still = pd.DataFrame(0.0, pd.bdate_range("2024-08-14", periods=12), list(WEIGHTS))
    trace = dbn.update(dbn.load(base), still, check_data=False, random_seed=0)
    found, usual = (dbn.forecast(x, 2, n_paths=40, random_seed=0) for x in (trace, dbn.load(base)))
    assert found["trading"].all()
    np.testing.assert_allclose(found["volatility"], usual["volatility"], rtol=0.4)
    dbn.write_report(trace, "report.html", weights=WEIGHTS)
    assert "2024-08-29" in Path("report.html").read_text(encoding="utf-8")


def test_a_new_link_raises_one_alert(short, merger):
    dbn.save(short, "fit.nc")
    for table, name in zip(merger, ("r.csv", "c.csv"), strict=True):
        table.rename_axis("date").to_csv(name)
    day, files = f"{merger[0].index[-2]:%Y-%m-%d}", "r.csv --kind returns --covariates c.csv"
    first = morning(files, f"--end {day}", code=4)
    assert (first["last_day"], first["new_days"], first["refit"]) == (day, 19, {})
    assert ("S7", "S8") in [(row["asset"], row["other_asset"]) for row in first["new_changes"]]
    second = run(f"fit.nc {files}").stdout
    assert "Added 1 day," in second and "S7 and S8" not in second
    assert "No new day" in run(f"fit.nc {files} --alert").stdout


def test_a_refused_update_leaves_the_file(base):
    command = "fit.nc live_1_midday.csv"
    assert "lack most of the fit's assets" in run(f"{command} --assets ALD", code=1).output
    assert "live_1_midday.csv" in run(f"{command} --out live_1_midday.csv", code=1).output
    assert "EEL" in run(f"{command} --weights EEL=1", code=1).output
    with locked(Path("fit.nc"), ""):
        assert "Another update" in run(command, code=1).output
    assert Path("fit.nc").read_bytes() == base.read_bytes()
