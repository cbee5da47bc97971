"""Flags and the TOML file, as far as the call that would start sampling."""

import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dbnad_pymc as dbn
from dbnad_pymc.cli import app, commands, flags
from dbnad_pymc.model.options import CHOICES, Options

DAYS = pd.bdate_range("2021-03-01", periods=30)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = np.random.default_rng(0).normal(0, 0.01, (30, 3))
    pd.DataFrame(50 * np.exp(steps.cumsum(0)), DAYS, list("ABC")).to_csv("p.csv")


def run(line, config=""):
    Path("c.toml").write_text(config)
    return CliRunner().invoke(app, [*line.split(), "--config", "c.toml"])


@pytest.fixture
def fit(monkeypatch):
    calls = []
    monkeypatch.setattr(commands, "fit_and_store", lambda m, out, kw: calls.append((m, kw)))

    def fit(line, config=""):
        result = run(f"fit {line}", config)
        assert result.exit_code == 0, result.output
        return calls.pop()

    return fit


def test_every_option_of_the_model_and_of_its_fit_has_a_flag():
    data = {"returns", "covariates", "activeness_data", "priors", "check_data"}
    assert set(flags.Variant.__annotations__) == set(inspect.signature(dbn.DBNAD).parameters) - data
    for name, choices in CHOICES.items():
        text = flags.Variant.__annotations__[name].__metadata__[0].help
        assert all(choice in text for choice in choices)
    of_the_command = {"self", "checkpoint", "start", "scheduler"}
    arguments = set(inspect.signature(dbn.DBNAD.fit).parameters) - of_the_command
    assert set(flags.Sampling.__annotations__) == arguments


def test_a_flag_wins_over_the_file_and_the_rest_is_left_to_the_library(fit):
    config = """
        innovations = "student_t"
        [data]
        start = 2021-03-04
        assets = ["C", "A"]
        [model]
        volatility = "gjr"
        required_edges = [["A", "C"]]
        [fit]
        draws = 7
        tune = 9
        time-budget = 5
        progressbar = true
    """
    model, options = fit("p.csv --volatility egarch --tune 0 --no-progressbar", config)
    assert model.spec.options == Options(
        innovations="student_t", volatility="egarch", required_edges=[("A", "C")]
    )
    assert (model.spec.assets, model.spec.index[0]) == (("C", "A"), DAYS[3])
    given = {name: value for name, value in options.items() if value is not None}
    assert given == {"draws": 7, "tune": 0, "time_budget": 5, "progressbar": False}


def test_the_manuals_example_is_a_valid_file(fit):
    page = (Path(__file__).parents[2] / "docs/cli.md").read_text(encoding="utf-8")
    example = page.split("```toml")[1].split("```")[0].replace('"KO", "AAPL"', '"A", "B"')
    model, options = fit("p.csv --assets A,B", example)
    assert model.priors["link_probability"].parameters == {"alpha": 2, "beta": 30}
    assert options["draws"] == 2000


def test_the_default_is_the_recommended_model_with_no_length(fit):
    model, options = fit("p.csv")
    assert repr(model) == repr(dbn.DBNAD.recommended(dbn.read_returns("p.csv")))
    assert not any(options.values())


@pytest.mark.parametrize(
    ("flag", "config"),
    [
        ("--paper", ""),
        ("--recursion persistent", ""),
        ("--correlation dcc", ""),
        ("--correlation-lags 2", ""),
        ("--selection ranked", ""),
        ("--dependence vine", ""),
        ("--sampler paper", ""),
        ("", "[model]\npaper = true"),
        ("", "[priors]\ndcc_a = 0.01"),
    ],
)
def test_whatever_only_the_papers_model_has_selects_it(fit, flag, config):
    assert fit(f"p.csv {flag}", config)[0].spec.options == Options()
    for sparse in ("--factors 2", "--recommended"):
        assert "Leave out one of the two" in run(f"fit p.csv {flag} {sparse}", config).stderr


def test_recommended_and_paper_priors_are_starting_points(fit):
    returns = dbn.read_returns("p.csv")
    model, _ = fit("p.csv --recommended --mean constant")
    assert repr(model) == repr(dbn.DBNAD.recommended(returns, mean="constant"))
    model, _ = fit("p.csv --paper-priors", '[priors.dcc_a]\ndistribution="Beta"\nalpha=2\nbeta=9')
    priors = {**dbn.PAPER_PRIORS, "dcc_a": dbn.Prior("Beta", alpha=2, beta=9)}
    assert repr(model) == repr(dbn.DBNAD(returns, priors=priors))


def test_covariates_have_file_flags_of_their_own(fit):
    pd.read_csv("p.csv", index_col=0, parse_dates=True).to_csv("eu.csv", date_format="%d/%m/%Y")
    pd.Series(np.arange(30.0), DAYS, name="US").to_csv("us.csv", date_format="%m/%d/%Y")
    model, _ = fit("eu.csv --dayfirst --covariates us.csv")
    assert list(model.spec.covariates[:, 0]) == list(range(1, 30))
    Path("open.csv").write_text("Date;X\n" + "".join(f"{d.date()};1.{d.day:03}\n" for d in DAYS))
    assert "(--covariate-decimal)" in run("fit p.csv --covariates open.csv").stderr
    model, _ = fit("p.csv --covariates open.csv --covariate-decimal ,")
    assert model.spec.covariates[0, 0] == 1002


def test_covariates_are_filled_on_request_and_volume_drives_activeness(fit):
    pd.Series(np.arange(30.0), DAYS, name="X").drop(DAYS[5]).to_csv("x.csv")
    assert "--fill-covariates" in run("fit p.csv --covariates x.csv").stderr
    volume = pd.DataFrame(np.arange(1.0, 91).reshape(30, 3), DAYS, list("ABC"))
    pd.concat({"Close": volume + 1, "Volume": volume}, axis=1).to_csv("bars.csv")
    model, _ = fit(
        "p.csv --covariates x.csv --fill-covariates --activeness-data bars.csv "
        "--activeness-column Volume"
    )
    assert list(model.spec.covariates[3:6, 0]) == [4, 4, 6]
    np.testing.assert_array_equal(model.spec.activeness_data, volume[1:])


def test_factors_are_latent_absent_or_read_from_a_file(fit):
    assert fit("p.csv --factors market")[0].spec.factor_names == ("market",)
    assert fit("p.csv --recommended --factors none")[0].spec.factor_names == ()
    index = pd.Series(100 + np.random.default_rng(1).normal(size=30), DAYS, name="SPX")
    index.to_csv("index.csv")
    # The assets miss a day, so the factor's next return spans two days as theirs do.
    pd.read_csv("p.csv", index_col=0).drop(f"{DAYS[9]:%Y-%m-%d}").to_csv("p.csv")
    found = fit("p.csv --factors index.csv")[0].spec.factors["SPX"]
    np.testing.assert_allclose(found, 100 * np.log(index.drop(DAYS[9])).diff()[1:])
    assert "market, none or a file" in run("fit p.csv --factors markt").stderr


def test_pairs_get_priors_and_observed_factors_get_latent_ones_beside_them(fit):
    pd.Series(100 + np.random.default_rng(1).normal(size=30), DAYS, name="SPX").to_csv("index.csv")
    spec = fit("p.csv --link-priors A,C,0.8 --factors index.csv --latent-factors 1")[0].spec
    assert spec.options.link_priors == (("A", "C", 0.8),)
    assert len(spec.factor_names) == 2 and "SPX" in spec.factor_names


def test_backtest_sorts_its_flags_into_the_librarys_arguments(monkeypatch):
    given = {}

    def backtest(returns, covariates, **keywords):
        given.update(keywords)
        raise dbn.InputError("Far enough.")

    monkeypatch.setattr(dbn, "backtest", backtest)
    run("backtest p.csv --recommended --scheduler ADDRESS --cores 2 --thin 3 --n-particles 4")
    assert (given["scheduler"], given["cores"]) == ("ADDRESS", 2)
    assert given["model_options"] == {"recommended": True}
    assert (given["fit_options"], given["forecast_options"]) == ({"thin": 3}, {"n_particles": 4})


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("[fit\n", "c.toml is not valid TOML"),
        ("[fit]\ndraw = 5", "[fit]: unknown option 'draw'. Valid: random_seed, draws"),
        ('[fit]\ndraws = "many"', "draws must be a whole number"),
        ("[fit]\ndraws = true", "draws must be a whole number"),
        ("[prior]\na = 1", "none of the tables"),
        ('[priors]\ndcc_c = {distribution = "Beta", alpha = 1, beta = 1}', "garch_alpha"),
        ("[priors]\ndcc_a = {alpha = 1}", "distribution"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(config, words):
    result = run("fit p.csv", config)
    assert result.exit_code == 1
    assert words in result.stderr
