"""What moves of the networks share: the density of the counts, and picking changes and days."""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.paper.fast.moves.dag_edits import pick
from dbnad_pymc.paper.fast.surrogate.state import NETWORK_PRIOR, Changes, State
from dbnad_pymc.paper.kernels import caps, dag
from dbnad_pymc.paper.kernels.counts import count_logp, next_log_rate


@inlined
def has_changes(state: State, t: int) -> bool:
    return state.counts[t - 1, 0] + state.counts[t - 1, 1] > 0


@nested
def counts_logp(state: State, change: int, law: Changes) -> float:
    """Give the log probability of the additions, or of the deletions."""
    rates = law.rates
    log_rate, count, total = rates.start[change], 0, 0.0
    for t in range(len(state.counts)):
        log_rate = next_log_rate(log_rate, count, rates, t, change)
        count = state.counts[t, change]
        total += count_logp(count, log_rate, state.capped[t, change])
    return total


@nested
def update_caps(state: State, law: Changes, search: np.ndarray, begin: int, end: int) -> None:
    days = max(begin, 1), min(end + 1, len(state.path))
    caps.mark(state.path, state.counts, state.capped, days, law.rules, search)


@nested
def update_totals(now: State, trial: State, law: Changes, begin: int, end: int) -> None:
    """Score the trial's first network and counts, after an edit of these days."""
    trial.totals[NETWORK_PRIOR] = law.by_edges[dag.count_edges(trial.path[0])]
    for change in range(2):
        for t in range(max(begin - 1, 0), min(end, len(now.counts))):
            if (
                trial.counts[t, change] != now.counts[t, change]
                or trial.capped[t, change] != now.capped[t, change]
            ):
                trial.totals[change] = counts_logp(trial, change, law)
                break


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
                    return dag.lowest_node(word, w) * n + child
                word &= word - dag.ONE
                number -= 1
    return -1


@nested
def pick_change(history: State, change: int, rng: np.random.Generator) -> tuple[int, int]:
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
