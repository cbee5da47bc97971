"""Each move of the history of networks alone, and the correction that makes their runs exact."""

from functools import cache

import numpy as np
import pytest
from scipy.special import softmax

from dbnad_pymc.kernels import graphs, histories, lifetimes, selection, timelines
from dbnad_pymc.sampling.default.guide import Guide
from dbnad_pymc.sampling.default.history import Lifetimes
from dbnad_pymc.sampling.default.soft import Timelines
from tests.enumeration import invariance
from tests.sampling.default.exact import (
    LEVEL,
    RULES,
    admissible_dags,
    all_paths,
    count_changes,
    discrete_posterior,
    drift_p_value,
    ranked_day,
    uncompiled_target,
    values_of,
)

SOFT = {"selection": "soft", "max_daily_changes": 2, "parameters": {"selection_sharpness": 2.5}}
CASES = {
    "ranked": {"n_days": 3},
    "ranked with rules": {"n_days": 10, "n_assets": 4, **RULES},
    "soft": {"n_days": 3, "forbidden_edges": [("A", "B")], **SOFT},
    "soft with rules": {"n_days": 2, "n_assets": 4, **RULES, **SOFT},
}
REPLICATES = 1500


def history_step(target):
    kind = Timelines if target.spec.slots else Lifetimes
    return kind(target, Guide(target), "all", dict.fromkeys(kind.moves, 1), repeats=1)


class Bench:
    """A kernel's chain, with starts drawn exactly from the density that it should keep."""

    def __init__(self, case):
        self.target = uncompiled_target(**CASES[case])
        self.step, self.known = history_step(self.target), {}
        self.setting, self.rng = self.step._setting(), np.random.default_rng(0)
        paths = self.draw_from_prior() if case == "ranked with rules" else self.draw_enumerated()
        self.starts = [self.fresh(path)[0] for path in paths]
        self.chain = histories.new_chain(*self.starts[0][:3], self.setting)

    def fresh(self, path):
        """The history of a path and its log density, from scratch."""
        if (key := path.tobytes()) not in self.known:
            target, setting = self.target, self.setting
            values = next(values_of(path, setting.slots))
            latent = target.likelihood.revise(target.latent, values)
            packed, capped, logp = latent.evolution
            assert logp > -np.inf and np.array_equal(packed, graphs.pack(path))
            chain = histories.new_chain(packed, latent.counts, capped, setting)
            logp = histories.log_density(chain.now)
            if setting.slots:
                logp += timelines.score_days(chain.now, self.picking, setting, chain.scratch)
            self.known[key] = chain.now, logp
        return self.known[key]

    @property
    def picking(self):
        latent, slots = self.target.latent, (2, self.setting.slots)
        return timelines.Picking(
            latent.scores,
            float(latent.parameters["selection_sharpness"]),
            np.zeros((2, len(latent.scores))),
            latent.evolution.path[0].copy(),
            np.zeros(slots, np.int64),
            np.zeros(slots),
        )

    def draw_enumerated(self):
        paths = all_paths(self.target)
        return self.rng.choice(paths, REPLICATES, p=softmax([self.fresh(p)[1] for p in paths]))

    def draw_from_prior(self):
        """Too many days to enumerate. With flat scores, the histories can be simulated."""
        spec, old, rates = self.target.spec, self.setting, np.array([0.25, 0.2])
        dynamics = old.evidence.dynamics._replace(long_run=np.eye(spec.n_assets), a=0.0)
        constant = np.tile(np.log(rates), (spec.n_days - 1, 1))
        self.setting = old._replace(
            evidence=old.evidence._replace(dynamics=dynamics),
            rates=old.rates._replace(inputs=constant, news=np.zeros(2), carry=np.zeros(2)),
            by_edges=np.zeros_like(old.by_edges),
        )
        days = [graphs.pack(self.rng.choice(admissible_dags(spec.rules), REPLICATES))]
        for scores in self.target.latent.scores[1:]:
            counts = self.rng.poisson(rates, (REPLICATES, 2))
            days.append(ranked_day(days[-1], counts, scores, spec.rules))
        return graphs.unpack(np.stack(days, axis=1)).astype(bool)

    def run(self, move, setting=None, replicates=REPLICATES):
        """The histories after many tries of one move from each start."""
        self.step.set_rng(1)
        moves, ends = np.full(60, self.step.moves.index(move)), []
        for start in self.starts[:replicates]:
            chain = self.chain._replace(now=histories.copied(start), trial=histories.copied(start))
            self.step.run(chain, setting or self.setting, moves)
            ends.append(chain.now)
        return ends


bench = cache(Bench)


def features(states):
    paths = graphs.unpack(np.array([state.path for state in states]))
    counts, edges = count_changes(paths), paths.sum(axis=(2, 3))
    totals = counts.sum(axis=1)
    days = np.arange(counts.shape[1])[:, None]
    parts = [
        np.array([histories.log_density(state) for state in states]).round(8),
        *(paths[:, 0], paths[:, -1], edges, edges.sum(axis=1), paths[:, 0].sum(axis=1) > 1),
        *(counts, totals, totals == 0, totals.sum(axis=1), totals.prod(axis=1)),
        *((counts**2).sum(axis=(1, 2)), (counts * days).sum(axis=1), counts.prod(axis=2).sum(1)),
        np.array([state.capped.sum(axis=0) for state in states]),
    ]
    return np.column_stack([part.reshape(len(states), -1) for part in parts])


@pytest.mark.parametrize(
    ("case", "move"),
    [
        (case, move)
        for case in CASES
        for move in (timelines if "soft" in case else lifetimes).MOVES
        if (case, move) != ("soft with rules", "shift")  # It has one day of changes.
    ],
)
def test_a_move_alone_keeps_its_density(case, move):
    starts, ends = bench(case).starts, bench(case).run(move)
    before, after = features(starts), features(ends)
    assert (before != after).any(axis=1).mean() > 0.1
    assert drift_p_value(before, after) > LEVEL
    for end in ends[:150]:
        fresh, _ = bench(case).fresh(graphs.unpack(end.path).astype(bool))
        assert all(np.allclose(*pair) for pair in zip(end, fresh, strict=True))


@pytest.mark.parametrize("case", CASES)
def test_the_starts_reach_the_caps(case):
    assert np.array([start.capped for start in bench(case).starts]).any(axis=(0, 1)).all()


@pytest.mark.parametrize(("case", "move"), [("ranked", "lifetime"), ("soft", "first_network")])
def test_a_ratio_that_is_off_by_a_third_is_noticed(case, move):
    setting = bench(case).setting
    tilted = setting.by_edges + np.log(4 / 3) * np.arange(len(setting.by_edges))
    ends = bench(case).run(move, setting._replace(by_edges=tilted))
    assert drift_p_value(features(bench(case).starts), features(ends)) < LEVEL


@cache
def exact_case(soft):
    target = uncompiled_target(2, **SOFT) if soft else uncompiled_target(3)
    return target, discrete_posterior(target)


def corrected(soft, monkeypatch, replicates=500):
    """Runs the step under an approximation that is made poor, so that its correction matters."""
    target, exact = exact_case(soft)
    step = history_step(target)
    setting = step._setting()
    poor = setting._replace(by_edges=setting.by_edges + 0.8 * np.arange(len(setting.by_edges)))
    monkeypatch.setattr(step, "_setting", lambda: poor)
    # The continuous values stay, so their priors need not be evaluated at each start.
    monkeypatch.setattr(
        target,
        "load",
        lambda point: target.accept(target.propose({k: point[k] for k in exact.names})),
    )
    step.memory["repeats"] = np.array(3.0)
    return invariance([step], exact, replicates, sweeps=1)


@pytest.mark.parametrize("soft", [False, True])
def test_the_corrected_step_keeps_the_exact_posterior(soft, monkeypatch):
    result = corrected(soft, monkeypatch)
    assert result.moved > 0.3 and result.p_value > LEVEL


def test_the_step_fails_without_its_correction(monkeypatch):
    monkeypatch.setattr(Lifetimes, "accepts", lambda self, log_ratio: True)
    assert corrected(False, monkeypatch, 300).p_value < LEVEL


def test_the_order_of_picks_is_drawn_with_the_probability_that_the_correction_uses():
    target, exact = exact_case(True)
    step = history_step(target)
    step.set_rng(0)
    point = next(
        p for p in exact.points if min(p["added_edges"].min(), p["deleted_edges"].min()) >= 0
    )
    target.load(point)
    history, step._picks_gain = (
        histories.History(target.latent.evolution.path, target.latent.counts, *[None] * 4),
        0.0,
    )
    draws = [step.values(history) for _ in range(1500)]
    orders = [np.ravel([values["added_edges"], values["deleted_edges"]]) for values, _ in draws]
    _, first, seen = np.unique(orders, axis=0, return_index=True, return_counts=True)
    expected = len(draws) * softmax([draws[k][1] for k in first])
    assert len(seen) == 4 and expected.max() > 2 * expected.min()
    assert (np.abs(seen - expected) < 4 * np.sqrt(expected)).all()


def test_the_soft_correction_is_exact_when_its_approximation_is():
    """With one pick a day, the kernel's probability of the picks is the model's."""
    case = bench("soft")
    target, scratch = case.target, selection.new_scratch(3)
    step, checked = case.step, 0
    step.set_rng(0)
    for start in case.starts[:200]:
        chain = case.chain._replace(now=histories.copied(start), trial=histories.copied(start))
        step.run(chain, case.setting, np.ones(10, int))
        if max(start.counts.max(), chain.now.counts.max()) <= 1:
            logp = []
            for history in (start, chain.now):
                values = next(values_of(graphs.unpack(history.path), 2))
                logp.append(target.likelihood.revise(target.latent, values).evolution.logp)
                found = timelines.score_days(history, case.picking, case.setting, scratch)
                assert found == pytest.approx(logp[-1])
            assert step.values(chain.now)[1] == pytest.approx(logp[1] - logp[0])
            checked += logp[1] != logp[0]
    assert checked > 5
