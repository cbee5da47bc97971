"""Forward filtering and backward sampling of one pair's level, given all the other links.

The passes use a Student-t whose exponent is a whole number, which needs no logarithm. `excess` then
says how far the exact density is from it.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised_nested, vectorised_part
from dbnad_pymc.sparse.kernels.form import diagonal, joined
from dbnad_pymc.sparse.kernels.network import eliminate_rows
from dbnad_pymc.sparse.steps import patches
from dbnad_pymc.sparse.steps.pair_chain import TINY, Chain, chances, pick
from dbnad_pymc.sparse.steps.patches import COUNTS, MEMBERS, SIZES, WEIGHTS, Patch

#: This is added to a day's level if the level was drawn on that day.
FRESH = 128
# The columns of `Passes.days` are the mass of histories that never had a link, that have lost it
# and that have it, and then the day's probabilities of a change.
_NEVER, _OFF, _ON, _BORN, _DIES, _JUMPS = range(6)
# The rows of a table are the child's and the parent's entries of A, the determinant over that
# without the link, and the link's weight.
_CHILD, _PARENT, _DETERMINANT, _WEIGHT = range(4)
_ONE, _LONGEST_PRODUCT = np.float32(1), 8


class Proxy(NamedTuple):
    """The passes' density of an innovation, (1 + ``width`` e²)^−``power``, by asset.

    The base of a level's density over that of no link stays between ``least`` and its inverse.
    """

    power: int
    width: np.ndarray
    least: float


class Passes(NamedTuple):
    """The standardised residuals ``u``, each asset's 1 / ν, and working memory.

    ``pull`` (asset, day) is what the other links take off each innovation. ``tables`` has a table
    by level for each stretch of days, ``stretch`` is each day's, and ``table`` is the present one
    in single precision. ``on`` is the filter's mass by (day, level).
    """

    u: np.ndarray
    tails: np.ndarray
    proxy: Proxy
    pull: np.ndarray
    tables: np.ndarray
    stretch: np.ndarray
    table: np.ndarray
    density: np.ndarray
    on: np.ndarray
    days: np.ndarray


def new_passes(u: np.ndarray, tails: np.ndarray, proxy: Proxy, levels: int) -> Passes:
    days = u.shape[1]
    return Passes(
        u=u,
        tails=tails,
        proxy=proxy,
        pull=np.empty(u.shape),
        tables=np.empty((days, 4, levels)),
        stretch=np.empty(days, np.int64),
        table=np.empty((4, levels), np.float32),
        density=np.empty(levels, np.float32),
        on=np.empty((days + 1, levels)),
        days=np.empty((days, 6)),
    )


@vectorised_nested
def _tabulate(passes: Passes, patch: Patch, segments: np.ndarray, t: int, out: np.ndarray) -> None:
    """Fill the table of day t, for a patch whose seeds are the child and the parent."""
    a, sums, form = patch.a, patch.sums, patch.form
    patches.fill(patch, segments, t)
    own, other = a[0, 0], a[1, 1]
    eliminate_rows(a, patch.state[MEMBERS], np.int64(2), patch.near)
    rest, other_rest, between = a[0, 0] - own, a[1, 1] - other, a[1, 0]
    without, both = a[0, 0] * a[1, 1] - between**2, 1.0 if form.mutual else 0.0
    full = max(sums[COUNTS, 0], both * sums[COUNTS, 1]) >= patch.most
    for k in range(len(form.weight)):
        weight, size = form.weight[k], form.size[k]
        sizes = joined(sums[SIZES, 0], size, form.mutual)
        own = diagonal(sums[WEIGHTS, 0] + abs(weight), sizes, form.mutual)
        sizes = joined(sums[SIZES, 1], both * size, form.mutual)
        other = diagonal(sums[WEIGHTS, 1] + abs(weight), sizes, form.mutual)
        determinant = (rest + own) * (other_rest + other) - (between - both * weight) ** 2
        out[_CHILD, k], out[_PARENT, k], out[_WEIGHT, k] = own, other, weight
        out[_DETERMINANT, k] = 0.0 if full and k else determinant / without
    for row in range(len(out)):
        for k in range(len(form.weight)):
            passes.table[row, k] = out[row, k]


@vectorised_part
def _densities(passes: Passes, patch: Patch, i: int, j: int, t: int) -> None:
    """Set the proxy's density of the day at each level, over that without a link."""
    density, table, proxy = passes.density, passes.table, passes.proxy
    if not patches.acts(patch, i, j, t):
        for k in range(len(density)):
            density[k] = table[_DETERMINANT, k] > 0
        return
    u, v = np.float32(passes.u[i, t]), np.float32(passes.u[j, t])
    on_u, on_v = np.float32(passes.pull[i, t]), np.float32(passes.pull[j, t])
    back = u if patch.form.mutual else np.float32(0)
    width, other_width = np.float32(proxy.width[i]), np.float32(proxy.width[j])
    least, power = np.float32(proxy.least), proxy.power
    e, f, most = table[_CHILD, 0] * u - on_u, table[_PARENT, 0] * v - on_v, _ONE / least
    without = (_ONE + width * e * e) * (_ONE + other_width * f * f)
    for k in range(len(density)):
        e = table[_CHILD, k] * u - on_u - table[_WEIGHT, k] * v
        f = table[_PARENT, k] * v - on_v - table[_WEIGHT, k] * back
        q = without / ((_ONE + width * e * e) * (_ONE + other_width * f * f))
        q = q if q > least else least
        q = q if q < most else most
        found = table[_DETERMINANT, k] * (q if power & 1 else _ONE)
        q *= q
        found *= q if power & 2 else _ONE
        q *= q
        found *= q if power & 4 else _ONE
        density[k] = found * (q * q if power & 8 else _ONE)


@vectorised_nested
def forward(
    passes: Passes, patch: Patch, segments: np.ndarray, chain: Chain, first_level: int
) -> float:
    """Filter the level of the patch's first two members, and give the odds of their being linked.

    ``segments`` are those of the other pairs. ``first_level`` counts if the first day is held.
    """
    on, days, density = passes.on, passes.days, passes.density
    i, j, stretch = patch.members[0], patch.members[1], -1
    held, first = (first_level, 0.0) if chain.held else (0, chain.first[j, i])
    for k in range(len(density)):
        on[0, k] = 1.0 if k == held > 0 else 0.0
    never = 0.0 if held else 1.0
    off, linked, scale = 0.0, 1 - never, 1.0
    for t in range(len(days)):
        if patch.fresh[t]:
            stretch += 1
            _tabulate(passes, patch, segments, t, passes.tables[stretch])
        passes.stretch[t] = stretch
        born, dies, jumps = chances(chain, i, j, t) if t else (first, 0.0, 0.0)
        _densities(passes, patch, i, j, t)
        fresh, stays = (never + off) * born + linked * jumps, (1 - dies - jumps) * scale
        before, now, total = on[t], on[t + 1], 0.0
        slab = chain.slab if t else chain.first_slab
        for k in range(len(slab)):
            now[k] = (before[k] * stays + fresh * slab[k] + TINY) * density[k]
            total += now[k]
        never *= 1 - born
        off = off * (1 - born) + linked * dies
        days[t, _NEVER], days[t, _OFF], days[t, _ON] = never, off, total
        days[t, _BORN], days[t, _DIES], days[t, _JUMPS] = born, dies, jumps
        scale = 1 / (never + off + total)
        never, off, linked = never * scale, off * scale, total * scale
        never = never if never > TINY else 0.0
    return (off + linked) / never


@vectorised_nested
def backward(passes: Passes, chain: Chain, uniforms: np.ndarray, row: np.ndarray) -> None:
    """Draw a history in which the pair is linked at some time."""
    on, days, last = passes.on, passes.days, len(row) - 1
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
                row[t + 1] += FRESH
            level = earlier
        row[t], seen = level, seen or level > 0
    if level:
        row[0] += FRESH


@vectorised_part
def _squares(passes: Passes, patch: Patch, t: int, level: int) -> tuple[float, float]:
    """The squares of the child's and the parent's innovations on day t, at this level."""
    i, j, table = patch.members[0], patch.members[1], passes.tables[passes.stretch[t]]
    u, v, weight = passes.u[i, t], passes.u[j, t], table[_WEIGHT, level]
    e = table[_CHILD, level] * u - passes.pull[i, t] - weight * v
    f = table[_PARENT, level] * v - passes.pull[j, t] - (weight * u if patch.form.mutual else 0.0)
    return e * e, f * f


@vectorised_part
def _shape(tails: float) -> tuple[float, float]:
    """The width and the power of the Student-t with this 1 / ν, or zeros for a normal."""
    return tails / (1 - 2 * tails), (1 / tails + 1) / 2 if tails else 0.0


@vectorised_nested
def excess(passes: Passes, patch: Patch, row: np.ndarray) -> tuple[float, float]:
    """A history's exact log density less the proxy's, and the log determinant that both assume.

    Each is relative to never being linked.
    """
    proxy, i, j = passes.proxy, patch.members[0], patch.members[1]
    width, power = _shape(passes.tails[i])
    other_width, other_power = _shape(passes.tails[j])
    total, assumed = 0.0, 0.0
    for begin in range(0, len(row), _LONGEST_PRODUCT):
        exact, other, rough, determinant = 1.0, 1.0, 1.0, 1.0
        for t in range(begin, min(begin + _LONGEST_PRODUCT, len(row))):
            level = row[t] % FRESH
            if level and patches.acts(patch, i, j, t):
                e, f = _squares(passes, patch, t, level)
                e0, f0 = _squares(passes, patch, t, np.int64(0))
                exact *= (1 + width * e0) / (1 + width * e)
                other *= (1 + other_width * f0) / (1 + other_width * f)
                total += 0.0 if power else (e0 + f0 - e - f) / 2
                q = (1 + proxy.width[i] * e0) * (1 + proxy.width[j] * f0)
                q /= (1 + proxy.width[i] * e) * (1 + proxy.width[j] * f)
                rough *= min(max(q, proxy.least), 1 / proxy.least)
                determinant *= passes.tables[passes.stretch[t], _DETERMINANT, level]
        if exact != 1 or other != 1 or rough != 1 or determinant != 1:
            total += power * math.log(exact) + other_power * math.log(other)
            total -= proxy.power * math.log(rough)
            assumed += math.log(determinant)
    return total, assumed
