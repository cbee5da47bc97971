"""The traces of the last release give the answers that it gave."""

from io import StringIO
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec

HERE = Path(__file__).parent
RETIRED = sorted(HERE.glob("retired/*.nc"))
PAIRWISE = HERE.parent / "sampling" / "format_1" / "pairwise"


def named(path):
    return path.stem


@pytest.mark.parametrize("path", [*RETIRED, *sorted(HERE.glob("sparse/*.nc"))], ids=named)
def test_a_trace_gives_its_edges_strengths_changes_and_covariances(path):
    trace, expected = dbn.load(path), np.load(path.with_suffix(".npz"))
    covariance = dbn.latent_series(trace, "covariance")["covariance"].sel(statistic="mean")
    np.testing.assert_allclose(dbn.edge_probabilities(trace), expected["edges"])
    np.testing.assert_allclose(dbn.edge_strengths(trace), expected["strengths"], atol=1e-6)
    np.testing.assert_allclose(covariance, expected["covariance"], rtol=1e-6, atol=1e-9)
    before = pd.read_csv(path.with_suffix(".csv"))
    changes = pd.read_csv(StringIO(dbn.edge_changes(trace, 0.5).to_csv(index=False)))
    pd.testing.assert_frame_equal(changes[list(before)], before)


@pytest.mark.parametrize("path", RETIRED, ids=named)
def test_a_retired_variants_draws_have_their_stored_likelihood_and_counts(path):
    trace = az.from_netcdf(path)
    spec, posterior = Spec.from_trace(trace), group(trace, "posterior")
    replays = [spec.family.replay(draw) for draw in posterior_draws(trace)]
    stored = group(trace, "log_likelihood")["returns"].to_numpy().reshape(len(replays), -1)
    np.testing.assert_allclose([each.forecast_logp for each in replays], stored, rtol=1e-6)
    for k, name in enumerate(() if spec.static else ("additions", "deletions")):
        counts = posterior[name].to_numpy().reshape(len(replays), -1)
        np.testing.assert_array_equal([each.counts[:, k] for each in replays], counts)


def test_a_pairwise_trace_of_the_release_before_gives_its_covariances():
    trace = dbn.load(PAIRWISE / "trace.nc")
    series = dbn.latent_series(trace, "covariance", by_draw=True)["covariance"]
    np.testing.assert_allclose(series[:, [0, -1]], np.load(PAIRWISE / "covariances.npy"), atol=1e-9)


def test_a_retired_fit_can_be_judged_and_says_how_to_refit():
    trace = dbn.load(HERE / "retired" / "pairwise.nc")
    table, posterior = dbn.summary(trace), group(trace, "posterior")
    assert table.loc["dcc_a", "mean"] == pytest.approx(float(posterior["dcc_a"].mean()))
    assert dbn.diagnose(trace).status == "cannot tell"
    assert dbn.stress(trace, {"S1": -5}).drop("S1")["mean"].between(-10, 0).all()
    other = dbn.DBNAD.recommended(*Spec.from_trace(trace).frames()[:2])
    for call in (dbn.forecast, dbn.check_fit, dbn.DBNAD.from_trace, other.extend):
        with pytest.raises(dbn.InputError, match=r"retired variant.*update\(trace, returns\)"):
            call(trace)


@pytest.mark.parametrize(
    ("name", "new_days"),
    [("pairwise", 0), ("pairwise_gjr_constrained", 2), ("observed_factors", 2)],
)
def test_update_fits_the_recommended_model_in_place_of_a_retired_one(name, new_days, monkeypatch):
    monkeypatch.setattr(dbn.DBNAD, "fit", lambda model, **settings: model)
    trace = dbn.load(HERE / "retired" / f"{name}.nc")
    old = Spec.from_trace(trace)
    returns, covariates, _ = old.frames()
    days = pd.bdate_range(old.index[0], periods=old.n_days + new_days)

    def longer(table):
        return pd.concat([table, table[:new_days]]).set_axis(days)

    factors = longer(old.factors) if old.observed_factors else None
    with pytest.warns(dbn.DataWarning, match="recommended model is fitted in its place"):
        spec = dbn.update(trace, longer(returns), covariates, factors=factors).spec
    np.testing.assert_array_equal(spec.returns, longer(returns))
    assert (spec.options.dependence, spec.options.volatility) == ("sparse", "score")
    assert (spec.covariate_names, spec.observed_factors) == (
        old.covariate_names,
        old.observed_factors,
    )
    for option in ("mean", "forbidden_edges", "required_edges", "max_parents"):
        assert getattr(spec.options, option) == getattr(old.options, option)
