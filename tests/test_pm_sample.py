"""A trace from ``pm.sample`` serves the functions that read a fit."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group

pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The number of samples is too small"),
]
QUIET = {"cores": 1, "progressbar": False}


@pytest.mark.parametrize("build", [dbn.DBNAD, dbn.DBNAD.recommended])
def test_a_trace_of_pm_sample_is_read_and_extended(small_data, build, monkeypatch):
    centre = dbn.Prior("Normal", mu=-3, sigma=0.5)
    priors = {"change_mean": dbn.Prior("LogNormal", mu=centre, sigma=0.5)}
    model = build(small_data.returns[:30], priors=priors)
    with model.pymc_model:
        pm.Potential("belief", -model.pymc_model["long_run_variance"].sum())
        trace = pm.sample(
            4, tune=1, chains=2, random_seed=0, compute_convergence_checks=False, **QUIET
        )
    assert "change_mean_mu" in dbn.prior_sensitivity(trace).index
    assert "volatility" in dbn.prior_sensitivity(dbn.key_results(trace)).index
    assert np.isfinite(dbn.forecast(trace, n_paths=20)["value_at_risk"]).all()

    family = type(model.spec.family)
    brief = replace(model.spec.family.sampler("default"), tune=1)
    monkeypatch.setattr(family, "sampler", lambda *arguments: brief)
    longer = group(model.extend(trace, 2, **QUIET), "posterior")
    assert longer.sizes["draw"] == 6
    assert longer.isel(draw=slice(4)).equals(group(trace, "posterior"))
    with pytest.raises(dbn.InputError, match="another density"):
        dbn.DBNAD.from_trace(trace).extend(trace, 2, **QUIET)
