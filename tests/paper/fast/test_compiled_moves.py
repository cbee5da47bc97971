"""Each compiled move alone keeps the posterior, and does not with a wrong Hastings ratio.

Parameters and networks that are drawn from the prior are an exact posterior draw given the returns
that they generate (Geweke, 2004). So each replicate has its own returns, and no burn-in.
"""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax

from dbnad_pymc import Prior
from dbnad_pymc.paper.fast.approximations import PriorMoments
from dbnad_pymc.paper.fast.moves import table
from dbnad_pymc.paper.fast.surrogate import metropolis, state
from dbnad_pymc.paper.fast.surrogate.interpolation import KNOTS
from dbnad_pymc.paper.fast.surrogate.posterior import Surrogate
from dbnad_pymc.paper.fast.sweep import tries
from dbnad_pymc.paper.generate import generate_many
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.trajectory import Trajectory
from tests.enumeration import admissible_dags
from tests.paper.fast.exact import (
    LEVEL,
    RULES,
    count_changes,
    drift_p_value,
    prior_draws,
    uncompiled_target,
)

pytestmark = pytest.mark.slow

REPLICATES = 1000
COMMON = {"long_run_correlation": Prior("CommonCorrelation", rho=0.3, tau=0.4)}
# The Hastings ratio of `dcc` is far from 1 only where a and b leave R̄ little weight.
WIDE_DCC = dict.fromkeys(("dcc_a", "dcc_b"), Prior("Beta", alpha=1, beta=2))
SMALL = {"n_days": 6, "n_assets": 4, "priors": WIDE_DCC}
CASES = {
    "ranked": {**SMALL, "parameters": {"change_mean": np.array([0.5, 0.5])}},
    "rules": {
        "n_days": 20,
        "n_assets": 4,
        "parameters": {"change_mean": np.array([0.2, 0.15])},
        "priors": COMMON,
        **RULES,
    },
    "static": {**SMALL, "network": "static"},
}
MOVES = [
    (case, move.name) for case in CASES for move in table.MOVES if move.lasting or case != "static"
]
TRIES = {"drift": 15, "displacing": 40, "long_run": 40, "dcc": 40, "activeness_rate": 40}
# The other moves' wrong ratios show in a third of the replicates.
SUBTLE = ("shift", "activeness_rate", "dcc")


class Bench:
    """Chains at exact draws. The parameters that no compiled move changes are held fixed."""

    def __init__(self, case):
        target = self.target = uncompiled_target(**CASES[case])
        surrogate, spec = Surrogate(target, PriorMoments(target)), target.spec
        self.surrogate, self.moves = surrogate, list(tries(surrogate, target))
        self.setting = surrogate.setting(
            np.eye(4), 0.7 * np.eye(2), state.Mix(2.0, 0.0 if spec.static else 2.0, rates=0.5)
        )
        self.space, self.starts = surrogate.workspace(), []
        fixed = {k: v for k, v in target.parameters.items() if k not in spec.change_names}
        draws = prior_draws(target.model, [*surrogate.value_names, "initial_network"], REPLICATES)
        made = generate_many(spec, [fixed | natural for _, natural in draws], 0)
        for k, (values, natural) in enumerate(draws):
            changes = {name: made[name][k] for name in spec.change_names}
            own = replace(spec, returns=made["returns"][k])
            self.starts.append(self.start(Trajectory(own, fixed | natural | changes), values))
        self.before = features(*self.run(self.starts, [], self.setting))

    def start(self, latent, values):
        """A state of the compiled moves, with its returns."""
        self.surrogate._target = SimpleNamespace(spec=latent.spec, latent=latent, point=values)
        return self.surrogate.workspace().now, np.array(latent.spec.returns.T, order="C")

    def run(self, starts, moves, setting):
        """Each end with its returns, and its log density."""
        rng, ends, logps = np.random.default_rng(1), [], []
        names = [move.name for move in table.MOVES]
        moves = np.array([metropolis.START, *map(names.index, moves)])
        for start, returns in starts:
            space = self.space._replace(now=state.copied(start), trial=state.copied(start))
            own = setting._replace(series=setting.series._replace(returns=returns))
            accepted = np.zeros(len(moves), bool)
            logps.append(metropolis.run(space, own, moves, accepted, rng))
            assert accepted[0]
            ends.append((space.now, returns))
        return ends, np.array(logps)

    def after(self, move, setting=None, replicates=REPLICATES):
        moves = [move] * TRIES.get(move, 100)
        return self.run(self.starts[:replicates], moves, setting or self.setting)


bench = cache(Bench)


def features(ends, logps):
    now = state.State(*map(np.array, zip(*(end for end, _ in ends), strict=True)))
    paths = dag.unpack(now.path)
    counts, edges = count_changes(paths), paths.sum(axis=(2, 3))
    totals, days = counts.sum(axis=1), np.arange(counts.shape[1])[:, None]
    parts = [
        logps.round(2),
        *(paths[:, 0], paths[:, -1], edges[:, [0, -1]], edges.sum(axis=1), paths[:, 0].sum(1) > 1),
        *(totals, totals == 0, totals.sum(axis=1), totals.prod(axis=1), now.capped.sum(axis=1)),
        *((counts**2).sum(axis=(1, 2)), (counts * days).sum(axis=1), counts.prod(axis=2).sum(1)),
        *(now.values.sum(axis=2), (now.values**2).sum(axis=2), now.natural.sum(axis=2)),
        *(now.long_run, (now.long_run**2).sum(axis=(1, 2)), np.linalg.det(now.long_run)),
    ]
    return np.column_stack([part.reshape(len(ends), -1) for part in parts]).round(9)


def p_value(case, after):
    after = features(*after)
    before = bench(case).before[: len(after)]
    assert (before != after).any(axis=1).mean() > 0.1
    return drift_p_value(before, after)


@pytest.mark.parametrize(("case", "move"), [x for x in MOVES if x[0] != "static" or "drift" in x])
def test_a_move_alone_keeps_the_posterior(case, move):
    ends, logps = bench(case).after(move)
    assert p_value(case, (ends, logps)) > LEVEL
    # What a run has kept up to date equals what a new one computes.
    fresh, fresh_logps = bench(case).run(ends[:100], [], bench(case).setting)
    np.testing.assert_allclose(logps[:100], fresh_logps, rtol=1e-3, atol=0.01)
    for (end, _), (again, _) in zip(ends, fresh, strict=False):
        assert np.array_equal(end.path, again.path) and np.array_equal(end.capped, again.capped)


def with_a_tilted_prior(setting, by_edges):
    changes = setting.changes
    return setting._replace(changes=changes._replace(by_edges=changes.by_edges + by_edges))


def with_a_wrong_ratio(setting, move):
    """Without the Hastings ratio. That of a symmetric proposal gains a factor instead."""
    tables = setting.tables
    if move == "first_network":
        return with_a_tilted_prior(setting, np.log(1.5) * np.arange(len(setting.changes.by_edges)))
    if move == "activeness_rate":
        entries = tables.entries.copy()
        entries[state.RATE, :, :, 1] += np.log(1.5) * KNOTS
        return setting._replace(tables=tables._replace(entries=entries))
    return setting._replace(power=0.0)


@pytest.mark.parametrize(
    ("case", "move"),
    [(case, move) for case, move in MOVES if case == "ranked" and move != "reversal"],
)
def test_a_wrong_hastings_ratio_is_noticed(case, move):
    wrong = with_a_wrong_ratio(bench(case).setting, move)
    replicates = REPLICATES if move in SUBTLE else REPLICATES // 3
    assert p_value(case, bench(case).after(move, wrong, replicates)) < LEVEL


@cache
def connected_starts(case):
    """Exact draws of a network that never changes, given that it connects all the assets.

    Reversals keep both conditions. Their Hastings ratio is that of the numbers of edges, so it
    shows most if all these numbers are equally likely. Gives also a setting with such a prior.
    """
    target = bench(case).target
    spec = target.spec
    none = {k: np.full_like(target.point[k], 0) for k in spec.change_names}
    dags = [each for each in admissible_dags(spec.rules) if connected_components(each)[0] == 1]
    proposals = [target.propose({"initial_network": each, **none}) for each in dags]
    starts = [bench(case).start(each.latent, each.point) for each in proposals]
    odds = softmax([each.log_ratio for each in proposals])
    edges = np.sum(dags, axis=(1, 2))
    tilt = 1 / np.bincount(edges, odds).clip(1e-300)
    drawn = np.random.default_rng(0).choice(len(dags), 2000, p=odds * tilt[edges] / len(set(edges)))
    return [starts[k] for k in drawn], with_a_tilted_prior(bench(case).setting, np.log(tilt))


@pytest.mark.parametrize("power", [1.0, 0.0])
def test_reversals_keep_the_number_of_edges_only_with_their_hastings_ratio(power):
    case = "ranked"
    starts, setting = connected_starts(case)
    ends, _ = bench(case).run(starts, ["reversal"] * 100, setting._replace(power=power))
    before, after = ([[dag.count_edges(each.path[0])] for each, _ in x] for x in (starts, ends))
    assert (drift_p_value(before, after) > LEVEL) == (power == 1)


@pytest.mark.parametrize("case", CASES)
def test_every_move_of_a_sweep_is_tested(case):
    assert bench(case).moves == [move for each, move in MOVES if each == case]


@pytest.mark.parametrize("case", ["ranked", "rules"])
def test_the_starts_reach_the_caps(case):
    assert np.array([start.capped for start, _ in bench(case).starts]).any(axis=(0, 1)).all()
