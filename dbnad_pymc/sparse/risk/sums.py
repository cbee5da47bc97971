"""The tail of a weighted sum of independent Student-t shocks, by its characteristic function.

The distribution function and the mean loss beyond a point are Fourier integrals (Gil-Pelaez, 1951),
which the midpoint rule evaluates with no Monte Carlo error. So are the shocks' means in the tail,
since E[ε exp(iuε)] = −i φ′(u). Every shock has variance 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from dbnad_pymc.kernels.machine.jit import inlined
from dbnad_pymc.kernels.machine.vectorised import vectorised
from dbnad_pymc.model.elliptical import standard_quantile
from dbnad_pymc.model.law import TailRisk

#: The frequencies, for sums with a standard deviation of about 1. They resolve ±50 of those.
STEP = 0.06
FREQUENCIES = STEP * (np.arange(500) + 0.5)
# The tables have this spacing in u, and 1 / ν is rounded to this one.
_SPACING, _LENGTH, _TAIL_SPACING = 0.02, 2000, 0.002
_NEGLIGIBLE, _NEWTON_STEPS = -18.0, 3


class Tail(NamedTuple):
    """A probability or a density of each row's sum, and each shock's mean times that."""

    mass: np.ndarray
    shocks: np.ndarray


@lru_cache(maxsize=256)
def _table(rounded: int) -> np.ndarray:
    """log φ(u) / u² and −φ′(u) / (u φ(u)) of a shock whose 1 / ν is ``rounded`` steps."""
    normal = np.array([[-0.5], [1.0]])
    if not rounded:
        return np.repeat(normal, _LENGTH, axis=1)
    dof, u = 1 / (rounded * _TAIL_SPACING), _SPACING * np.arange(1, _LENGTH)
    z = np.sqrt(dof - 2) * u
    # With many degrees of freedom the Bessel function overflows near 0, where φ is the normal's.
    with np.errstate(over="ignore", invalid="ignore"):
        bessel = special.kve(dof / 2, z)
        logs = dof / 2 * np.log(z / 2) + np.log(2 * bessel) - z - special.gammaln(dof / 2)
        table = np.array([logs, z * (special.kve(dof / 2 - 1, z) / bessel)]) / u**2
    return np.hstack([normal, np.where(np.isfinite(logs), table, normal)])


def _tables(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each shock's row in the two tables, followed by the tables."""
    rounded = np.rint(np.minimum(1 / degrees, 0.49) / _TAIL_SPACING).astype(int)
    used = np.flatnonzero(np.bincount(rounded.ravel()))
    logs, slopes = np.stack([_table(each) for each in used.tolist()], axis=1)
    return np.searchsorted(used, rounded), logs, slopes


@inlined
def _look_up(tables: np.ndarray, row: int, u: float) -> float:
    place = min(u / _SPACING, _LENGTH - 1.001)
    below = int(place)
    return tables[row, below] + (tables[row, below + 1] - tables[row, below]) * (place - below)


@vectorised
def _log_products(weights: np.ndarray, rows: np.ndarray, tables: np.ndarray) -> np.ndarray:
    found = np.full((len(weights), len(FREQUENCIES)), -np.inf)
    for p in range(len(weights)):
        for m in range(len(FREQUENCIES)):
            total = 0.0
            for j in range(weights.shape[1]):
                u = abs(weights[p, j]) * FREQUENCIES[m]
                total += _look_up(tables, rows[p, j], u) * u * u
            found[p, m] = total
            if total < _NEGLIGIBLE:
                break
    return found


@vectorised
def _integrals(
    weights: np.ndarray, rows: np.ndarray, tables: np.ndarray, integrand: np.ndarray
) -> np.ndarray:
    found = np.zeros(weights.shape)
    for p in range(len(weights)):
        for m in range(integrand.shape[1]):
            if integrand[p, m] != 0:
                for j in range(weights.shape[1]):
                    u = abs(weights[p, j]) * FREQUENCIES[m]
                    found[p, j] += _look_up(tables, rows[p, j], u) * integrand[p, m]
    return found * weights


def characteristic(weights: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """The characteristic function at the `FREQUENCIES`, for arguments by (row, shock)."""
    return np.exp(_log_products(np.ascontiguousarray(weights), *_tables(degrees)[:2]))


def pooled_tail(weights: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """1 / ν of the Student-t that is most like each sum along the last axis, roughly.

    The power is 2 for light tails, which matches the kurtosis. It falls to 1 at ν = 2, where
    summing no longer thins the tails.
    """
    squares = weights**2
    shares = squares / np.maximum(squares.sum(axis=-1, keepdims=True), 1e-300)
    return (shares ** (2 - 2 / degrees) / degrees).sum(axis=-1)


class Sums:
    """A sum for each row of ``weights`` and ``degrees``. Points have an entry for each row."""

    def __init__(self, weights: np.ndarray, degrees: np.ndarray) -> None:
        self._weights, self._degrees = weights, degrees
        self._unit = np.sqrt((weights**2).sum(axis=1, keepdims=True))
        phi = characteristic(weights / self._unit, degrees)
        self._phi = STEP / np.pi * phi[:, phi.any(axis=0)]
        self._s = FREQUENCIES[: self._phi.shape[1]]

    def _waves(self, points: np.ndarray) -> np.ndarray:
        """The terms φ(s) exp(i s x) of the integrals. A running product saves the sines."""
        x = np.clip(points[:, None] / self._unit, -np.pi / STEP, np.pi / STEP)
        turns = np.broadcast_to(np.exp(1j * STEP * x), self._phi.shape).cumprod(axis=1)
        return self._phi * turns * np.exp(-0.5j * STEP * x)

    def _shocks(self, integrand: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        taken = (self._weights if weights is None else weights) / self._unit
        rows, _, slopes = _tables(self._degrees)
        return _integrals(np.ascontiguousarray(taken), rows, slopes, integrand)

    def at(self, points: np.ndarray, weights: np.ndarray | None = None) -> Tail:
        """The density at the points. ``weights`` asks about other shocks in the same sums."""
        waves = self._waves(points) / self._unit
        return Tail(waves.real.sum(axis=1), self._shocks(waves.imag * self._s, weights))

    def below(self, points: np.ndarray, weights: np.ndarray | None = None) -> Tail:
        """The probability of all values up to the points, with ``weights`` as in `at`."""
        waves = self._waves(points)
        return Tail(0.5 + waves.imag @ (1 / self._s), self._shocks(-waves.real, weights))

    def quantiles(self, level: float) -> np.ndarray:
        """Each sum's quantile by Newton's method, from that of the nearest Student-t."""
        unit, tail = self._unit[:, 0], pooled_tail(self._weights, self._degrees)
        points = unit * standard_quantile(level, 1 / np.maximum(tail, 1e-6))
        for _ in range(_NEWTON_STEPS):
            waves = self._waves(points)
            points -= unit * (0.5 + waves.imag @ (1 / self._s) - level) / waves.real.sum(axis=1)
        return points


def sum_tail_risk(
    mean: np.ndarray, weights: np.ndarray, degrees: np.ndarray, levels: np.ndarray
) -> TailRisk:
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
    return TailRisk(value_at_risk, shortfall)
