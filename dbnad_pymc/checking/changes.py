"""How many changes a history of the network has, in a draw and under the prior.

The prior takes the covariates and what drives the activeness as they were observed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.recursions import Parameters
from dbnad_pymc.paper.state import map_arrays
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.hazards import BIRTH, DEATH, JUMP
from dbnad_pymc.sparse.trajectory import SparseTrajectory

# One pair seldom changes, so it gets this many histories for each draw of the parameters.
_HISTORIES_OF_A_PAIR = 50
_ROUNDING = 1e-9


class Question(NamedTuple):
    """Which changes count: those of one pair or of any, that move Fisher's z by `least` or more."""

    pair: tuple[int, int] | None
    least: float


class Expected(NamedTuple):
    """For each draw of the parameters: the log probability of no change, and how many to expect.

    The probability is exact for any change of the network, and for any change of a pair in the
    sparse model. Otherwise it is a share of simulated histories.
    """

    log_quiet: np.ndarray
    number: np.ndarray


def count_changes(spec: Spec, draw: Parameters, question: Question) -> int:
    if spec.kind == "sparse":
        events = links.unpadded(draw["links"])
        counted = _is_large(links.levels_before(events), events[:, links.LEVEL], question.least)
        if question.pair:
            counted &= np.isin(events[:, : links.DAY], question.pair).all(axis=1)
        return int((counted & (events[:, links.DAY] > 0)).sum())
    latent = trajectory_of(spec, draw)
    if not question.pair or not latent.counts.any():
        return int(latent.counts.sum())
    return int(np.count_nonzero(np.diff(_connected(latent.evolution.path, question.pair))))


def expected_changes(
    spec: Spec, draws: Sequence[Parameters], question: Question, rng: np.random.Generator
) -> Expected:
    """Under the law of the history, for draws of the parameters that hold no history."""
    if spec.kind != "sparse":
        return _of_vines(spec, draws, question.pair, rng)
    found = [_of_links(SparseTrajectory(spec, draw), question, rng) for draw in draws]
    return Expected(*np.transpose(found))


def _is_large(before: np.ndarray, after: np.ndarray, least: float) -> np.ndarray:
    return np.abs(links.FISHER[after] - links.FISHER[before]) >= least - _ROUNDING


def _of_links(
    latent: SparseTrajectory, question: Question, rng: np.random.Generator
) -> tuple[float, float]:
    """The pairs are independent chains, so the probability that none moves is a product."""
    up, down = (each[:, 1:] for each in latent.preferences)
    rates, chance = latent.hazards[:, 1:], latent.parameters["link_probability"]
    one, other = np.triu_indices(len(up), 1)
    histories = _HISTORIES_OF_A_PAIR if question.pair else 1
    if question.pair:
        one, other = (np.full(histories, asset) for asset in question.pair)
    birth = ((up * rates[BIRTH]) @ up.T)[one, other]
    leaving = ((down * rates[DEATH]) @ down.T + (up * rates[JUMP]) @ up.T)[one, other]

    shape = latent.parameters["strength_mean"], latent.parameters["strength_sd"]
    slab = links.slab(*shape, first=False)
    level = np.zeros(len(one), int)
    linked = rng.random(len(one)) < chance
    level[linked] = rng.choice(len(slab), linked.sum(), p=links.slab(*shape, first=True))
    wait = rng.standard_exponential(len(one))
    moves = wait < np.where(linked, leaving, birth)
    rising, falling = (each[one[moves]] * each[other[moves]] for each in (up, down))
    hazards = rates[:, None] * np.array([rising, falling, rising])
    counts = np.zeros(len(one))
    counts[moves] = _simulate(hazards, level[moves], wait[moves], slab, question.least, rng)
    counts = counts.reshape(histories, -1).sum(axis=1)

    with np.errstate(divide="ignore"):
        if question.least:
            return np.log(np.mean(counts == 0)), counts.mean()
        quiet = np.logaddexp(np.log1p(-chance) - birth, np.log(chance) - leaving)
    return quiet.sum() / histories, counts.mean()


def _simulate(
    hazards: np.ndarray,
    level: np.ndarray,
    wait: np.ndarray,
    slab: np.ndarray,
    least: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each chain's large changes. It moves once its hazards (3, chain, day) add up to `wait`."""
    counts, chains = np.zeros(len(level)), np.arange(len(level))
    days, last = np.arange(hazards.shape[-1]), np.full(len(level), -1)
    while len(chains):
        birth, death, jump = hazards[:, chains]
        total = np.where(level[:, None] > 0, death + jump, birth) * (days > last[:, None])
        last = (total.cumsum(axis=1) <= wait[:, None]).sum(axis=1)
        moves = np.flatnonzero(last < len(days))
        chains, level, last = chains[moves], level[moves], last[moves]
        dies = (level > 0) & (rng.random(len(moves)) * total[moves, last] < death[moves, last])
        new = np.where(dies, 0, rng.choice(len(slab), len(moves), p=slab))
        counts[chains] += _is_large(level, new, least)
        level, wait = new, rng.standard_exponential(len(moves))
    return counts


def _of_vines(
    spec: Spec, draws: Sequence[Parameters], pair: tuple[int, int] | None, rng: np.random.Generator
) -> Expected:
    changes = spec.components.changes
    quiet = dict.fromkeys(spec.change_names, changes.quiet(spec))
    log_quiet, states = np.empty(len(draws)), []
    variance = np.empty((spec.n_days, len(draws), spec.n_assets), np.float32)
    for k, draw in enumerate(draws):
        latent = trajectory_of(spec, {**draw, **quiet})
        log_quiet[k] = latent.counts_logp
        variance[:, k] = latent.variance if changes.follows_variance(spec) else 1.0
        states.append(changes.first_state(spec, latent.parameters))

    p = {k: np.stack([draw[k] for draw in draws]) for k in draws[0] if k not in DISCRETE}
    state, counts = map_arrays(lambda *each: np.stack(each), *states), np.zeros(len(draws))
    for t, returns in enumerate(spec.returns[:-1]):
        drivers = None if spec.activeness_data is None else spec.activeness_data[t]
        before = changes.observe(spec, state, returns, spec.covariates[t], drivers)
        graph = before.graph.copy()
        state = changes.step(spec, p, before, variance[t].astype(float), rng)
        if pair:
            counts += _connected(graph, pair) != _connected(state.graph, pair)
        else:
            counts += state.counts.sum(axis=1)
    return Expected(np.where(counts, -np.inf, 0.0) if pair else log_quiet, counts)


def _connected(graphs: np.ndarray, pair: tuple[int, int]) -> np.ndarray:
    """Whether an edge joins the pair in either direction, in each of these bit sets."""
    network = dag.unpack(graphs)
    return (network[:, *pair] | network[:, *pair[::-1]]) > 0
