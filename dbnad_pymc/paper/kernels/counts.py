"""The daily counts of additions and deletions: their rates, and their censored Poisson density."""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, in_place, inlined, nested

# The largest log rate whose exponential, summed over any number of days, stays finite.
MAX_LOG_RATE = 600.0


class Rates(NamedTuple):
    """log μ_{t+1} = inputs_t + news · count_t + carry · log μ_t from ``start``, by column.

    If ``damped``, a count enters as log(1 + count).
    """

    start: np.ndarray
    inputs: np.ndarray
    news: np.ndarray
    carry: np.ndarray
    damped: bool


@inlined
def next_log_rate(log_rate: float, count: float, rates: Rates, t: int, column: int) -> float:
    news = rates.news[column] * (math.log1p(count) if rates.damped and count else count)
    return rates.inputs[t, column] + news + rates.carry[column] * log_rate


@compiled
def log_rates(counts: np.ndarray, rates: Rates) -> np.ndarray:
    """The log rates of each column: the start, and a row after each day of ``counts``."""
    series = np.empty((len(counts) + 1, len(rates.start)))
    for k in range(len(rates.start)):
        series[0, k] = rates.start[k]
        for t in range(len(counts)):
            series[t + 1, k] = next_log_rate(series[t, k], counts[t, k], rates, t, k)
    return series


@nested
def log_tail(count: int, log_rate: float) -> float:
    """log P(N >= count) for a Poisson N."""
    if count == 0:
        return 0.0
    rate = math.exp(log_rate)
    if rate > count:
        below = 0.0
        for k in range(count):
            below += math.exp(k * log_rate - rate - math.lgamma(k + 1))
        return math.log1p(-below)
    total = term = 1.0
    k = count
    while term > 1e-17 * total:
        k += 1
        term *= rate / k
        total += term
    return count * log_rate - rate - math.lgamma(count + 1) + math.log(total)


@inlined
def count_logp(count: int, log_rate: float, capped: bool) -> float:
    log_rate = min(log_rate, MAX_LOG_RATE)
    if capped:
        return log_tail(count, log_rate)
    if count == 0:
        return -math.exp(log_rate)
    factorial = math.lgamma(count + 1) if count > 1 else 0.0
    return count * log_rate - math.exp(log_rate) - factorial


@in_place
def counts_logp(counts: np.ndarray, log_rates: np.ndarray, capped: np.ndarray) -> float:
    """The total over arrays of one shape, (days, changes)."""
    total = 0.0
    for t in range(counts.shape[0]):
        for change in range(counts.shape[1]):
            total += count_logp(counts[t, change], log_rates[t, change], capped[t, change])
    return -np.inf if math.isnan(total) else total
