"""The default sampler as a whole."""

import numpy as np
import pymc as pm
import pytensor
import pytest

import dbnad_pymc as dbn
from dbnad_pymc import compat
from dbnad_pymc.model.build import latent_tensors
from dbnad_pymc.paper.likelihood import Likelihood
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.recipes import default_steps
from tests.paper.fast.exact import uncompiled_target
from tests.variants import VARIANTS

pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning"),
]


@pytest.fixture(scope="module")
def custom_model(small_data):
    """Hierarchical priors, fat tails, and a user's variable and Potentials."""
    priors = {"garch_alpha": dbn.Prior("Beta", mu=dbn.Prior("Beta", alpha=2, beta=20), nu=50)}
    priors["long_run_correlation"] = dbn.Prior("CommonCorrelation")
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD(small_data.returns.iloc[:15, :3], priors=priors, innovations="student_t")
        with model.pymc_model as built:
            last = latent_tensors(built)["network"][-1]
            pm.Potential("cost", -pm.HalfNormal("price") * last.sum())
            pm.Potential("calm", -20 * built["dcc_a"] * built["long_run_variance"][0])
    return model


@pytest.fixture(scope="module")
def steps(custom_model):
    return seeded(custom_model.steps())


def seeded(steps):
    for seed, step in enumerate(steps):
        step.set_rng(seed)
    return steps


def test_the_targets_logp_stays_the_models_and_every_value_moves(custom_model, steps):
    target, terms = steps[0].target, custom_model.pymc_model.compile_logp(sum=False)
    start, moved = target.point, set()
    for step in steps * 6:
        before = target.point
        step.advance()
        changed = {k for k, value in before.items() if not np.array_equal(value, target.point[k])}
        assert changed <= {value.name for value in step.vars}
        assert target.logp == pytest.approx(sum(map(np.sum, terms(target.point))), abs=1e-7)
        moved |= changed
    assert moved == set(start)


def test_the_tempered_replicas_move_every_value_by_themselves(steps, monkeypatch):
    tempering = next(step for step in steps if step.stat_names == ("accept_swap",))
    monkeypatch.setattr(tempering, "swap_ratio", lambda *_: -np.inf)
    monkeypatch.setattr(tempering, "memory", {"log_spacing": tempering.memory["log_spacing"]})
    start, moved = tempering.target.point, set()
    for _ in range(8):
        tempering.advance()
        moved |= {k for k, x in start.items() if (tempering.memory[f"2/{k}"] != x).any()}
        if moved == set(start):
            break
    assert moved == set(start)


def test_the_steps_work_in_pm_sample(custom_model, steps):
    with custom_model.pymc_model:
        trace = pm.sample(
            2,
            tune=1,
            chains=2,
            cores=1,
            step=steps,
            initvals=custom_model.initial_values(2, random_seed=1),
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    stats = {name for step in steps for name in step.stat_names}
    assert {*stats, "diverging"} <= set(compat.group(trace, "sample_stats"))
    assert len(np.unique(compat.group(trace, "posterior")["change_mean"])) > 4
    assert dbn.edge_probabilities(trace).shape == (15, 3, 3)


def test_adaptation_stops_with_tuning():
    # Each step starts with edges to reverse, and no changes that pin them.
    chain = {"initial_network": np.eye(3, k=1, dtype=int)}
    steps = seeded(default_steps(uncompiled_target(10, parameters=chain)))
    start = steps[0].target.point

    def sweep_and_find_adapted():
        # The keys with a slash hold the points of tempered replicas, which move on.
        before = [{k: x.copy() for k, x in step.memory.items() if "/" not in k} for step in steps]
        for step in steps:
            step.target.load(start)
            # A statistic is NaN when its move found nothing to propose.
            assert any(np.isfinite(step.advance()[step.stat_names[0]]) for _ in range(100))
        return [
            step
            for step, memory in zip(steps, before, strict=True)
            if any(not np.array_equal(step.memory[k], value) for k, value in memory.items())
        ]

    assert sweep_and_find_adapted() == [step for step in steps if step.memory]
    for step in steps:
        step.stop_tuning()
    assert not sweep_and_find_adapted()


def random_changes(latent, rng):
    """New values for one of the groups of parameters that the likelihood treats differently."""
    parameters, spec = latent.parameters, latent.spec
    name = rng.choice([k for k in parameters if not k.startswith(("change", "long_run_corr"))])
    name = rng.choice([name, "initial_network", *spec.change_names], p=[0.4, 0.2, 0.2, 0.2])
    value = np.array(parameters[name])
    where = rng.integers(value.size)
    if value.dtype.kind == "f":
        shrinks = name.startswith(("garch", "dcc")) or name.endswith("_beta")
        value.flat[where] *= rng.uniform(0.9, 1.0) if shrinks else 1.03
    else:
        if value.any() and rng.random() < 0.4:
            where = rng.choice(np.flatnonzero(value))
        value.flat[where] = 1 - value.flat[where]
    return {name: value}


@pytest.mark.parametrize(
    "options", [{}, {"innovations": "student_t", "mean": "constant"}, VARIANTS["realised"]]
)
def test_a_partial_evaluation_equals_a_fresh_one(options):
    data, rng = dbn.simulate(7, 30, n_edges=8, random_seed=2, **options), np.random.default_rng(0)
    spec = dbn.DBNAD(data.returns, data.covariates, **options).spec
    likelihood, accepted = Likelihood(spec, data.parameters), 0
    for _ in range(400):
        latent = likelihood.latent
        proposals = [likelihood.revise(latent, random_changes(latent, rng)) for _ in range(2)]
        proposals = [each for each in proposals if each.counts_logp > -np.inf]
        for proposal in proposals:
            fresh = Trajectory(spec, proposal.parameters)
            assert proposal.counts_logp == pytest.approx(fresh.counts_logp)
            found = likelihood.returns_logp(proposal)
            np.testing.assert_allclose(found, fresh.returns_logp, atol=1e-8)
        # The first is accepted after the second has taken over the spare density.
        if proposals and rng.random() < 0.5:
            likelihood.accept(proposals[rng.integers(len(proposals))])
            fresh = Trajectory(spec, likelihood.latent.parameters)
            np.testing.assert_allclose(likelihood.latent.correlation, fresh.correlation, atol=1e-9)
            accepted += 1
    assert accepted > 100
