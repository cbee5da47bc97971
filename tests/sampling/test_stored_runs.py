"""The traces and checkpoints of earlier releases open whole, and their runs go on."""

import shutil
from dataclasses import replace
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.model.continuing import differences
from dbnad_pymc.model.spec import Spec, read_config, read_draws
from dbnad_pymc.sampling.runner.samplers import chain_generators
from dbnad_pymc.sampling.runner.state import decode, encode
from dbnad_pymc.sampling.runner.warm import carried_over
from dbnad_pymc.sparse import family
from dbnad_pymc.storage import migrations

pytestmark = [
    pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning"),
    pytest.mark.usefixtures("uncompiled"),
]

TESTS = Path(__file__).parents[1]
FIRST, SPARSE = TESTS / "sampling" / "format_1", TESTS / "released" / "sparse"
QUIET = {"cores": 1, "progressbar": False}
SAMPLED = ("posterior", "sample_stats", "log_likelihood")


def tables(folder, days):
    returns, covariates = (
        pd.read_csv(folder / name, index_col=0, parse_dates=True)
        for name in ("returns.csv", "covariates.csv")
    )
    return returns[:days], covariates


def assert_begins_with(trace, old):
    """The trace begins with the draws of the old one, in all variables that its model has."""
    before = slice(group(old, "posterior").sizes["draw"])
    assert group(trace, "posterior").isel(draw=before).equals(read_draws(old))
    assert group(trace, "sample_stats")["lp"][:, before].equals(group(old, "sample_stats")["lp"])
    np.testing.assert_allclose(
        group(trace, "log_likelihood")["returns"][:, before], old["log_likelihood"]["returns"]
    )


def test_a_run_of_the_papers_model_goes_on_with_a_sampler_of_other_steps(tmp_path):
    old, checkpoint = dbn.load(FIRST / "trace.nc"), shutil.copy(FIRST / "checkpoint.npz", tmp_path)
    returns, covariates, _ = Spec.from_trace(old).frames()
    model = dbn.DBNAD(returns, covariates, check_data=False)
    settings = {"tune": 5, "chains": 2, "random_seed": 1, "checkpoint": checkpoint, **QUIET}
    with pytest.raises(dbn.InputError, match="differs in: options or priors"):
        dbn.DBNAD(returns, covariates, check_data=False, recursion="log1p").fit(7, **settings)
    extended = model.extend(old, 3, **QUIET)
    for trace in (extended, model.fit(7, **settings), model.fit(7, **settings)):
        assert_begins_with(trace, old)
        stats = group(trace, "sample_stats")
        assert stats["accept_runs"][:, :4].isnull().all()
        assert stats["accept_runs"][:, 4:].notnull().all()
        assert stats["accept_edges"][:, 4:].isnull().all()
        assert "diverging" not in stats and "energy" not in stats
        assert group(trace, "posterior").equals(group(extended, "posterior"))


def test_a_run_of_the_first_recommended_model_goes_on_with_the_model_of_its_checkpoint(tmp_path):
    old = dbn.load(FIRST / "recommended" / "trace.nc")
    checkpoint = shutil.copy(FIRST / "recommended" / "checkpoint.npz", tmp_path)
    so_far = dbn.load(checkpoint, Spec.from_trace(old).frames()[0])
    assert read_config(so_far) == read_config(old)
    model = dbn.DBNAD.from_trace(so_far)
    resumed = model.fit(6, 5, 2, random_seed=1, checkpoint=checkpoint, **QUIET)
    assert_begins_with(resumed, old)
    assert group(resumed, "posterior").equals(group(model.extend(so_far, 2, **QUIET), "posterior"))


@pytest.fixture
def another_anchor(monkeypatch):
    """The anchor follows another rule than the one by which the stored runs got theirs."""
    fit_anchor = family.fit_anchor

    def other(*arguments, **keywords):
        anchor = fit_anchor(*arguments, **keywords)
        return replace(anchor, loadings=0.9 * anchor.loadings, variance=1.2 * anchor.variance)

    monkeypatch.setattr(family, "fit_anchor", other)


def test_a_sparse_run_goes_on_under_the_call_that_began_it(tmp_path, another_anchor):
    old, checkpoint = dbn.load(SPARSE / "fit.nc"), shutil.copy(SPARSE / "checkpoint.npz", tmp_path)
    model = dbn.DBNAD.recommended(*tables(SPARSE, 110))
    settings = {"tune": 30, "chains": 2, "random_seed": 1, "checkpoint": checkpoint, **QUIET}
    model.fit(11, **settings)
    resumed = model.fit(12, **settings)  # This time from a checkpoint of the present format.
    extended = model.extend(az.from_netcdf(SPARSE / "fit.nc"), 2, **QUIET)
    for trace in (resumed, extended):
        assert_begins_with(trace, old)
        assert read_config(trace)["anchor"].items() >= read_config(old)["anchor"].items()
        assert "dcc_a" not in group(trace, "posterior")
    assert all(group(resumed, name).equals(group(extended, name)) for name in SAMPLED)
    assert not np.allclose(model.spec.anchor.variance, read_config(old)["anchor"]["variance"])


@pytest.mark.parametrize(
    ("days", "keywords", "difference"),
    [
        (109, {}, "data"),
        (110, {"mean": "constant"}, r"options \(.*mean"),
        (110, {"order": ["S1", "S2", "S3", "S4", "S5", "S6"]}, r"options \(.*order"),
        (110, {"priors": {"jump_rate": 0.001}}, r"priors \(jump_rate\)"),
        (110, {"priors": {"garch_alpha": {"S1": 0.05}}}, r"priors \(garch_alpha\)"),
    ],
)
def test_a_sparse_run_is_refused_to_another_call(tmp_path, days, keywords, difference):
    model = dbn.DBNAD.recommended(*tables(SPARSE, days), **keywords)
    checkpoint = shutil.copy(SPARSE / "checkpoint.npz", tmp_path)
    with pytest.raises(dbn.InputError, match=f"differs in: .*{difference}"):
        model.fit(12, 30, 2, random_seed=1, checkpoint=checkpoint, **QUIET)
    with pytest.raises(dbn.InputError, match=f"differs in: .*{difference}"):
        model.extend(dbn.load(SPARSE / "fit.nc"), 2, **QUIET)
    assert Path(checkpoint).read_bytes() == (SPARSE / "checkpoint.npz").read_bytes()


def test_a_call_must_repeat_the_own_priors_of_a_stored_run(another_anchor):
    own = {"jump_rate": 0.001, "long_run_variance": {"S1": 2.0}}
    model = dbn.DBNAD.recommended(*tables(SPARSE, 110), priors=own)
    stored = read_config(dbn.load(SPARSE / "fit.nc"))
    stored["priors"]["jump_rate"] = {"distribution": "Fixed", "value": 0.001}
    stored["priors"]["long_run_variance"] = {
        "distribution": "ByName",
        "entries": {"S1": {"distribution": "Fixed", "value": 2.0}},
        "others": stored["priors"]["long_run_variance"],
    }
    stored["implied"] = [name for name in stored["implied"] if name not in own]
    begun = model._definition.as_begun(stored)
    assert differences(stored, decode(begun.config)) == []
    silent = dbn.DBNAD.recommended(*tables(SPARSE, 110))._definition.as_begun(stored)
    assert differences(stored, decode(silent.config)) == ["priors (long_run_variance, jump_rate)"]


def test_priors_that_another_machine_rounded_otherwise_are_the_same():
    ours, theirs = (read_config(dbn.load(FIRST / "trace.nc")) for _ in range(2))
    theirs["priors"]["long_run_variance"]["mu"][0] *= 1 + 1e-15
    assert differences(theirs, ours) == []
    theirs["priors"]["long_run_variance"]["mu"][0] *= 1 + 1e-6
    assert differences(theirs, ours) == ["priors (long_run_variance)"]


def test_terms_that_were_added_are_not_dropped_for_a_stored_run():
    model = dbn.DBNAD.recommended(*tables(SPARSE, 110))
    with model.pymc_model:
        pm.Potential("firm", -model.pymc_model["jump_rate"])
    with pytest.raises(dbn.InputError, match="to which you added terms"):
        model.extend(dbn.load(SPARSE / "fit.nc"), 2, **QUIET)


@pytest.mark.parametrize(
    "path",
    [
        SPARSE / "updated.nc",
        SPARSE / "garch.nc",
        TESTS / "sparse" / "format_1" / "trace.nc",
        TESTS / "storage" / "format_1" / "pymc6.nc",
    ],
    ids=lambda path: path.stem,
)
def test_a_stored_trace_is_extended_by_its_own_model(path):
    old = dbn.load(path)
    extended = dbn.DBNAD.from_trace(old).extend(old, 1, **QUIET)
    assert_begins_with(extended, old)
    assert extended["posterior"].sizes["draw"] == old["posterior"].sizes["draw"] + 1


def test_a_sparse_trace_keeps_its_variables_and_gets_the_likelihood_of_its_forecasts(tmp_path):
    raw, trace = az.from_netcdf(SPARSE / "fit.nc"), dbn.load(SPARSE / "fit.nc")
    posterior = group(raw, "posterior")
    assert group(trace, "posterior")[list(posterior)].equals(posterior)
    draw = {name: x.to_numpy() for name, x in read_draws(raw).isel(chain=1, draw=4).items()}
    expected = Spec.from_trace(raw).family.replay(draw).forecast_logp
    np.testing.assert_allclose(trace["log_likelihood"]["returns"][1, 4], expected)
    assert abs(raw["log_likelihood"]["returns"][1, 4].to_numpy() - expected).mean() > 0.3
    again = dbn.load(dbn.save(trace, tmp_path / "fit.nc"))
    assert all(group(again, name).equals(group(trace, name)) for name in SAMPLED)


def test_the_stand_ins_of_a_sparse_trace_are_no_findings():
    trace = az.from_netcdf(SPARSE / "fit.nc")
    rows = [*dbn.summary(trace).index, *dbn.diagnose(trace).table.index]
    assert "jump_rate" in rows
    assert not [
        row for row in rows if row.startswith(("dcc", "change_alpha", "initial", "long_run_c"))
    ]
    updated = dbn.update(trace, *tables(SPARSE, 112), random_seed=1)
    assert set(group(updated, "posterior")) == set(read_draws(trace))
    new, old = read_config(updated), read_config(trace)
    moved = {name for name, prior in old["priors"].items() if new["priors"][name] != prior}
    assert moved <= {"factor_loading", "long_run_variance", "change_gamma"}  # Data scale these.
    assert new["options"] == old["options"] and new["anchor"].keys() == old["anchor"].keys()


def test_a_parameter_that_a_format_lacks_gets_its_neutral_value(tmp_path, monkeypatch):
    """The stored run is made to lack ``change_beta``, as if that had come later."""
    raw = az.from_netcdf(SPARSE / "fit.nc")
    groups = {name: group(raw, name) for name in group_names(raw)}
    config = decode(groups["constant_data"]["dbnad_config"].to_numpy())
    del config["priors"]["change_beta"]
    constants = groups["constant_data"].drop_dims("dbnad_config_dim_0")
    groups["constant_data"] = constants.assign(dbnad_config=("byte", encode(config)))
    groups["posterior"] = groups["posterior"].drop_vars("change_beta")
    monkeypatch.setitem(migrations.NEUTRAL, "change_beta", (0.5, {"change_mean"}))
    old = make_trace(groups)
    loaded = dbn.load(dbn.save(old, tmp_path / "fit.nc"))
    extended = dbn.DBNAD.recommended(*tables(SPARSE, 110)).extend(old, 1, **QUIET)
    assert group(loaded, "posterior")["change_beta"].equals(raw["posterior"]["change_beta"])
    assert_begins_with(extended, dbn.load(SPARSE / "fit.nc"))


@pytest.mark.parametrize(
    ("path", "build"),
    [
        (FIRST / "trace.nc", dbn.DBNAD.recommended),
        (FIRST / "pairwise" / "trace.nc", dbn.DBNAD.recommended),
        (FIRST / "pairwise" / "trace.nc", dbn.DBNAD),
    ],
)
def test_new_chains_start_at_a_stored_trace(path, build):
    old = az.from_netcdf(path)
    model = build(Spec.from_trace(old).frames()[0], check_data=False)
    recipe = model.spec.family.sampler()
    carried = carried_over(old, model.spec, 2, recipe)
    start = model._samplers().starts("default", chain_generators(1, 2), carried)[0][1]
    model._samplers()._fresh[0].load(start)
    alpha = model._samplers().natural()["garch_alpha"]
    np.testing.assert_allclose(alpha, old["posterior"]["garch_alpha"][1, -1])


def test_a_checkpoint_opens_as_the_trace_of_its_run():
    returns, covariates = tables(SPARSE, 110)
    trace, so_far = (
        dbn.load(SPARSE / "fit.nc"),
        dbn.load(SPARSE / "checkpoint.npz", returns, covariates),
    )
    assert_begins_with(so_far, trace)
    assert read_config(so_far) == read_config(trace)
    assert group(so_far, "observed_data").equals(group(trace, "observed_data"))
    with pytest.raises(dbn.InputError, match=r"holds no data.*returns=\.\.\., covariates=\.\.\."):
        dbn.load(SPARSE / "checkpoint.npz")
    for wrong in (returns[1:], -returns, returns.add_suffix("x")):
        with pytest.raises(dbn.InputError, match="not the data of the checkpoint"):
            dbn.load(SPARSE / "checkpoint.npz", wrong, covariates)
    with pytest.raises(dbn.InputError, match="is a trace, which holds its data"):
        dbn.load(SPARSE / "fit.nc", returns)


def test_the_first_checkpoints_configuration_is_found_from_its_hash():
    old = dbn.load(FIRST / "trace.nc")
    so_far = dbn.load(FIRST / "checkpoint.npz", *Spec.from_trace(old).frames()[:2])
    assert read_config(so_far) == read_config(old)
    assert_begins_with(so_far, old)


@pytest.mark.parametrize("folder", [FIRST / "pairwise", FIRST.with_name("format_2")])
@pytest.mark.filterwarnings("ignore:.*holds neither options nor priors")
def test_a_retired_variants_checkpoint_gives_its_draws_and_is_kept(tmp_path, folder):
    data, old = tables(TESTS / "portfolio" / "pairwise", 40), dbn.load(FIRST / "pairwise/trace.nc")
    checkpoint = shutil.copy(folder / "checkpoint.npz", tmp_path)
    for model in (dbn.DBNAD.recommended(*data), dbn.DBNAD(*data)):
        with pytest.raises(dbn.InputError, match=r"load\(path.*retired variant"):
            model.fit(6, 30, 2, random_seed=1, checkpoint=checkpoint, **QUIET)
    so_far = dbn.load(checkpoint, *data)
    assert Path(checkpoint).read_bytes() == (folder / "checkpoint.npz").read_bytes()
    assert_begins_with(so_far, old)
    assert dbn.latent_series(so_far).equals(dbn.latent_series(old))
