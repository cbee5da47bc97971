"""Tuning that shares a sweep's time between the edges and the HMC, by their ESS per second.

If more tries shorten a step's autocorrelation time τ in proportion, then Σ τ × the time of a sweep
is least when each step's share of the time is proportional to its τ. A trajectory moves all smooth
parameters at once, so the HMC is judged by their mean τ. The few that lag behind are held back
by the edges, so the edges are judged by the slowest of all quantities.
"""

import math

import numpy as np

#: The tuning sweeps before the quantities are watched, and before the effort begins to move.
SETTLING, WATCHING = 20, 40
#: The edges are judged by the mean τ of so many quantities.
SLOWEST = 3
#: A shorter τ counts as this one, since tuning and the first review then take most of a run.
SHORT = 4.0
LEAST, MOST = 0.5, 6.0
_SMOOTHING, _RATE = 0.2, 0.06
# For independent draws: the variance of the smoothed series, over that of what it leaves.
_INDEPENDENT = _SMOOTHING / (2 * (1 - _SMOOTHING) ** 2)

Memory = dict[str, np.ndarray]
#: Carried on to other data, these would take the shift of the posterior for slow mixing.
OF_THESE_DATA = ("moments", "watched")


def new_memory(smooth: np.ndarray, network: np.ndarray) -> Memory:
    """``log_effort`` is the log of the factor on the edges' tries."""
    moments = np.zeros((4, len(smooth) + len(network)))
    return {"log_effort": np.array(0.0), "moments": moments, "watched": np.array(0.0)}


def adapt(memory: Memory, smooth: np.ndarray, network: np.ndarray, spent: float) -> None:
    """Take in the quantities of a tuning sweep, whose edges ``spent`` so many times the HMC."""
    count, memory["watched"] = int(memory["watched"]), memory["watched"] + 1
    _track(memory["moments"], np.concatenate([smooth, network]), count - SETTLING)
    if count >= WATCHING and len(smooth):
        times = autocorrelation_times(memory["moments"])
        ours, theirs = np.sort(times)[-SLOWEST:].mean(), times[: len(smooth)].mean()
        change = _RATE * math.log(max(ours, SHORT) / max(theirs, SHORT) / spent)
        memory["log_effort"] = np.clip(memory["log_effort"] + change, *np.log([LEAST, MOST]))


def time_ratio(
    days: int, n: int, edges: int, gradients: float, moves: tuple[float, float]
) -> float:
    """The time of a sweep's moves, tried and accepted, over that of its gradients.

    It comes from counts, since a clock would make a seed give other draws on every run. The
    constants are microseconds, as profiled at 20 and at 50 assets.
    """
    size, (tried, accepted) = days * (n + edges), moves
    gradient = 700 + 0.22 * size * (1 + n / 100)
    return (1.4 + (tried * days / 110 + accepted * size / 210) / gradient) / gradients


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
