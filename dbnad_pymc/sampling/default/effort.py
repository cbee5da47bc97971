"""Tuning that shares a sweep's time between parts of a sampler, by their ESS per second.

Each part is responsible for some quantities. If more tries shorten their autocorrelation time τ in
proportion, then Σ τ × the time of a sweep is least when each part's share of the time is
proportional to its τ. Times come from counts of operations, since a clock would make a seed give
other draws on every run.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dbnad_pymc.sampling.target import Target

#: The tuning sweeps before the quantities are watched, and before the shares begin to move.
SETTLING, WATCHING = 20, 40
#: A part is judged by the mean τ of so many of its slowest quantities.
SLOWEST = 3
_SMOOTHING, _RATE = 0.2, 0.05
# For independent draws: the variance of the smoothed series, over that of what it leaves.
_INDEPENDENT = _SMOOTHING / (2 * (1 - _SMOOTHING) ** 2)

Memory = dict[str, np.ndarray]


def new_memory(watched: Sequence[np.ndarray]) -> Memory:
    """``log_effort`` holds the log of each part's factor on its tries. They start at 1."""
    return {"log_effort": np.zeros(len(watched)), "moments": np.zeros((4, sum(map(len, watched))))}


def adapt(
    memory: Memory, watched: Sequence[np.ndarray], costs: np.ndarray, count: int, most: float
) -> None:
    """Take in a tuning sweep: each part's quantities, and what the part cost at its present effort.

    No factor goes above ``most`` or below its inverse.
    """
    _track(memory["moments"], np.concatenate(watched), count - SETTLING)
    if count >= WATCHING and (busy := costs > 0).any():
        ends = np.cumsum([len(each) for each in watched])
        parts = np.split(autocorrelation_times(memory["moments"]), ends[:-1])
        times = np.array([np.sort(np.append(part, 1.0))[-SLOWEST:].mean() for part in parts])
        lacking = np.log(times[busy].clip(1.0) / costs[busy])
        memory["log_effort"][busy] += _RATE * (lacking - lacking.mean())
        memory["log_effort"] = memory["log_effort"].clip(-math.log(most), math.log(most))


def autocorrelation_times(moments: np.ndarray) -> np.ndarray:
    """Estimates in sweeps, as batch means give them. A quantity that never moved gets 0."""
    between, within = moments[2:]
    return between / within.clip(1e-12) / _INDEPENDENT


def _track(moments: np.ndarray, values: np.ndarray, count: int) -> None:
    level, smoothed, between, within = moments
    if count <= 0:
        moments[:2], moments[2:] = values, 0.0
        return
    weight = 2 / (count + 2)  # It forgets the early sweeps.
    smoothed += _SMOOTHING * (values - smoothed)
    level += weight * (values - level)
    between += weight * ((smoothed - level) ** 2 - between)
    within += weight * ((values - smoothed) ** 2 - within)


def values(target: Target, names: Iterable[str]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(target.point[name].ravel() for name in names)])


def of_networks(target: Target) -> np.ndarray:
    """The totals of changes, the edges of the first and last day, and R̄, which the edges hold."""
    added, deleted = target.latent.counts.sum(axis=0)
    first = target.parameters["initial_network"].sum()
    totals = [added, deleted, first, first + added - deleted]
    return np.append(totals, values(target, target.behind("long_run_correlation")))
