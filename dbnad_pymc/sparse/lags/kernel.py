"""Redrawing the whole history of each lagged link into one series.

Given all else, a change δ in the series' mean on a day adds δ s − δ² q / 2 to the log density, for
a score s and an information q. A link's level is then a hidden Markov chain with a known regressor.
The pairs are screened, and their links proposed, as in ``steps.redraw``.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_nested
from dbnad_pymc.sparse.steps.pair_chain import TINY
from dbnad_pymc.sparse.steps.pair_filter import FRESH, backward
from dbnad_pymc.sparse.steps.screening import Screen, running_sums, visit_chance

_LEAST_EXPONENT = -500.0


class Chain(NamedTuple):
    """A pair's probabilities as in `Chances`, its slabs and slopes by level, and working memory.

    ``on`` and ``days`` are as in `Passes`, so that the links' backward pass serves here too.
    """

    first: float
    born: float
    dies: float
    jumps: float
    first_slab: np.ndarray
    slab: np.ndarray
    slope: np.ndarray
    on: np.ndarray
    days: np.ndarray


@vectorised_nested
def forward(chain: Chain, score: np.ndarray, information: np.ndarray, x: np.ndarray) -> float:
    """Filter the level of a link with the regressor x, and give the odds that it ever stands."""
    on, days, slope = chain.on, chain.days, chain.slope
    for k in range(len(slope)):
        on[0, k] = 0.0
    never, off, linked, scale = 1.0, 0.0, 0.0, 1.0
    for t in range(len(x)):
        before, now, top, total = on[t], on[t + 1], 0.0, 0.0
        for k in range(len(slope)):
            now[k] = slope[k] * x[t] * (score[t] - slope[k] * x[t] * information[t] / 2)
            top = max(top, now[k])
        born, slab = (chain.born, chain.slab) if t else (chain.first, chain.first_slab)
        fresh = (never + off) * born + linked * chain.jumps
        stays = (1 - chain.dies - chain.jumps) * scale
        for k in range(len(slope)):
            density = math.exp(max(now[k] - top, _LEAST_EXPONENT))
            now[k] = (before[k] * stays + fresh * slab[k]) * density
            total += now[k]
        without = math.exp(max(-top, _LEAST_EXPONENT))
        never *= (1 - born) * without
        off = (off * (1 - born) + linked * chain.dies) * without
        days[t, 0], days[t, 1], days[t, 2] = never, off, total
        days[t, 3], days[t, 4], days[t, 5] = born, chain.dies, chain.jumps
        scale = 1 / (never + off + total)
        never, off, linked = never * scale, off * scale, total * scale
        never = never if never > TINY else 0.0
    return (off + linked) / never


@vectorised_nested
def _move(chain: Chain, row: np.ndarray, x: np.ndarray, sign: float, terms: np.ndarray) -> None:
    """Add a link's part to the mean, or take it off. The rows of ``terms`` are s, q and Σ δ."""
    for t in range(len(row)):
        change = sign * chain.slope[row[t] % FRESH] * x[t]
        terms[0, t] -= terms[1, t] * change
        terms[2, t] += change


@vectorised
def redraw_parents(
    history: np.ndarray,
    parents: np.ndarray,
    regressors: np.ndarray,
    terms: np.ndarray,
    chain: Chain,
    screen: Screen,
    rng: np.random.Generator,
) -> None:
    """Visit these parents in turn, and change the levels (parent, day) and the terms in place."""
    days, cuts = history.shape[1], len(screen.cuts)
    series, squares, products = np.empty((2, days)), np.empty((2, cuts)), np.empty(cuts)
    root, uniforms = np.sqrt(terms[1]) + 1e-100, np.empty(days)
    for j in parents:
        row, x = history[j], regressors[j]
        was_linked = row.max() > 0
        if was_linked:
            _move(chain, row, x, -1.0, terms)
        for t in range(days):
            series[0, t], series[1, t], row[t] = terms[0, t] / root[t], x[t] * root[t], 0
        for end in range(2):
            running_sums(screen, series[end], series[end], squares[end])
        chance = visit_chance(screen, series, squares, np.int64(0), np.int64(1), products)
        if not was_linked and rng.random() >= chance:
            continue
        odds = forward(chain, terms[0], terms[1], x) / chance
        if rng.random() * odds >= 1 if was_linked else rng.random() < odds:
            for t in range(days):
                uniforms[t] = rng.random()
            backward(chain, chain, uniforms, row)  # type: ignore[arg-type]
            _move(chain, row, x, 1.0, terms)
