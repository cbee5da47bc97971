"""Metropolis moves of the links with the factors integrated out.

Where a few assets all but define a factor, their correlation can be a link's or the factor's. Given
the factor's values or the assets' variances, the choice is as good as made. These moves therefore
integrate the factors out, and change a pair's two variances together with its link.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_nested
from dbnad_pymc.sparse.steps.marginal import (
    Panel,
    Place,
    add_products,
    copy_lower,
    design_one,
    eliminate,
)
from dbnad_pymc.sparse.steps.pair_chain import Chain, chances, hazards, pick
from dbnad_pymc.sparse.steps.patches import Patch, log_determinant
from dbnad_pymc.sparse.steps.segments import CHILD, DAY, END, LEVEL, PARENT, is_of

TOGGLE, SHIFT, HAND_OVER = range(3)
#: The uniform numbers that a proposal takes. The last three choose the edit, the power and the end.
UNIFORMS = 10
_STEPS = (-3, -2, -1, -1, 1, 1, 2, 3)


class Choices(NamedTuple):
    """The proposals' probabilities, and the logarithms of those that enter a Hastings ratio.

    ``edits`` weighs the three kinds. A toggle picks one of the ``children``, one of its ``parents``
    and a level from the ``births``. An asset hands a link to one of its ``heirs``. ``leaning`` is
    the sign of the correlation that the factors give a pair, ``rank`` is the assets' order, and
    ``strength`` is by level.
    """

    edits: np.ndarray
    children: np.ndarray
    parents: np.ndarray
    births: np.ndarray
    log_births: np.ndarray
    heirs: np.ndarray
    log_heirs: np.ndarray
    leaning: np.ndarray
    rank: np.ndarray
    strength: np.ndarray


class Traded(NamedTuple):
    """A place with room for more segments, its innovations and equations, and those eliminated."""

    place: Place
    z: np.ndarray
    equations: np.ndarray
    factored: np.ndarray


class LevelPrior(NamedTuple):
    """The log density linear · x − precision · x² / 2 of the log levels, if they may move."""

    free: bool
    linear: np.ndarray
    precision: np.ndarray


@vectorised_nested
def _is_of(segments: np.ndarray, row: int, pair: np.ndarray) -> bool:
    return is_of(segments, row, pair[PARENT], pair[CHILD])


@vectorised_nested
def _log_odds(chain: Chain, segments: np.ndarray, pair: np.ndarray) -> float:
    """The log probability of the pair's history, over that of never being linked."""
    j, i, total = pair[PARENT], pair[CHILD], 0.0
    for row in range(len(segments)):
        if not _is_of(segments, row, pair):
            continue
        day, level, was_linked = segments[row, DAY], segments[row, LEVEL], False
        for other in range(len(segments)):
            if _is_of(segments, other, pair) and segments[other, END] == day:
                was_linked = segments[other, LEVEL] > 0
        if day:
            born, dies, jumps = chances(chain, i, j, day)
            chance = (jumps if level else dies) if was_linked else born
            total += math.log(chance) + hazards(chain, i, j, day)[0]
        else:
            total += math.log(chain.first[j, i] / (1 - chain.first[j, i]))
        if level:
            total += math.log(chain.slab[level] if day else chain.first_slab[level])
            for t in range(day + 1, segments[row, END]):
                birth, death, jump = hazards(chain, i, j, t)
                total += birth - death - jump
    return total


@vectorised_nested
def _following(strength: np.ndarray, segments: np.ndarray, pair: np.ndarray, power: float) -> float:
    """The pair's log levels change as this sum over its days does.

    Its first term is how a variance and a correlation vary together in any sample. The second lets
    the link take over a part of what a factor explained.
    """
    total = 0.0
    for row in range(len(segments)):
        if _is_of(segments, row, pair):
            rho, days = strength[segments[row, LEVEL]], segments[row, END] - segments[row, DAY]
            total += (power * rho - math.log1p(-rho * rho) / 2) * days
    return total


@vectorised_nested
def _toggle(
    new: np.ndarray, count: int, days: int, choices: Choices, u: np.ndarray, pair: np.ndarray
) -> tuple[int, float]:
    """Add a link on all days, or remove one that never changes. Give the count and the ratio."""
    pair[CHILD] = pick(choices.children, u[0])
    pair[PARENT] = pick(choices.parents[pair[CHILD]], u[1])
    for row in range(count):
        if _is_of(new, row, pair):
            if new[row, END] - new[row, DAY] < days:
                return count, -math.inf
            log_ratio = choices.log_births[new[row, LEVEL]]
            for field in range(END + 1):
                new[row, field] = new[count - 1, field]
            return count - 1, log_ratio
    if count == len(new):
        return count, -math.inf
    level = pick(choices.births, u[2])
    new[count, PARENT], new[count, CHILD] = pair[PARENT], pair[CHILD]
    new[count, DAY], new[count, LEVEL], new[count, END] = 0, level, days
    return count + 1, -choices.log_births[level]


@vectorised_nested
def _shift(new: np.ndarray, levels: int, u: np.ndarray, pairs: np.ndarray) -> float:
    """Move a segment or its whole link along the grid, and often another link of the same asset."""
    chosen, siblings = int(u[0] * len(new)), 0
    asset = new[chosen, int(u[6] < 0.5)]
    for row in range(len(new)):
        siblings += asset in (new[row, PARENT], new[row, CHILD])
    second, left = chosen, int(u[1] * siblings)
    for row in range(len(new)):
        if asset in (new[row, PARENT], new[row, CHILD]):
            second, left = row if left == 0 else second, left - 1
    for k in range(2 if u[2] < 0.5 and not _is_of(new, second, new[chosen]) else 1):
        own, step = second if k else chosen, _STEPS[int(u[3 + k] * len(_STEPS))]
        pairs[k, PARENT], pairs[k, CHILD] = new[own, PARENT], new[own, CHILD]
        for row in range(len(new)):
            if new[row, LEVEL] and (row == own or (u[5] < 0.5 and _is_of(new, row, pairs[k]))):
                new[row, LEVEL] += step
                if not 0 < new[row, LEVEL] < levels:
                    return -math.inf
    return 0.0


@vectorised_nested
def _hand_over(new: np.ndarray, choices: Choices, u: np.ndarray, pairs: np.ndarray) -> float:
    """Pass one end of a link to a similar asset, with the link's whole history."""
    chosen, end = int(u[0] * len(new)), int(u[1] < 0.5)
    stays, leaves = new[chosen, end], new[chosen, 1 - end]
    heir = pick(choices.heirs[leaves], u[2])
    side = int(choices.rank[heir] > choices.rank[stays])
    pairs[0, end], pairs[0, 1 - end] = stays, leaves
    pairs[1, side], pairs[1, 1 - side] = heir, stays
    for row in range(len(new)):
        if heir == stays or _is_of(new, row, pairs[1]):
            return -math.inf
        if _is_of(new, row, pairs[0]):
            new[row, PARENT], new[row, CHILD] = pairs[1, PARENT], pairs[1, CHILD]
    return choices.log_heirs[heir, leaves] - choices.log_heirs[leaves, heir]


@vectorised_nested
def _copy(source: np.ndarray, to: np.ndarray) -> None:
    for row in range(len(source)):
        for column in range(source.shape[1]):
            to[row, column] = source[row, column]


@vectorised_nested
def _edit(
    new: np.ndarray, count: int, days: int, choices: Choices, u: np.ndarray, pairs: np.ndarray
) -> tuple[int, int, float]:
    """Edit the segments of one or two ``pairs``. Give the kind, the new count and the ratio."""
    pairs[1, CHILD], edit = -1, pick(choices.edits, u[-3])
    if edit == TOGGLE:
        size, log_ratio = _toggle(new, count, days, choices, u, pairs[0])
        return edit, size, log_ratio
    if not count:
        return edit, count, -math.inf
    if edit == SHIFT:
        return edit, count, _shift(new[:count], len(choices.strength), u, pairs)
    return edit, count, _hand_over(new[:count], choices, u, pairs)


@vectorised
def trade(
    panel: Panel,
    state: Traded,
    count: int,
    exponent: float,
    chain: Chain,
    patch: Patch,
    choices: Choices,
    prior: LevelPrior,
    uniforms: np.ndarray,
) -> tuple[int, float, int, float]:
    """Make a proposal for each row of ``uniforms``, and keep the state up to date.

    The first ``count`` of the segments are in use. It gives their new number, the new ``exponent``
    of `eliminate`, how many proposals were accepted, and the change in the log determinant that
    the patches assumed.
    """
    place, z, equations, factored = state
    n, days, mutual = len(z), z.shape[2], panel.form.mutual
    new, ends = np.empty(place.segments.shape, np.int64), np.empty(4, np.int64)
    new_z, trial, work = np.empty(z.shape), np.empty(equations.shape), np.empty((2, days))
    log_level, touched, pairs = np.empty(n), np.empty(n, np.bool_), ends.reshape(2, 2)
    accepted, assumed = 0, 0.0
    for u in uniforms:
        old = place.segments[:count]
        _copy(old, new)
        edit, size, log_ratio = _edit(new, count, days, choices, u, pairs)
        if log_ratio == -math.inf:
            continue

        for i in range(n):
            log_level[i], touched[i] = place.log_level[i], False
        there = Place(new[:size], place.loadings, log_level, place.drift_rate)
        edited = 1 if pairs[1, CHILD] < 0 else 2
        for pair in pairs[:edited]:
            j, i = pair[PARENT], pair[CHILD]
            log_ratio += _log_odds(chain, there.segments, pair) - _log_odds(chain, old, pair)
            touched[i], touched[j] = True, touched[j] or mutual
            if prior.free and edit != HAND_OVER:
                power = u[-2] * choices.leaning[j, i]
                rise = _following(choices.strength, there.segments, pair, power)
                rise -= _following(choices.strength, old, pair, power)
                log_level[i] += rise / days
                log_level[j] += rise / days
        change = log_determinant(patch, there.segments, ends[: 2 * edited])
        change -= log_determinant(patch, old, ends[: 2 * edited])
        if not log_ratio + change > -math.inf:
            continue
        for row in range(size):
            j, i = new[row, PARENT], new[row, CHILD]
            touched[i] |= log_level[j] != place.log_level[j]
            touched[j] |= mutual and log_level[i] != place.log_level[i]

        copy_lower(equations, trial)
        for i in range(n):
            now, before = log_level[i], place.log_level[i]
            touched[i] |= now != before
            if touched[i]:
                design_one(panel, there, i, new_z[i], work)
                add_products(trial, new_z[i], -1.0, z[i])
                slope = prior.linear[i] - prior.precision[i] * (now + before) / 2
                log_ratio += (now - before) * (slope - panel.counts[i] / 2)
        new_exponent = eliminate(trial, panel.known)
        if math.log(u[-1]) < log_ratio + change + new_exponent - exponent:
            count, exponent = size, new_exponent
            accepted, assumed = accepted + 1, assumed + change
            _copy(there.segments, place.segments)
            copy_lower(trial, factored)
            for i in range(n):
                if touched[i]:
                    add_products(equations, new_z[i], -1.0, z[i])
                    _copy(new_z[i], z[i])
                    place.log_level[i] = log_level[i]
    return count, exponent, accepted, assumed
