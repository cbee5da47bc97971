"""The public Ops, distributions and steps, in models written by hand."""

from itertools import product

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from dbnad_pymc import DBNAD, InputError, compat
from dbnad_pymc.distributions import DAG, CorrelationMatrix, EdgeCounts, NetworkReturns
from dbnad_pymc.ops import EdgeEvolution, VineRecursion
from dbnad_pymc.steps import (
    CountCycle,
    CountWalk,
    MultiStepNetwork,
    PXMetropolis,
    RobustAdaptiveMetropolis,
)
from tests.enumeration import Exact, all_dags, invariance
from tests.test_notebooks import NOTEBOOKS, code_cells
from tests.variants import CASES, central_differences, load_case

pytestmark = pytest.mark.usefixtures("python_backend")
CHAIN, CYCLE = np.eye(3, k=1, dtype=int), np.roll(np.eye(3, dtype=int), 1, axis=1)
MATRIX = 0.7 + 0.3 * np.eye(3)
LOGITS = np.random.default_rng(0).normal(size=(3, 3))
QUIET = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 0}


@pytest.mark.parametrize("case", CASES)
def test_the_ops_give_the_stored_reference_series(case):
    spec, p, expected = load_case(case)
    logits = pm.math.logit(np.array(expected["activeness"]))
    counts = np.column_stack([p["additions"], p["deletions"]])
    network = EdgeEvolution()(p["initial_network"], logits, counts)
    dynamics = p["long_run_correlation"], p["dcc_a"], p["dcc_b"]
    found = VineRecursion()(network, spec.returns, np.array(expected["variance"]), *dynamics)
    assert [np.argwhere(day).tolist() for day in network.eval()] == expected["edges"]
    np.testing.assert_allclose(found[0].eval()[-1], expected["last_correlation"], atol=1e-9)
    np.testing.assert_allclose(found[1].eval(), expected["returns_logp"], atol=1e-9)


def test_the_vine_has_a_gradient_only_where_it_is_smooth():
    shocks, variance, a = np.random.default_rng(0).normal(size=(9, 3)), pt.matrix(), pt.scalar()
    correlation, logp = VineRecursion()(CHAIN, shocks, variance, MATRIX, a, 0.6, 5.0)
    both = pytensor.function([a, variance], [logp.sum(), pytensor.grad(logp.sum(), a)])
    ones = np.ones((9, 3))
    assert both(0.1, ones)[1] == pytest.approx(central_differences(lambda x: both(x, ones)[0], 0.1))
    for cost, by in ((logp.sum(), variance), (correlation.sum(), a)):
        with pytest.raises(pytensor.gradient.NullTypeGradError):
            pytensor.grad(cost, by)


def test_the_counts_probabilities_sum_to_one_and_their_draws_follow_them():
    counts = EdgeCounts.dist(CHAIN, LOGITS, [0.9, 0.6], 0.3, 0.4, [[0.2, 0], [0, -0.5]])
    value = pt.lmatrix()
    logp = pytensor.function([value], pm.logp(counts, value).sum())
    tables = np.array(list(product(range(4), repeat=4))).reshape(-1, 2, 2)
    probabilities = np.exp([logp(table) for table in tables])
    assert probabilities.sum() == pytest.approx(1)
    draws = pm.draw(counts, 1000, random_seed=0)
    seen = np.bincount(draws.reshape(-1, 4) @ 4 ** np.arange(3, -1, -1), minlength=len(tables))
    assert not seen[probabilities == 0].any()
    common = probabilities > 0.01
    pooled = [np.append(x[common], x[~common].sum()) for x in (seen, 1000 * probabilities)]
    assert stats.chisquare(*pooled).pvalue > 1e-3


@pytest.mark.parametrize("degrees", [np.inf, 6.0])
def test_drawn_returns_have_the_law_that_the_density_states(degrees):
    variance = np.random.default_rng(0).uniform(1, 4, (1500, 3))
    given = CHAIN, variance, MATRIX, 0.4, 0.5
    returns = NetworkReturns.dist(*given, mean=2.0, degrees_of_freedom=degrees)
    shocks = pm.draw(returns, random_seed=0) - 2
    correlation, logp = VineRecursion()(CHAIN, shocks, *given[1:], degrees)
    np.testing.assert_allclose(pm.logp(returns, shocks + 2).eval(), logp.eval())
    z = shocks / np.sqrt(variance)
    distance = (z * np.linalg.solve(correlation.eval(), z[..., None])[..., 0]).sum(axis=1)
    law = stats.chi2(3) if degrees == np.inf else stats.f(3, 6, scale=2)
    assert stats.kstest(distance, law.cdf).pvalue > 1e-3


def test_impossible_networks_have_no_density_and_wrong_shapes_are_named():
    ones = np.ones((3, 3))
    assert (pm.logp(NetworkReturns.dist(1 - np.eye(3), ones, MATRIX), ones).eval() == -np.inf).all()
    assert (pm.logp(EdgeCounts.dist(CYCLE, LOGITS, 1), np.zeros((2, 2))).eval() == -np.inf).all()
    for message, build in {
        r"counts must have shape \(2, 2\)": lambda: EdgeEvolution()(CHAIN, LOGITS, ones),
        "activeness_logits must have 2": lambda: EdgeEvolution()(CHAIN, ones[0], ones),
        "network must have shape": lambda: VineRecursion()(np.eye(2), ones, ones, MATRIX)[1],
        "correlation must have shape": lambda: VineRecursion()(CHAIN, ones, ones, np.eye(2))[1],
        "must be a DAG": lambda: NetworkReturns.dist(CYCLE, ones, MATRIX),
        "outside a network of 3": lambda: DAG.dist(3, forbidden_edges=[(0, 3)]),
        "hold a cycle": lambda: DAG.dist(3, required_edges=[(0, 1), (1, 0)]),
        "positive": lambda: DAG.dist(3, -1),
        "recursion must be one of": lambda: EdgeCounts.dist(CHAIN, LOGITS, 1, recursion="other"),
    }.items():
        with pytest.raises(InputError, match=message):
            build().eval()


def small_model(returns):
    with pm.Model() as model:
        data, first = pm.Data("data", returns), DAG("first", 3, max_parents=1)
        logits = pt.zeros_like(data) + LOGITS[0]
        counts = EdgeCounts("counts", first, logits, 0.7, max_parents=1)
        network = EdgeEvolution(max_parents=1)(first, logits, counts)
        variance = pm.LogNormal("level") * pt.ones_like(data)
        matrix, a = CorrelationMatrix("matrix", 3), pm.Beta("a", 2, 20)
        NetworkReturns("returns", network, variance, matrix, a, 0.5, observed=data)
    return model


def test_steps_built_from_variables_keep_the_exact_posterior():
    model = small_model(LOGITS[:2] + 1)
    origin, logp = model.initial_point() | {"matrix_vine__": np.ones(3)}, model.compile_logp()
    points = [
        origin | {"first": first, "counts": np.array([counts])}
        for first, counts in product(all_dags(3), product(range(3), repeat=2))
    ]
    points = [point for point in points if logp(point) > -np.inf]
    exact = Exact(["first", "counts"], points, np.array([logp(point) for point in points]))
    steps = [MultiStepNetwork([model["first"]], model), CountWalk(model["counts"], model)]
    assert steps[0].target is steps[1].target
    result = invariance(steps, exact, replicates=300, sweeps=1)
    assert result.moved > 0.3 and result.p_value > 1e-3


@pytest.mark.filterwarnings("ignore:The number of samples is too small")
@pytest.mark.filterwarnings("ignore:The following trace variables were implicitly frozen")
def test_a_model_by_hand_samples_and_takes_data_of_another_length():
    rng = np.random.default_rng(0)
    with small_model(rng.normal(size=(8, 3))) as model:
        steps = [
            MultiStepNetwork([model["first"]]),
            CountWalk([model["counts"]]),
            CountCycle([model["counts"]]),
            PXMetropolis([model["matrix"]]),
            RobustAdaptiveMetropolis([model["level"], model["a"]]),
        ]
        pm.set_data({"data": 5 * rng.normal(size=(8, 3))})
        trace = pm.sample(60, tune=60, step=steps, **QUIET)
        pm.set_data({"data": rng.normal(size=(5, 3))})
        plain = pm.sample(3, tune=0, nuts={"max_treedepth": 2}, **QUIET)
        for kind, name in ((PXMetropolis, "a"), (MultiStepNetwork, "counts"), (CountWalk, "a")):
            with pytest.raises(InputError, match=kind.__name__):
                kind([model[name]])
        replicas = pm.sample_posterior_predictive(plain, progressbar=False)
    draws = compat.group(trace, "posterior")
    # The counts can pin the first network for longer than this.
    assert {name for name, x in draws.items() if (x.std("draw") == 0).all()} <= {"first"}
    assert 12 < draws["level"].mean() < 45
    assert "accept_level_a" in compat.group(trace, "sample_stats")
    chosen = {"accept_count_walk", "accept_multi_step_network", "tree_depth"}
    assert chosen <= set(compat.group(plain, "sample_stats"))
    assert compat.group(replicas, "posterior_predictive")["returns"].shape == (1, 3, 5, 3)


def test_the_model_of_the_notebook_has_the_log_density_of_dbnad(monkeypatch):
    monkeypatch.setenv("DBNAD_DRAWS", "6")
    names = {}
    for cell in code_cells(NOTEBOOKS[0].with_name("9-building-with-the-parts.ipynb"))[:2]:
        exec(cell.source, names)
    written, data = names["paper"], names["data"]
    built = DBNAD(data.returns, data.covariates).pymc_model
    ours, theirs = written.compile_logp(), built.compile_logp()
    # DBNAD also samples the reference asset's activeness, which nothing reads.
    unread = stats.beta(2, 2).logpdf(0.5) + np.log(0.25)
    rng, compared = np.random.default_rng(0), 0
    for _ in range(12):
        point = written.initial_point(0)
        point = {k: x + rng.normal(0, 0.4, x.shape) for k, x in point.items()}
        point["initial_network"] = data.parameters["initial_network"]
        point["counts"] = rng.poisson(0.3, point["counts"].shape)
        same = point | dict(zip(("additions", "deletions"), point["counts"].T, strict=True))
        same["initial_activeness_raw_logodds__"] = np.append(
            point["initial_activeness_logodds__"], 0
        )
        expected = theirs({x.name: same[x.name] for x in built.value_vars})
        assert ours(point) + unread == pytest.approx(expected, abs=1e-4)
        compared += np.isfinite(expected)
    assert 3 <= compared < 12
