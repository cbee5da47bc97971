"""Each step for ``long_run="pairwise"`` keeps the posterior, and does not with a wrong ratio.

A draw from the prior is an exact posterior draw given the returns that it generates (Geweke, 2004).
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytensor
import pytest

from dbnad_pymc import Prior
from dbnad_pymc.model.generate import change_names, generate
from dbnad_pymc.sampling.mcmc.block_hmc import BlockHMC
from dbnad_pymc.sampling.pairwise import strengths, transitions
from dbnad_pymc.sampling.pairwise.moves import MOVES
from dbnad_pymc.sampling.pairwise.transitions import EdgeTransitions
from dbnad_pymc.sampling.recipes import default_steps
from dbnad_pymc.sampling.shared.augmentation import Augmentation
from dbnad_pymc.sampling.target import Target
from tests.enumeration import tiny_model
from tests.sampling.exact import LEVEL, drift_p_value, prior_draws

REPLICATES = 250
OPTIONS = {
    "innovations": "student_t",
    "factors": "market",
    "volatility": "score",
    "selection": "soft",
    "activeness": "realised",
    "long_run": "pairwise",
    "max_daily_changes": 2,
    "forbidden_edges": [("A", "B")],
}
PRIORS = {
    "factor_loading": Prior("Normal", mu=1, sigma=0.3),
    "long_run_variance": Prior("LogNormal", mu=0, sigma=0.3),
    "long_run_correlation": Prior(
        "PairwiseCorrelation", tau=Prior("LogNormal", mu=-0.3, sigma=0.3)
    ),
    "initial_network": Prior("SparseDAG", edge_weight=0.4),
    "change_mean": Prior("LogNormal", mu=np.log(0.25), sigma=0.3),
}
# What a wrong ratio favours, for the proposals that are symmetric.
TILTS = {
    "toggle": lambda network: network.mean(axis=0).sum(),
    "reversal": lambda network: np.triu(network.mean(axis=0)).sum(),
    "reshuffle": lambda network: 3 * np.tril(network.mean(axis=0)).sum(),
    "relink": lambda network: 2 * network[:, 3].mean(axis=0).sum(),
    "shift": lambda network: np.abs(np.diff(network, axis=0)).sum(axis=(1, 2)) @ np.arange(7),
}


class Bench:
    def __init__(self, priors=PRIORS, options=OPTIONS):
        self.target = target = Target(*tiny_model(8, 4, priors=priors, **options))
        self.steps = {step.stat_names[0]: step for step in default_steps(target)}
        names = [name for name in target.point if name not in change_names(target.spec)]
        self.starts = []
        for seed, (values, natural) in enumerate(prior_draws(target.model, names, REPLICATES)):
            made = generate(target.spec, natural, seed)
            self.starts.append((replace(target.spec, returns=made.returns), values | made.changes))
        self.before = self.run(lambda: None)

    def run(self, move):
        rows, target = [], self.target
        for spec, point in self.starts:
            target.spec, target.point = spec, {}
            target.load(point)
            move()
            rows.append(features(target))
        return np.array(rows).round(9)

    def p_value(self, step, repeats=1):
        step.set_rng(1)
        step.stop_tuning()
        after = self.run(lambda: [step.advance() for _ in range(repeats)])
        assert (after != self.before).any(axis=1).mean() > 0.3
        return drift_p_value(self.before, after)


def features(target):
    latent = target.latent
    values = [x for x in target.point.values() if x.dtype == float]
    return [
        *(target.logp, latent.returns_logp.sum(), latent.counts_logp, *target.factor_logps),
        *(*latent.counts.sum(axis=0), (latent.counts > 1).sum(), latent.network[0].sum()),
        *(tilt(latent.network) for tilt in TILTS.values()),
        *(x.sum() for x in values),
        *((x**2).sum() for x in values),
    ]


bench = cache(Bench)


def only(*names):
    step = bench().steps["accept_edges"]
    step.shares, step.tries = np.array([float(name in names) for name in MOVES]), 80
    return step


@pytest.mark.parametrize("move", MOVES)
def test_a_move_of_the_edges_keeps_the_posterior(move):
    assert bench().p_value(only(move)) > LEVEL


@pytest.mark.parametrize("move", MOVES)
def test_a_wrong_hastings_ratio_is_noticed(move, monkeypatch):
    setting, correct = EdgeTransitions.setting, EdgeTransitions._correct

    def tilted(self, run, heat):
        new, old = self.target.propose(run.values).latent.network, self.target.latent.network
        tilt = TILTS[move](new) - TILTS[move](old)
        return correct(self, run._replace(log_ratio=run.log_ratio + tilt), heat)

    if move in TILTS:
        monkeypatch.setattr(EdgeTransitions, "_correct", tilted)
    else:
        monkeypatch.setattr(EdgeTransitions, "setting", lambda s: setting(s)._replace(power=0.0))
    assert bench().p_value(only(move)) < LEVEL


@pytest.mark.parametrize("term", ["jacobian", "augmentation", "order"])
def test_each_term_of_the_correction_is_needed(term, monkeypatch):
    picks = transitions._picks
    if term == "jacobian":
        monkeypatch.setattr(EdgeTransitions, "log_jacobian", lambda *_: 0.0)
    elif term == "augmentation":
        monkeypatch.setattr(Augmentation, "log_ratio", lambda *_: 0.0)
    else:
        monkeypatch.setattr(transitions, "_picks", lambda *given: (picks(*given)[0], 0.0))
    moves = ("birth_death", "interval") if term == "order" else MOVES
    assert bench().p_value(only(*moves), repeats=4) < LEVEL


def test_all_moves_of_the_edges_together_keep_the_posterior():
    assert bench().p_value(only(*MOVES), repeats=4) > LEVEL


@pytest.mark.parametrize("bound", [0.0, 0.3, np.inf])
def test_clipping_the_first_stage_keeps_the_posterior(bound, monkeypatch):
    """Under a first stage that is far from the second, so that most ratios pass a small bound."""
    clip_a_poor_first_stage(bound, monkeypatch)
    assert bench().p_value(only(*MOVES), repeats=2) > LEVEL


def test_clipping_lets_through_the_moves_that_the_first_stage_misjudges(monkeypatch):
    def acceptance(bound):
        step, rates = only("birth_death"), []
        step.set_rng(1)
        step.stop_tuning()
        with monkeypatch.context() as patch:
            clip_a_poor_first_stage(bound, patch)
            bench().run(lambda: rates.append(step.advance()["accept_birth_death"]))
        return np.mean(rates)

    assert acceptance(0.3) > 2 * acceptance(np.inf)


def clip_a_poor_first_stage(bound, monkeypatch):
    """The first stage overrates every edge that is in use. The second does not read that cost."""
    setting = EdgeTransitions.setting

    def poor(step):
        own = setting(step)
        return own._replace(response=own.response - [0, 0, 0, 2.0], bound=bound)

    monkeypatch.setattr(EdgeTransitions, "setting", poor)


def tie_edges(step):
    """Give the metric cross terms, with canonical correlations of about a half."""
    noise = np.random.default_rng(0).normal(size=step.memory["cross"].shape)
    step.memory["cross"] = (
        noise @ np.linalg.inv(step.memory["factor"]) / np.sqrt(4 * noise.shape[1])
    )


def test_the_metric_inverts_the_curvature_with_its_cross_terms():
    step = bench().steps["accept_smooth"]
    lasting = np.eye(4, k=-1, dtype=int)
    quiet = {
        name: np.full_like(step.target.point[name], -1) for name in change_names(step.target.spec)
    }
    step.target.load(step.target.point | quiet | {"initial_network": lasting})
    tie_edges(step)
    moves, (scale, _), factor = step.metric().factor, step._scales(), step.memory["factor"]
    used, dense = np.flatnonzero(scale), len(factor)
    rows = np.concatenate([np.arange(dense), dense + used])
    covariance = moves[rows] @ moves[rows].T
    cross = step.memory["cross"][used] / scale[used, None]
    curvature = [[np.linalg.inv(factor @ factor.T), cross.T], [cross, np.diag(scale[used] ** -2)]]
    assert len(used) == 3
    np.testing.assert_allclose(covariance @ np.block(curvature), np.eye(len(rows)), atol=1e-6)


def test_without_cross_terms_the_metric_is_diagonal_in_the_edges(monkeypatch):
    step = bench().steps["accept_smooth"]
    monkeypatch.setitem(step.memory, "cross", np.zeros_like(step.memory["cross"]))
    tied = step.metric()
    monkeypatch.delitem(step.memory, "cross")
    dense, edges = metric = step.metric()
    assert dense.factor is step.memory["factor"] and edges.scale.shape == (6,)
    force = np.random.default_rng(0).normal(size=metric.size)
    np.testing.assert_allclose(metric.velocity(metric.kick(force)), tied.velocity(tied.kick(force)))


@pytest.mark.parametrize("wrong", [False, True])
@pytest.mark.parametrize("name", ["smooth", "activeness", "rates"])
def test_hamiltonian_steps_keep_the_posterior_only_with_the_kinetic_energy(
    name, wrong, monkeypatch
):
    step = bench().steps[f"accept_{name}"]
    step._most_steps = 3
    step._measure(1.0)
    if name == "smooth":
        tie_edges(step)
    if wrong:
        monkeypatch.setattr(BlockHMC, "kinetic_energy", lambda *_: 0.0)
    assert (bench().p_value(step) < LEVEL) == wrong


@pytest.mark.parametrize("wrong", [False, True])
def test_the_walk_of_the_hyperparameters_needs_the_unused_pairs_ratio(wrong, monkeypatch):
    if wrong:
        monkeypatch.setattr(strengths._CollapsedBlock, "hastings", lambda *_: 0.0)
    assert (bench().p_value(bench().steps["accept_unused_pairs"]) < LEVEL) == wrong


def test_every_step_is_tested_and_every_variable_moves():
    steps = bench().steps
    names = ("smooth", "edges", "unused_pairs", "activeness", "rates")
    assert set(steps) == {f"accept_{name}" for name in names}
    assert {value.name for step in steps.values() for value in step.vars} == set(
        bench().target.point
    )


@pytest.mark.parametrize("network", ["dynamic", "static"])
def test_the_papers_moves_keep_the_posterior_of_a_factor_model(network, monkeypatch):
    options = OPTIONS | {"selection": "ranked", "long_run": "matrix", "network": network}
    left_out = ("long_run_correlation", "change_mean" if network == "static" else "")
    priors = {name: prior for name, prior in PRIORS.items() if name not in left_out}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        own = Bench(priors, options)
    step = own.steps["accept_runs"]
    step._tries *= 40 / step._tries.sum()
    assert own.p_value(step, repeats=2) > LEVEL
    assert "accept_variances" in own.steps
    monkeypatch.setattr(Augmentation, "log_ratio", lambda *_: -np.inf)
    own.starts = own.starts[:10]
    assert np.array_equal(own.run(step.advance), own.before[:10])
