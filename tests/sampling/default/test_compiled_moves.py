"""Each compiled move alone keeps the posterior, and does not with a wrong Hastings ratio.

Parameters and networks that are drawn from the prior are an exact posterior draw given the returns
that they generate (Geweke, 2004). So each replicate has its own returns, and no burn-in.
"""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from dbnad_pymc import Prior
from dbnad_pymc.kernels import dag
from dbnad_pymc.model.generate import generate
from dbnad_pymc.model.trajectory import Trajectory
from dbnad_pymc.sampling.default.approximations import PriorMoments
from dbnad_pymc.sampling.default.surrogate import metropolis, state
from dbnad_pymc.sampling.default.surrogate.interpolation import KNOTS
from dbnad_pymc.sampling.default.surrogate.moves import table
from dbnad_pymc.sampling.default.surrogate.posterior import Surrogate
from dbnad_pymc.sampling.default.sweep import tries
from tests.sampling.default.exact import (
    LEVEL,
    RULES,
    count_changes,
    drift_p_value,
    prior_draws,
    uncompiled_target,
)

REPLICATES = 1000
SOFT = {"selection": "soft", "max_daily_changes": 1, "innovations": "student_t"}
COMMON = {"long_run_correlation": Prior("CommonCorrelation", rho=0.3, tau=0.4)}
CASES = {
    "ranked": {"n_days": 6, "n_assets": 4, "parameters": {"change_mean": np.array([0.5, 0.5])}},
    "rules": {
        "n_days": 20,
        "n_assets": 4,
        "parameters": {"change_mean": np.array([0.2, 0.15])},
        "priors": COMMON,
        **RULES,
    },
    "soft": {"n_days": 6, "n_assets": 4, "parameters": {"selection_sharpness": 2.5}, **SOFT},
}
MOVES = {
    "ranked": [move.name for move in table.RANKED],
    "rules": [move.name for move in table.RANKED],
    "soft": ["first_network", "reversal", "shift", "interval", "drift", "activeness_rate"],
}
TRIES = {"drift": 15, "displacing": 40, "long_run": 40, "dcc": 40, "activeness_rate": 40}


class Bench:
    """Chains at exact draws. The parameters that no compiled move changes are held fixed."""

    def __init__(self, case):
        target = uncompiled_target(**CASES[case])
        surrogate, spec = Surrogate(target, PriorMoments(target)), target.spec
        self.setting = surrogate.setting(
            np.eye(4), 0.7 * np.eye(2), state.Mix(2.0, 0.0 if spec.slots else 2.0, 0.5)
        )
        self.mixture = surrogate.mixture
        self.starts, self.moves = [], list(tries(surrogate, target))
        names = [*surrogate.value_names, "initial_network"]
        for seed, (values, natural) in enumerate(prior_draws(target.model, names, REPLICATES)):
            given = {k: v for k, v in target.parameters.items() if "edges" not in k}
            given = {
                k: v for k, v in given.items() if k not in ("additions", "deletions")
            } | natural
            made = generate(spec, given, seed)
            own = replace(spec, returns=made.returns)
            latent = Trajectory(own, given | made.changes)
            surrogate._target = SimpleNamespace(spec=own, latent=latent, point=values)
            self.space = surrogate.workspace()
            self.starts.append((self.space.now, np.array(made.returns.T, order="C")))
        self.before = self.run(self.starts, [], self.setting)

    def run(self, starts, moves, setting):
        """Each end with its returns, and its log density."""
        rng, ends, logps = np.random.default_rng(1), [], []
        moves = np.array([metropolis.START, *map([m.name for m in self.mixture.moves].index, moves)])
        for start, returns in starts:
            space = self.space._replace(now=state.copied(start), trial=state.copied(start))
            own = setting._replace(series=setting.series._replace(returns=returns))
            accepted = np.zeros(len(moves), bool)
            logps.append(self.mixture.run(space, own, moves, accepted, rng))
            assert accepted[0]
            ends.append((space.now, returns))
        return ends, np.array(logps)

    def after(self, move, setting=None):
        return self.run(self.starts, [move] * TRIES.get(move, 100), setting or self.setting)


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
    before, after = features(*bench(case).before), features(*after)
    assert (before != after).any(axis=1).mean() > 0.1
    return drift_p_value(before, after)


@pytest.mark.parametrize(("case", "move"), [(case, move) for case in CASES for move in MOVES[case]])
def test_a_move_alone_keeps_the_posterior(case, move):
    ends, logps = bench(case).after(move)
    assert p_value(case, (ends, logps)) > LEVEL
    # What a run has kept up to date equals what a new one computes.
    fresh, fresh_logps = bench(case).run(ends[:100], [], bench(case).setting)
    np.testing.assert_allclose(logps[:100], fresh_logps, rtol=1e-3, atol=0.01)
    for (end, _), (again, _) in zip(ends, fresh, strict=False):
        assert np.array_equal(end.path, again.path) and np.array_equal(end.capped, again.capped)


def with_a_wrong_ratio(setting, move):
    """Without the Hastings ratio. That of a symmetric proposal gains a factor instead."""
    changes, tables = setting.changes, setting.tables
    if move == "first_network":
        by_edges = changes.by_edges + np.log(1.5) * np.arange(len(changes.by_edges))
        return setting._replace(changes=changes._replace(by_edges=by_edges))
    if move == "activeness_rate":
        entries = tables.entries.copy()
        entries[state.RATE, :, :, 1] += np.log(1.5) * KNOTS
        return setting._replace(tables=tables._replace(entries=entries))
    # With few assets and days, these two ratios are so near 1 that their absence would not show.
    return setting._replace(power=-10.0 if move in ("reversal", "dcc") else 0.0)


@pytest.mark.parametrize(
    ("case", "move"),
    [("ranked", move) for move in MOVES["ranked"]] + [("soft", move) for move in MOVES["soft"][:4]],
)
def test_a_wrong_hastings_ratio_is_noticed(case, move):
    wrong = with_a_wrong_ratio(bench(case).setting, move)
    assert p_value(case, bench(case).after(move, wrong)) < LEVEL


def test_every_move_of_a_sweep_is_tested():
    assert set(bench("ranked").moves) == set(MOVES["ranked"])
    assert set(bench("soft").moves) <= {*MOVES["ranked"], *MOVES["soft"]}


@pytest.mark.parametrize("case", CASES)
def test_the_starts_reach_the_caps(case):
    assert np.array([start.capped for start, _ in bench(case).starts]).any(axis=(0, 1)).all()
