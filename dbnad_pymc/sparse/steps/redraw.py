"""Redrawing the whole history of each pair's link in turn.

Given the standardised residuals and all other links, a pair's level is a hidden Markov chain. The
forward pass gives the odds R that the pair is ever linked, and the backward pass a history given
that it is. Most pairs are never linked, so such a pair is only looked at with a chance c. It then
gets a link with probability min(1, R / c), and a linked pair loses its link with min(1, c / R).
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_nested
from dbnad_pymc.sparse.steps.pair_chain import Chain
from dbnad_pymc.sparse.steps.pair_filter import FRESH, Passes, backward, excess, forward
from dbnad_pymc.sparse.steps.patches import Patch, gather
from dbnad_pymc.sparse.steps.screening import Screen, running_sums, visit_chance
from dbnad_pymc.sparse.steps.segments import (
    CHILD,
    DAY,
    END,
    LEVEL,
    PARENT,
    acting_on,
    diagonal_by_day,
    is_of,
)


@vectorised_nested
def _take_out(segments: np.ndarray, count: int, j: int, i: int, history: np.ndarray) -> int:
    """Move a pair's segments into a row of levels by day, and give the number of those left."""
    for t in range(len(history)):
        history[t] = 0
    for row in range(count - 1, -1, -1):
        if is_of(segments, row, j, i):
            for t in range(segments[row, DAY], segments[row, END]):
                history[t] = segments[row, LEVEL]
            history[segments[row, DAY]] += FRESH
            count -= 1
            for field in range(END + 1):
                segments[row, field] = segments[count, field]
    return count


@vectorised_nested
def _put_in(segments: np.ndarray, count: int, j: int, i: int, history: np.ndarray) -> int:
    """Append a pair's segments as far as there is room, and give the number that all would make."""
    end = len(history)
    for t in range(len(history) - 1, -1, -1):
        if history[t] >= FRESH:
            if count < len(segments):
                new = segments[count]
                new[PARENT], new[CHILD], new[LEVEL] = j, i, history[t] - FRESH
                new[DAY], new[END] = t, end
            count, end = count + 1, t
    return count


@vectorised_nested
def _score(passes: Passes, patch: Patch, segments: np.ndarray, i: int, scores: np.ndarray) -> None:
    """Set what the links take off asset i's innovation, and the asset's score for the screen."""
    score, pull, span = scores[i], passes.pull[i], patch.span
    diagonal_by_day(patch.form, segments, span, i, score, pull)
    for t in range(len(pull)):
        pull[t] = 0.0
    for row in range(len(segments)):
        j = acting_on(patch.form, segments, row, i)
        if j >= 0:
            a, b = segments[row, DAY], segments[row, END]
            weight = patch.form.weight[segments[row, LEVEL]]
            part, u, own, other = pull[a:b], passes.u[j, a:b], span[i, a:b], span[j, a:b]
            for t in range(len(part)):
                part[t] += weight * u[t] if own[t] == other[t] else 0.0
    u, width = passes.u[i], passes.proxy.width[i]
    for t in range(len(score)):
        e = (score[t] * u[t] - pull[t] + u[t]) / 2
        score[t] = e / (1 + width * e * e)


@vectorised
def redraw(
    segments: np.ndarray,
    count: int,
    pairs: np.ndarray,
    screen: Screen,
    passes: Passes,
    patch: Patch,
    chain: Chain,
    rng: np.random.Generator,
) -> tuple[int, int, int, float]:
    """Visit the pairs (child, parent) in turn, and change the first ``count`` segments in place.

    It gives their new number, how many histories were proposed and accepted, and the change in the
    log determinant that the patches assumed.
    """
    n, days = passes.u.shape
    scores, squares = np.empty((n, days)), np.empty((n, len(screen.cuts)))
    old, new, uniforms = np.empty(days, np.uint8), np.empty(days, np.uint8), np.empty(days)
    linked, products = np.zeros((n, n), np.bool_), np.empty(len(screen.cuts))
    stale = np.ones(n, np.bool_)
    for row in range(count):
        linked[segments[row, CHILD], segments[row, PARENT]] = True
    proposed, accepted, assumed = 0, 0, 0.0
    for pair in pairs:
        i, j = pair[0], pair[1]
        was_linked = linked[i, j]
        if was_linked:
            count = _take_out(segments, count, j, i, old)
        for end in (i, j):
            if stale[end] or was_linked:
                _score(passes, patch, segments[:count], end, scores)
                running_sums(screen, scores[end], scores[end], squares[end])
                stale[end] = False
        chance = visit_chance(screen, scores, squares, i, j, products)
        if not was_linked:
            if rng.random() >= chance or not chain.first[j, i]:
                continue
            old[:] = 0

        gather(patch, segments[:count], pair)
        odds = forward(passes, patch, segments[:count], chain, old[0] % FRESH) / chance
        links = rng.random() * odds >= 1 if was_linked else rng.random() < odds
        if not (links or was_linked):
            continue
        new[:] = 0
        if links:
            for t in range(days):
                uniforms[t] = rng.random()
            backward(passes, chain, uniforms, new)
        (gain, rise), (loss, fall) = excess(passes, patch, new), excess(passes, patch, old)
        size = _put_in(segments, count, j, i, new)
        proposed += 1
        if size <= len(segments) and math.log(rng.random()) < gain - loss:
            count, linked[i, j] = size, links
            accepted, assumed = accepted + 1, assumed + rise - fall
        else:
            count = _put_in(segments, count, j, i, old)
        stale[i] = stale[j] = True
    return count, proposed, accepted, assumed
