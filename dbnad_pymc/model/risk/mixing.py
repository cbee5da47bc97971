"""An importance sample of the shocks' random variances, on the points of a lattice sequence.

A sum of heavy-tailed shocks is mostly far out because one of them is. So at each point one shock,
chosen by its share in a portfolio's variance, has the tail probability u³ in place of u.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from dbnad_pymc.model.law import Shocks

#: The sequence starts again after this many points.
POINTS = 2**16
# The powers of this number generate the lattice (Hickernell, Hong, L'Ecuyer and Lemieux, 2000).
_GENERATOR = 1267
# A variance comes from a table, by its rounded 1 / ν and by the cube root of its tail probability.
_ROWS_A_UNIT, _LAST_ROW, _CELLS = 300, 147, 512
# A cell's probability where its shock is the chosen one, over that under the law.
_LIFT = (1 / (_CELLS * np.diff(np.linspace(0, 1, _CELLS + 1) ** 3))).astype(np.float32)


class Mixing(NamedTuple):
    """Normal laws of the shocks, which mix to their law.

    Attributes
    ----------
    variance
        The shocks' variances, by (law, shock, point).
    shift
        The first shock's mean, by (law, point). The others have none.
    weight
        The points' weights, by (law, point). Their mean is about 1.
    """

    variance: np.ndarray
    shift: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, law: Shocks, mixers: np.ndarray, weight: np.ndarray, n_shocks: int) -> Mixing:
        """The normal laws for these values of W, by (law, shock or 1, point)."""
        skew = law.skew[:, None]
        variance = np.array(np.broadcast_to(mixers, (len(mixers), n_shocks, weight.shape[1])))
        variance[:, 0] *= 1 - skew**2
        return cls(variance, skew * (mixers[:, 0] - 1), weight)

    def moments(self, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and variances (law, sum, point) of sums with slopes (law, sum, shock)."""
        return slopes[..., :1] * self.shift[:, None], slopes**2 @ self.variance

    def take(self, laws: np.ndarray, points: np.ndarray) -> Mixing:
        """The normal laws at these points (law, any) of the laws at these positions (law, 1)."""
        variance = np.ascontiguousarray(self.variance[laws, :, points].mT)
        return Mixing(variance, self.shift[laws, points], self.weight[laws, points])

    def shocks(self, noise: np.ndarray) -> np.ndarray:
        """The shocks (law, shock, point) for these standard normal values."""
        shocks = np.sqrt(self.variance) * noise
        shocks[:, 0] += self.shift
        return shocks


def degrees_of(law: Shocks) -> np.ndarray:
    """The degrees of freedom by (law, shock), with one column if all shocks share their W."""
    return law.degrees.reshape(len(law.degrees), -1)


def sample_for(law: Shocks, slopes: np.ndarray, count: int, blocks: np.ndarray) -> Mixing:
    """A sample that reaches far into the tails of the sum with these slopes (law, shock).

    Each law takes ``count`` points, a power of 2, from the block of the sequence that it is given.
    """
    degrees, laws = degrees_of(law), np.arange(len(slopes))[:, None]
    if np.isinf(degrees).all():
        ones = np.ones((len(slopes), 1, count))
        return Mixing.of(law, ones, ones[:, 0], slopes.shape[1])
    choice, usual, lifted = _points(degrees.shape[1], count, blocks)
    shares = slopes[:, : degrees.shape[1]] ** 2 + 1e-300
    shares /= shares.sum(axis=1, keepdims=True)
    # One search serves all the laws, since each has a unit interval of its own.
    chosen = np.searchsorted(shares.cumsum(), laws + choice) - laws * shares.shape[1]
    place = laws, chosen.clip(0, shares.shape[1] - 1), np.arange(count)
    usual[place] = lifted[place]
    weight = 1 / (shares[:, None].astype(np.float32) @ _LIFT.take(usual))[:, 0].astype(float)
    return Mixing.of(law, _mixers(degrees, usual), weight, slopes.shape[1])


def plain_sample(degrees: np.ndarray, count: int) -> np.ndarray:
    """Values of W (law, shock, point) of equal weight, for degrees by (law, shock)."""
    return _mixers(degrees, _points(degrees.shape[1], count, np.arange(len(degrees)))[1])


def power_of_two(least: float) -> int:
    """The first power of 2 that is at least this number."""
    return 2 ** max(int(np.ceil(np.log2(least))), 0)


def resampled(weights: np.ndarray, count: int, offsets: np.ndarray | float = 0.5) -> np.ndarray:
    """Positions (row, count) in each row of ``weights``, evenly spaced by those weights.

    Among the points of the sequence, each position needs a random offset of its own, since every
    second point lies in the same half of the space.
    """
    rows, size = np.arange(len(weights))[:, None], weights.shape[1]
    shares = weights + 1e-300
    shares /= shares.sum(axis=1, keepdims=True)
    found = np.searchsorted(shares.cumsum(), rows + (np.arange(count) + offsets) / count)
    return (found - rows * size).clip(0, size - 1)


def _mixers(degrees: np.ndarray, cells: np.ndarray) -> np.ndarray:
    rows = np.minimum(np.rint(_ROWS_A_UNIT / degrees), _LAST_ROW).astype(np.intp)
    used = np.flatnonzero(np.bincount(rows.ravel()))
    table = np.concatenate([_row(each) for each in used.tolist()])
    return table.take(cells + _CELLS * np.searchsorted(used, rows)[..., None])


@cache
def _row(row: int) -> np.ndarray:
    """The values of W in the middle of the cells, the largest first."""
    if not row:
        return np.ones(_CELLS)
    half, tails = _ROWS_A_UNIT / row / 2, ((np.arange(_CELLS) + 0.5) / _CELLS) ** 3
    return (half - 1) / special.gammaincinv(half, tails)


def _points(n_shocks: int, count: int, blocks: np.ndarray) -> list[np.ndarray]:
    """Copies of the blocks of `_sequence`, with the points along the last axis."""
    blocks = blocks % (POINTS // count)
    sequence = _sequence(n_shocks, count, power_of_two(blocks.max() + 1))
    return [each[blocks] for each in sequence]


@lru_cache(maxsize=8)
def _sequence(n_shocks: int, count: int, blocks: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point, a uniform number that chooses a shock, and each shock's two cells."""
    points = _lattice(blocks * count, n_shocks + 1).reshape(blocks, count, -1).mT
    uniform = (np.arange(POINTS) + 0.5) / POINTS
    usual, lifted = ((_CELLS * each).astype(np.int16) for each in (np.cbrt(uniform), uniform))
    return uniform.take(points[:, 0]), usual.take(points[:, 1:]), lifted.take(points[:, 1:])


def _lattice(size: int, dimension: int) -> np.ndarray:
    """Give points with coordinates below `POINTS`. Each block of a power of 2 is a shifted lattice.

    They are as accurate here as SciPy's Sobol points, whose import takes half a second.
    """
    turns = np.zeros(1, np.uint16)
    while len(turns) < size:
        turns = np.concatenate([turns, turns + POINTS // 2 // len(turns)])
    steps = np.array([pow(_GENERATOR, k, POINTS) for k in range(dimension)], np.uint16)
    shift = np.random.default_rng(0).integers(POINTS, size=dimension, dtype=np.uint16)
    return np.outer(turns, steps) + shift  # Numbers of 16 bits wrap around at `POINTS`.
