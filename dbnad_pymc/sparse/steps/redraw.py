"""Redrawing the whole history of a pair's link, by forward filtering and backward sampling.

Given the standardised residuals and all other links, a pair's level is a hidden Markov chain. The
forward pass gives the odds R that the pair is ever linked, and the backward pass a history given
that it is. Most pairs are never linked, so such a pair is only looked at with a chance c. It then
gets a link with probability min(1, R / c), and a linked pair loses its link with min(1, c / R).

The passes use a Student-t whose exponent is a whole number, which needs no logarithm. A new history
is then accepted or rejected with the exact density.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_part
from dbnad_pymc.sparse.steps.pair_chain import TINY, Chain, chances, pick
from dbnad_pymc.sparse.steps.screening import Screen, running_sums, visit_chance

_ONE = np.float32(1)
_FRESH = 128  # Marks, in a row of levels, the days on which the level was drawn.


class Residuals(NamedTuple):
    """Standardised residuals and their spans (asset, day), and the innovations' 1 / ν."""

    values: np.ndarray
    span: np.ndarray
    tails: float


class Proxy(NamedTuple):
    """The passes' density of an innovation: max(1 / (1 + ``width`` e²), ``least``)^``power``."""

    power: int
    width: float
    least: float


class _Family(NamedTuple):
    """A child's levels (parent, day), its sums Σ b u and 1 + Σ b² by day, and working memory."""

    levels: np.ndarray
    pull: np.ndarray
    norm: np.ndarray
    on: np.ndarray
    days: np.ndarray
    slope: np.ndarray
    density: np.ndarray


# The columns of `_Family.days`: the mass of histories that never had a link, that have lost it and
# that have it, and then the day's probabilities of a change.
_NEVER, _OFF, _ON, _BORN, _DIES, _JUMPS = range(6)


@vectorised_part
def _count(family: _Family, u: Residuals, chain: Chain, i: int, j: int, sign: float) -> None:
    """Add parent j to the child's sums, or take it out."""
    for t in range(len(family.pull)):
        if u.span[i, t] == u.span[j, t] > 0:
            slope = chain.slope[family.levels[j, t] % _FRESH]
            family.pull[t] += sign * slope * u.values[j, t]
            family.norm[t] += sign * slope * slope


@vectorised_part
def _score(family: _Family, u: Residuals, proxy: Proxy, i: int, score: np.ndarray) -> None:
    """The slope of the proxy's log density at each of the child's innovations, up to a factor."""
    for t in range(len(score)):
        e = math.sqrt(family.norm[t]) * u.values[i, t] - family.pull[t]
        score[t] = e / (1 + proxy.width * e * e)


@vectorised_part
def _densities(family: _Family, u: Residuals, proxy: Proxy, i: int, j: int, t: int) -> None:
    """The proxy's density of the child's residual on day t, at each level."""
    density, slope = family.density, family.slope
    if not u.span[i, t] == u.span[j, t] > 0:
        for k in range(len(density)):
            density[k] = _ONE
        return
    own, other = np.float32(u.values[i, t]), np.float32(u.values[j, t])
    pull, norm = np.float32(family.pull[t]), np.float32(family.norm[t])
    width, least, power = np.float32(proxy.width), np.float32(proxy.least), proxy.power
    for k in range(len(density)):
        root = np.sqrt(norm + slope[k] * slope[k])
        e = root * own - pull - slope[k] * other
        q = _ONE / (_ONE + width * e * e)
        q = q if q > least else least
        root *= q if power & 1 else _ONE
        q *= q
        root *= q if power & 2 else _ONE
        q *= q
        root *= q if power & 4 else _ONE
        density[k] = root * (q * q if power & 8 else _ONE)


@vectorised_part
def _forward(family: _Family, u: Residuals, chain: Chain, proxy: Proxy, i: int, j: int) -> float:
    """Filter the pair's level, and give the odds that the pair is ever linked."""
    on, days, density = family.on, family.days, family.density
    held = family.levels[j, 0] % _FRESH if chain.first < 0 else 0
    never, first = (0.0 if held else 1.0), max(chain.first, 0.0)
    for k in range(len(density)):
        on[0, k] = 1.0 if k == held > 0 else 0.0
    off, linked, scale = 0.0, 1 - never, 1.0
    for t in range(len(days)):
        born, dies, jumps = chances(chain, i, j, t) if t else (first, 0.0, 0.0)
        _densities(family, u, proxy, i, j, t)
        fresh, stays = (never + off) * born + linked * jumps, (1 - dies - jumps) * scale
        before, now, total = on[t], on[t + 1], 0.0
        slab = chain.slab if t else chain.first_slab
        for k in range(len(slab)):
            now[k] = (before[k] * stays + fresh * slab[k] + TINY) * density[k]
            total += now[k]
        never *= (1 - born) * density[0]
        off = (off * (1 - born) + linked * dies) * density[0]
        days[t, _NEVER], days[t, _OFF], days[t, _ON] = never, off, total
        days[t, _BORN], days[t, _DIES], days[t, _JUMPS] = born, dies, jumps
        scale = 1 / (never + off + total)
        never, off, linked = never * scale, off * scale, total * scale
        never = never if never > TINY else 0.0
    return (off + linked) / never


@vectorised_part
def _backward(family: _Family, chain: Chain, uniforms: np.ndarray, row: np.ndarray) -> None:
    """Draw a history in which the pair is linked at some time."""
    on, days, last = family.on, family.days, len(row) - 1
    level, seen = 0, False
    for t in range(last, -1, -1):
        # Until a link has been met, one must still come on an earlier day.
        off = days[t, _OFF] + (days[t, _NEVER] if seen else 0.0)
        same, linked = 0.0, days[t, _ON]
        if t < last:
            born, dies, jumps = days[t + 1, _BORN], days[t + 1, _DIES], days[t + 1, _JUMPS]
            if level:
                same = on[t + 1, level] * (1 - dies - jumps)
                off, linked = off * born * chain.slab[level], linked * jumps * chain.slab[level]
            else:
                off, linked = off * (1 - born), linked * dies
        point = uniforms[t] * (same + off + linked) - same
        if point >= 0:
            earlier = 0
            if point >= off:
                earlier = 1 + pick(on[t + 1, 1:], (point - off) / linked * days[t, _ON])
            if t < last and (level or earlier):
                row[t + 1] += _FRESH
            level = earlier
        row[t], seen = level, seen or level > 0
    if level:
        row[0] += _FRESH


@vectorised_part
def _excess(
    family: _Family, u: Residuals, chain: Chain, proxy: Proxy, i: int, j: int, t: int, level: int
) -> float:
    """The exact log density of the day's innovation at this level, less the proxy's."""
    slope = chain.slope[level]
    root = math.sqrt(family.norm[t] + slope * slope)
    square = (root * u.values[i, t] - family.pull[t] - slope * u.values[j, t]) ** 2
    exact = -square / 2
    if u.tails:
        exact = -(1 / u.tails + 1) / 2 * math.log1p(square / (1 / u.tails - 2))
    return exact - proxy.power * math.log(max(1 / (1 + proxy.width * square), proxy.least))


@vectorised
def redraw(
    events: np.ndarray, order: np.ndarray, screen: Screen, u: Residuals, chain: Chain,
    proxy: Proxy, rng: np.random.Generator, out: np.ndarray,
) -> tuple[int, int, int]:  # fmt: skip
    """Visit the pairs, and write the new events (parent, child, day, level) to ``out``.

    The parents of a child are taken in the ``order`` of the assets or against it, at random, which
    makes the whole move reversible. It gives the number of events, which may exceed the rows of
    ``out``, and how many histories were proposed and accepted.
    """
    (n, length), size = u.values.shape, len(chain.slope)
    family = _Family(
        np.zeros((n, length), np.uint8), np.empty(length), np.empty(length),
        np.empty((length + 1, size)), np.empty((length, 6)), np.empty(size, np.float32),
        np.empty(size, np.float32),
    )  # fmt: skip
    levels, row, uniforms = family.levels, np.empty(length, np.uint8), np.empty(length)
    linked, rank = np.zeros(n, np.bool_), np.empty(n, np.int64)
    score, squares, products = (
        np.empty(length),
        np.empty(len(screen.cuts)),
        np.empty(len(screen.cuts)),
    )
    for k in range(size):
        family.slope[k] = chain.slope[k]
    for k in range(n):
        rank[order[k]] = k
    read = written = proposed = accepted = 0
    for i in range(n):
        while read < len(events) and events[read, 1] == i:
            j, day, level = events[read, 0], events[read, 2], events[read, 3]
            for t in range(day, length):
                levels[j, t] = level
            levels[j, day] += _FRESH
            linked[j], read = True, read + 1
        for t in range(length):
            family.pull[t], family.norm[t] = 0.0, 1.0
        for j in range(n):
            if linked[j]:
                _count(family, u, chain, i, j, 1.0)

        backwards, stale = rng.random() < 0.5, True
        for place in range(rank[i]):
            j = order[rank[i] - 1 - place if backwards else place]
            if linked[j]:
                _count(family, u, chain, i, j, -1.0)
            if stale or linked[j]:
                _score(family, u, proxy, i, score)
                running_sums(screen, score, score, squares)
            chance, stale = visit_chance(screen, j, score, squares, products), False
            if not linked[j] and rng.random() >= chance:
                continue
            odds = _forward(family, u, chain, proxy, i, j) / chance
            links = rng.random() * odds >= 1 if linked[j] else rng.random() < odds
            if links or linked[j]:
                for t in range(length):
                    row[t], uniforms[t] = 0, rng.random()
                if links:
                    _backward(family, chain, uniforms, row)
                log_ratio = 0.0
                for t in range(length):
                    new, old = row[t] % _FRESH, levels[j, t] % _FRESH
                    if new != old and u.span[i, t] == u.span[j, t] > 0:
                        log_ratio += _excess(family, u, chain, proxy, i, j, t, new)
                        log_ratio -= _excess(family, u, chain, proxy, i, j, t, old)
                proposed += 1
                if math.log(rng.random()) < log_ratio:
                    for t in range(length):
                        levels[j, t] = row[t]
                    linked[j], accepted = links, accepted + 1
            if linked[j]:
                _count(family, u, chain, i, j, 1.0)
                stale = True

        for j in range(n):
            for t in range(length if linked[j] else 0):
                if levels[j, t] >= _FRESH:
                    if written < len(out):
                        out[written, 0], out[written, 1] = j, i
                        out[written, 2], out[written, 3] = t, levels[j, t] - _FRESH
                    written += 1
                levels[j, t] = 0
            linked[j] = False
    return written, proposed, accepted
