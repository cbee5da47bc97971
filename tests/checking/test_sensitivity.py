"""Power scaling, on posteriors that are known exactly."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc.analysis.parameters import sampled_names, summary_text
from dbnad_pymc.analysis.priors import against_prior, prior_variables
from dbnad_pymc.compat import group, groups_of, make_trace
from tests.analysis.synthetic import synthetic_trace

NAME, DRAWS = "change_gamma[addition, <i>VIX]", (2, 1000)


def observed(value, error):
    """A trace in which a standard normal prior has met one measurement, and 300 others none."""
    trace = synthetic_trace(
        *DRAWS, priors={"change_gamma": {"distribution": "Normal", "mu": 0, "sigma": 1}}
    )
    rng, posterior = np.random.default_rng(0), group(trace, "posterior")
    variance = 1 / (1 + error**-2)
    gamma = posterior["change_gamma"]
    gamma = gamma.copy(data=rng.normal(variance * value / error**2, variance**0.5, gamma.shape))
    others = ("chain", "draw", "other"), -rng.chisquare(1, (*DRAWS, 300)) / 2
    densities = xr.Dataset({"change_gamma": -(gamma**2) / 2, "others": others})
    changed = {"posterior": posterior.assign(change_gamma=gamma), "log_prior": densities}
    return make_trace(groups_of(trace) | changed)


@pytest.fixture(scope="module")
def shared_prior():
    """All `observed` traces have one prior, whose draws take longer than the rest of a test."""
    trace = observed(0, 1)
    prior = prior_variables(trace, sampled_names(trace))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dbnad_pymc.checking.sensitivity.prior_variables", lambda *_: prior)
        yield


@pytest.mark.usefixtures("shared_prior")
@pytest.mark.parametrize(
    ("value", "error", "diagnosis"),
    [(6, 0.7, "conflict"), (0.5, 5, "rests on the prior"), (0.5, 0.2, "ok"), (6, 0.01, "ok")],
)
def test_a_planted_conflict_is_found_and_no_other(value, error, diagnosis):
    table = dbn.prior_sensitivity(observed(value, error))
    variance = 1 / (1 + error**-2)
    row = table.loc[NAME]
    assert (row["prior"], row["diagnosis"]) == (NAME, diagnosis)
    assert row["shift"] == pytest.approx(-value * variance**1.5 / error**2, abs=0.06, rel=0.1)
    assert row["narrowing"] == pytest.approx(variance / 2, abs=0.2)
    unrelated = table[~table.index.str.startswith("change_gamma")]
    assert len(unrelated) == 30 and (unrelated["diagnosis"] == "ok").all()


@pytest.mark.usefixtures("shared_prior")
def test_a_prior_by_name_is_the_entrys_own():
    trace, one = observed(6, 0.7), {"change": 0, "covariate": 0}
    groups = {
        name: group(trace, name).assign(part=lambda x: x["change_gamma"].isel(one, drop=True))
        for name in ("posterior", "log_prior")
    }
    groups["log_prior"] = groups["log_prior"].drop_vars("change_gamma")
    table = dbn.prior_sensitivity(make_trace(groups_of(trace) | groups))
    assert table.loc[NAME, "diagnosis"] == "conflict"


def test_a_result_names_the_prior_that_moves_it():
    trace = observed(6, 0.7)
    result = group(trace, "posterior")["change_gamma"][..., 0, 0].reset_coords(drop=True)
    groups = {"posterior": xr.Dataset({"result": result}), "log_prior": group(trace, "log_prior")}
    row = dbn.prior_sensitivity(make_trace(groups)).loc["result"]
    assert (row["prior"], row["diagnosis"]) == (NAME, "rests on the prior")


def test_a_posterior_that_is_wider_than_its_prior_is_not_near_it():
    prior = stats.norm.ppf(np.linspace(0.0005, 0.9995, 1000))
    long_tail = np.where(prior > 2, 10 * prior, prior)
    near = [against_prior(x, prior).near_prior for x in (prior, 3 * prior, long_tail, prior / 3)]
    assert near == [True, False, False, False]


def test_the_terminal_gets_only_the_ends_of_a_long_variable():
    trace = synthetic_trace()
    posterior = group(trace, "posterior")
    long = posterior["dcc_a"] + xr.DataArray(np.arange(12.0), {"k": np.arange(12)})
    table = dbn.summary(make_trace({"posterior": posterior.assign(long=long)}), ["long", "dcc_b"])
    lines = summary_text(table).splitlines()[2:]
    assert [line.split()[0] for line in lines] == ["long[0]", "long[11]", "dcc_b", "10"]
