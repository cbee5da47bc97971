import arviz as az
import numpy as np
import pytest

from dbnad_pymc import diagnose
from dbnad_pymc.analysis.mixing import direction_gap, r_hat_and_ess, skeleton_gap
from dbnad_pymc.compat import group
from tests.analysis.synthetic import ASSETS, edited, synthetic_trace


@pytest.fixture(scope="module")
def trace():
    return synthetic_trace()


def failed(diagnosis):
    return set(diagnosis.table.query("required and not passed").index)


def test_independent_draws_pass_and_every_quantity_is_checked(trace):
    diagnosis = diagnose(trace)
    assert diagnosis.converged and str(diagnosis).startswith("Converged")
    assert set(diagnosis.groups["verdict"]) == {"trust"}
    stems = diagnosis.table.index.str.split("[").str[0]
    continuous = {k for k, v in group(trace, "posterior").items() if v.dtype.kind == "f"}
    assert continuous | {"log_likelihood", "edges", "total_additions", "total_deletions"} <= {
        *stems
    }
    assert (stems == "long_run_correlation").sum() == 6
    assert f"initial_activeness[{ASSETS[-1]}]" not in diagnosis.table.index


def test_one_shifted_entry_is_named_and_the_rest_is_provisional(trace):
    def shift(posterior):
        posterior["change_mean"][0, :, 1] *= 1.5

    diagnosis = diagnose(edited(trace, shift))
    assert failed(diagnosis) == {"change_mean[deletion]"}
    assert diagnosis.groups["verdict"]["change dynamics"] == "do not trust"
    assert diagnosis.groups["verdict"]["volatilities"] == "provisional"
    assert "change_mean[deletion]" in str(diagnosis) and "larger tune" in diagnosis.advice[1]


def test_slow_chains_that_agree_fail_on_ess_and_are_told_to_run_on(trace):
    def slow(posterior):
        posterior["dcc_a"][:] = 0.03 + 0.01 * np.sin(np.linspace(0, 8 * np.pi, 300))

    diagnosis = diagnose(edited(trace, slow))
    assert failed(diagnosis) == {"dcc_a"} and diagnosis.max_r_hat < 1.05
    assert "model.extend(trace, draws=" in " ".join(diagnosis.advice)


def test_a_parameter_stuck_at_one_value_in_all_chains_fails(trace):
    diagnosis = diagnose(edited(trace, lambda posterior: posterior["dcc_b"].values.fill(0.8)))
    assert failed(diagnosis) == {"dcc_b"} and "dcc_b never moved" in str(diagnosis)


def test_different_networks_fail_though_all_numbers_agree(trace):
    def rewire(posterior):
        posterior["initial_network"][0, :, 0, 1] = 0
        posterior["initial_network"][0, :, 0, 3] = 1
        posterior["additions"][:] = posterior["deletions"][:] = 0

    diagnosis = diagnose(edited(trace, rewire))
    assert failed(diagnosis) == {"skeleton[last day]", "skeleton[per edge]"}
    assert diagnosis.skeleton_gap > 0.05


def test_different_counts_fail(trace):
    def add(posterior):
        posterior["additions"][0, :, 2] = 1

    assert {"total_additions", "edges[last day]"} <= failed(diagnose(edited(trace, add)))


def test_a_hyperparameter_is_judged_with_its_parameter(trace):
    def add(posterior):
        posterior["garch_beta_mu"] = posterior["dcc_a"] + posterior["chain"]

    assert diagnose(edited(trace, add)).groups["verdict"]["volatilities"] == "do not trust"


def test_a_trace_without_a_stored_likelihood_has_it_computed():
    trace = edited(synthetic_trace(draws=60), without=["log_likelihood"])
    assert np.isfinite(diagnose(trace).table["r_hat"]["log_likelihood[total]"])


@pytest.mark.parametrize(("chains", "draws"), [(1, 60), (2, 20), (2, 1)])
def test_one_chain_or_few_draws_cannot_tell(chains, draws):
    diagnosis = diagnose(synthetic_trace(chains, draws))
    assert not diagnosis.converged and str(diagnosis).startswith("Cannot tell")


def test_figures_are_those_of_arviz():
    draws = np.random.default_rng(1).normal(size=(3, 101)).cumsum(axis=1)
    figures = r_hat_and_ess({"x": draws, "broken": draws * np.nan})
    assert figures.loc["x", "r_hat"] == pytest.approx(float(az.rhat(draws)))
    assert figures.loc["x", "ess_bulk"] == pytest.approx(float(az.ess(draws)))
    assert np.isnan(figures.loc["broken", "r_hat"])


def test_a_reversed_edge_is_a_gap_in_direction_and_none_in_the_skeleton():
    one = np.zeros((3, 3))
    one[0, 1] = 0.9
    assert skeleton_gap(np.stack([one, one.T])) == 0
    assert direction_gap(np.array([[[0.9], [0.0]], [[0.0], [0.9]]])) == 1
    assert skeleton_gap(np.stack([one, 0 * one])) == pytest.approx(0.3)
