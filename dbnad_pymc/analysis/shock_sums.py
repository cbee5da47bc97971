"""The tail of a weighted sum of independent Student-t shocks, by its characteristic function.

The distribution function and the mean loss beyond a point are Fourier integrals (Gil-Pelaez, 1951),
which the midpoint rule evaluates with no Monte Carlo error. Every shock has variance 1.
"""

from functools import lru_cache

import numpy as np
from scipy import optimize, special

from dbnad_pymc.kernels.machine.vectorised import vectorised

#: The frequencies, for sums with a standard deviation of about 1. They resolve ±50 of those.
STEP = 0.06
FREQUENCIES = STEP * (np.arange(500) + 0.5)
# The table of log φ(u) / u² has this spacing in u, and 1 / ν is rounded to this one.
_SPACING, _LENGTH, _TAIL_SPACING = 0.02, 2000, 0.002
_NEGLIGIBLE = -25.0


@lru_cache(maxsize=256)
def _table(rounded: int) -> np.ndarray:
    """log φ(u) / u² of a shock whose 1 / ν is ``rounded`` steps."""
    if not rounded:
        return np.full(_LENGTH, -0.5)
    dof, u = 1 / (rounded * _TAIL_SPACING), _SPACING * np.arange(1, _LENGTH)
    z = np.sqrt(dof - 2) * u
    logs = (
        dof / 2 * np.log(z / 2) + np.log(2 * special.kve(dof / 2, z)) - z - special.gammaln(dof / 2)
    )
    # With many degrees of freedom the Bessel function overflows near 0, where φ is the normal's.
    return np.r_[-0.5, np.where(np.isfinite(logs), logs / u**2, -0.5)]


@vectorised
def _log_products(weights: np.ndarray, rows: np.ndarray, tables: np.ndarray) -> np.ndarray:
    found = np.full((len(weights), len(FREQUENCIES)), -np.inf)
    for p in range(len(weights)):
        for m in range(len(FREQUENCIES)):
            total = 0.0
            for j in range(weights.shape[1]):
                u = abs(weights[p, j]) * FREQUENCIES[m]
                place = min(u / _SPACING, _LENGTH - 1.001)
                below = int(place)
                low, high = tables[rows[p, j], below], tables[rows[p, j], below + 1]
                total += (low + (high - low) * (place - below)) * u * u
            found[p, m] = total
            if total < _NEGLIGIBLE:
                break
    return found


def characteristic(weights: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """That of each row's sum at the `FREQUENCIES`. Both arguments are by (row, shock)."""
    rounded = np.rint(np.minimum(1 / degrees, 0.49) / _TAIL_SPACING).astype(int)
    used, rows = np.unique(np.broadcast_to(rounded, weights.shape), return_inverse=True)
    tables = np.array([_table(each) for each in used.tolist()])
    return np.exp(_log_products(np.ascontiguousarray(weights), rows.reshape(weights.shape), tables))


def sum_tail_risk(
    mean: np.ndarray, weights: np.ndarray, degrees: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Value at risk and expected shortfall of an equal mixture of sums, a row for each."""
    centre, unit = mean.mean(), np.sqrt(np.median((weights**2).sum(axis=1)))
    phi, s = characteristic(weights / unit, degrees), FREQUENCIES
    if np.ptp(mean):
        phi = phi * np.exp(1j * np.outer(mean - centre, s) / unit)
    phi = phi.mean(axis=0)

    def excess(point: float, level: float) -> float:
        return 0.5 - STEP / np.pi * ((phi * np.exp(-1j * s * point)).imag / s).sum() - level

    value_at_risk, shortfall = np.empty((2, len(levels)))
    for i, level in enumerate(levels):
        point = optimize.brentq(excess, -np.pi / STEP, np.pi / STEP, args=(level,))
        distance = (
            np.pi / STEP - 2 * STEP / np.pi * ((phi * np.exp(-1j * s * point)).real / s**2).sum()
        )
        value_at_risk[i] = -centre - unit * point
        shortfall[i] = value_at_risk[i] + unit * (point + distance) / (2 * level)
    return value_at_risk, shortfall
