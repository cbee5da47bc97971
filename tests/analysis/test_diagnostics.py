import arviz as az
import numpy as np
import pytest

from dbnad_pymc import diagnose
from dbnad_pymc.analysis.mixing import FIGURES, r_hat_and_ess
from dbnad_pymc.compat import group
from tests.analysis.synthetic import ASSETS, DAYS, edited, synthetic_trace


@pytest.fixture(scope="module")
def trace():
    return synthetic_trace(draws=150)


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
        posterior["dcc_a"][:] = 0.03 + 0.01 * np.sin(np.linspace(0, 8 * np.pi, 150))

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


@pytest.mark.parametrize("shape", [(3, 101), (4, 400), (2, 7), (2, 4), (1, 60)])
def test_figures_are_those_of_arviz(shape):
    noise = np.random.default_rng(1).normal(size=shape)
    quantities = {
        "independent": noise,
        "slow": noise.cumsum(axis=1),
        "alternating": np.diff(noise, prepend=0),
        "tied": noise.round(),
        "wider": noise * np.arange(1, len(noise) + 1)[:, None],
    }
    figures = r_hat_and_ess(quantities | {"broken": noise * np.nan})
    for name, draws in quantities.items():
        r_hat = az.rhat(draws) if len(draws) > 1 else np.nan
        tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
        expected = np.array([r_hat, az.ess(draws), tail], float)
        np.testing.assert_allclose(figures.loc[name, FIGURES].astype(float), expected, err_msg=name)
    assert figures.loc["broken", FIGURES].isna().all()


def test_strict_needs_the_tails_to_mix_too():
    def sticky_tail(posterior):
        """The lowest twentieth of each half of a chain comes in one stretch."""
        for half in posterior["dcc_a"].values.reshape(-1, 500):
            lowest = half <= np.quantile(half, 0.05)
            half[:] = np.r_[half[lowest], half[~lowest]]

    trace = synthetic_trace(chains=4, draws=1000, index=DAYS[:31])
    assert diagnose(trace).strict
    diagnosis = diagnose(edited(trace, sticky_tail))
    assert diagnosis.max_r_hat <= 1.01 and diagnosis.min_ess >= 400
    assert diagnosis.table["ess_tail"]["dcc_a"] < 400
    assert diagnosis.converged and not diagnosis.strict and "run on" in diagnosis.advice[0]


def test_a_reversed_edge_is_a_gap_in_direction_and_none_in_the_skeleton(trace):
    def turn(posterior):
        posterior["additions"][:] = posterior["deletions"][:] = 0
        posterior["initial_network"][..., 2, 3] = 0
        posterior["initial_network"][0, :, 0, 1] = 0
        posterior["initial_network"][0, :, 1, 0] = 1

    gaps = diagnose(edited(trace, turn)).table["chain_gap"]
    assert (gaps["skeleton[last day]"], gaps["directions[last day]"]) == (0, 0.5)


def test_the_strengths_and_the_changes_of_sparse_links_must_mix(sparse_trace):
    def apart(posterior):
        rows = posterior["links"].values[0]
        rows[(rows[..., :2].sum(axis=-1) == 5) & (rows[..., 2] > 0) & (rows[..., 3] > 0), 3] += 8

    table = diagnose(edited(sparse_trace, apart)).table.filter(like="S3, S4", axis=0)
    assert table.index.str.split("[").str[0].tolist() == ["strength", "change"]
    assert (table["r_hat"] > 1.3).all() and not table["passed"].any()


def test_links_that_fill_their_room_fail(sparse_trace):
    def fill(posterior):
        rows = posterior["links"].values[0, 0]
        rows[:] = [[0, 1, day, 30 + day % 2] for day in range(len(rows))]

    diagnosis = diagnose(edited(sparse_trace, fill))
    assert "links[room]" in failed(diagnosis) and "room for" in str(diagnosis)
