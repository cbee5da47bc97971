"""A Markov chain on histories of networks, under an approximate posterior.

A move edits the trial history, has it judged, and keeps or undoes it. The approximate posterior
is the sum of the node scores, the prior of the first network and the density of the counts.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import graphs, node_scores
from dbnad_pymc.kernels.counts import count_logp
from dbnad_pymc.kernels.edits import pick
from dbnad_pymc.kernels.graphs import Rules
from dbnad_pymc.kernels.jit import compiled, inlined, nested
from dbnad_pymc.kernels.node_scores import Evidence, Work
from dbnad_pymc.kernels.selection import Scratch, at_caps, new_scratch

# Entries of ``History.totals``: the first two are the counts' log density by change.
NETWORK_PRIOR = 2


class Rates(NamedTuple):
    """log rate_t = inputs_t + news · count + carry · log rate, by change, from ``start``."""

    start: np.ndarray
    inputs: np.ndarray
    news: np.ndarray
    carry: np.ndarray
    damped: bool


class Setting(NamedTuple):
    """What stays fixed while histories move. ``by_edges`` is the first network's log prior."""

    evidence: Evidence
    rates: Rates
    by_edges: np.ndarray
    rules: Rules
    slots: int


class History(NamedTuple):
    """Networks by day; counts and caps by day from the second; and the cached scores."""

    path: np.ndarray
    counts: np.ndarray
    capped: np.ndarray
    order: np.ndarray
    scores: np.ndarray
    totals: np.ndarray


class Chain(NamedTuple):
    now: History
    trial: History
    work: Work
    scratch: Scratch
    marks: np.ndarray
    flips: np.ndarray


@nested
def _counts_logp(history: History, change: int, rates: Rates) -> float:
    log_rate, total, news = rates.start[change], 0.0, 0.0
    for t in range(len(history.counts)):
        log_rate = rates.inputs[t, change] + news + rates.carry[change] * log_rate
        count = history.counts[t, change]
        total += count_logp(count, log_rate, history.capped[t, change])
        news = rates.news[change] * (math.log1p(count) if rates.damped and count else count)
    return total


@compiled
def _new_history(
    path: np.ndarray, counts: np.ndarray, capped: np.ndarray, setting: Setting, work: Work
) -> History:
    n = path.shape[1]
    history = History(
        path.copy(), counts.copy(), capped.copy(), np.zeros(n, np.uint16), np.zeros(n), np.zeros(3)
    )
    node_scores.find_order(path, setting.evidence, work, history.order)
    for node in range(n):
        history.scores[node] = node_scores.node_score(
            path, node, history.order, setting.evidence, work
        )
    for change in range(2):
        history.totals[change] = _counts_logp(history, change, setting.rates)
    history.totals[NETWORK_PRIOR] = setting.by_edges[graphs.count_edges(path[0])]
    return history


def new_chain(path: np.ndarray, counts: np.ndarray, capped: np.ndarray, setting: Setting) -> Chain:
    n = path.shape[1]
    work = node_scores.new_work(n, setting.evidence.dynamics.lags)
    now = _new_history(path, counts, capped, setting, work)
    return Chain(now, copied(now), work, new_scratch(n), np.zeros((2, n), np.int64), path[0].copy())


def copied(history: History) -> History:
    return History(*(part.copy() for part in history))


def log_density(history: History) -> float:
    return float(history.scores.sum() + history.totals.sum())


@nested
def _copy_days(source: History, target: History, begin: int, end: int) -> None:
    """Copy the networks and counts of the days from ``begin`` up to ``end``, and the scores."""
    for t in range(begin, end):
        graphs.copy_graph(source.path[t], target.path[t])
    for t in range(max(begin - 1, 0), min(end, len(source.counts))):
        for change in range(2):
            target.counts[t, change] = source.counts[t, change]
            target.capped[t, change] = source.capped[t, change]
    for node in range(len(source.order)):
        target.order[node], target.scores[node] = source.order[node], source.scores[node]
    for k in range(3):
        target.totals[k] = source.totals[k]


@inlined
def keep(chain: Chain, begin: int, end: int) -> None:
    _copy_days(chain.trial, chain.now, begin, end)


@inlined
def undo(chain: Chain, begin: int, end: int) -> None:
    _copy_days(chain.now, chain.trial, begin, end)


@nested
def _update_caps(chain: Chain, setting: Setting, begin: int, end: int) -> None:
    path, counts, capped = chain.trial.path, chain.trial.counts, chain.trial.capped
    quiet_days = 0
    for t in range(max(begin, 1), min(end + 1, len(path))):
        quiet_days = 0 if counts[t - 1, 0] or counts[t - 1, 1] else quiet_days + 1
        if quiet_days > 1:
            capped[t - 1, 0], capped[t - 1, 1] = capped[t - 2, 0], capped[t - 2, 1]
        else:
            full, bare = at_caps(path[t], path[t - 1], setting.rules, chain.scratch.search)
            capped[t - 1, 0] = full or 0 < setting.slots == counts[t - 1, 0]
            capped[t - 1, 1] = bare or 0 < setting.slots == counts[t - 1, 1]


@nested
def _is_reordered(chain: Chain, child: int) -> bool:
    """Whether the trial's order differs from the current one among a node's parents of any day."""
    ever, position = chain.scratch.search[0], chain.marks[1]
    for w in range(len(ever)):
        ever[w] = 0
        for t in range(len(chain.now.path)):
            ever[w] |= chain.now.path[t, child, w]
    last = -1
    for node in chain.now.order:
        if ever[node >> 6] & graphs.bit(node):
            if position[node] < last:
                return True
            last = position[node]
    return False


@nested
def _rescore(chain: Chain, setting: Setting, begin: int, end: int) -> float:
    """Score the nodes that the edit touched. Gives the change in their total."""
    now, trial, touched = chain.now, chain.trial, chain.marks[0]
    n, moved = len(touched), False
    for node in range(n):
        touched[node] = 0
    for t in range(begin, end):
        for node in range(n):
            for w in range(now.path.shape[2]):
                touched[node] |= now.path[t, node, w] != trial.path[t, node, w]
    node_scores.find_order(trial.path, setting.evidence, chain.work, trial.order)
    for k in range(n):
        chain.marks[1, trial.order[k]] = k
        moved |= trial.order[k] != now.order[k]
    gain = 0.0
    for node in range(n):
        if touched[node] or (moved and _is_reordered(chain, node)):
            trial.scores[node] = node_scores.node_score(
                trial.path, node, trial.order, setting.evidence, chain.work
            )
            gain += trial.scores[node] - now.scores[node]
    return gain


@nested
def judge(chain: Chain, setting: Setting, begin: int, end: int) -> float:
    """The log ratio of the trial, whose days from ``begin`` up to ``end`` were edited."""
    now, trial = chain.now, chain.trial
    _update_caps(chain, setting, begin, end)
    trial.totals[NETWORK_PRIOR] = setting.by_edges[graphs.count_edges(trial.path[0])]
    for change in range(2):
        trial.totals[change] = _counts_logp(trial, change, setting.rates)
    log_ratio = _rescore(chain, setting, begin, end)
    for k in range(3):
        log_ratio += trial.totals[k] - now.totals[k]
    return log_ratio


@inlined
def count_events(counts: np.ndarray, change: int) -> int:
    total = 0
    for t in range(len(counts)):
        total += counts[t, change]
    return total


@nested
def pick_event(counts: np.ndarray, change: int, rng: np.random.Generator) -> int:
    """The day of a uniformly drawn addition or deletion, or 0 if there is none."""
    left = pick(rng, count_events(counts, change))
    for t in range(len(counts)):
        left -= counts[t, change]
        if left < 0:
            return t + 1
    return 0


@nested
def changed_edge(path: np.ndarray, t: int, change: int, number: int) -> int:
    """The edge, as parent * n + child, with this number among day t's additions or deletions."""
    n = path.shape[1]
    for child in range(n):
        for w in range(path.shape[2]):
            word = path[t - change, child, w] & ~path[t - 1 + change, child, w]
            while word:
                if number == 0:
                    return graphs.lowest_node(word, w) * n + child
                word &= word - graphs.ONE
                number -= 1
    return -1


@nested
def pick_change(history: History, change: int, rng: np.random.Generator) -> tuple[int, int]:
    """The day and edge of a uniformly drawn addition or deletion; day 0 if there is none."""
    day = pick_event(history.counts, change, rng)
    if not day:
        return 0, 0
    return day, changed_edge(history.path, day, change, pick(rng, history.counts[day - 1, change]))


@inlined
def pick_gap(rng: np.random.Generator, days: int) -> int:
    """A number of days from 0 to ``days`` - 1, short ones more often."""
    return int((days + 1.0) ** rng.random()) - 1


@inlined
def gap_probability(gap: int, days: int) -> float:
    return math.log((gap + 2) / (gap + 1)) / math.log(days + 1.0) if 0 <= gap < days else 0.0
