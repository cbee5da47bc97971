"""The censored Poisson density of the daily counts."""

import math

import numpy as np

from dbnad_pymc.kernels.jit import in_place, inlined, nested

# The largest log rate whose exponential, summed over any number of days, stays finite.
MAX_LOG_RATE = 600.0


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
