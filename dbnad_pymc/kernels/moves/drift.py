"""A joint move of the variances, the activeness and the days of the changes.

Under the ranked rule each change is an inequality on the activeness of its day. Together they hold
the parameters in a small cell, whose walls move only when the changes do. A drift is a short chain
that does both, and keeps which edges change. It is reversible for the priors times a static
likelihood of the variances, with each change equally likely on any day.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import graphs
from dbnad_pymc.kernels.graphs import Rules
from dbnad_pymc.kernels.jit import inlined, nested
from dbnad_pymc.kernels.moves import assets, cells, lifetimes
from dbnad_pymc.kernels.moves.edits import pick, pick_size
from dbnad_pymc.kernels.moves.histories import has_changes
from dbnad_pymc.kernels.moves.state import (
    PRIORS,
    RATE,
    Chain,
    Changes,
    Series,
    State,
    Tables,
    Work,
    complete_day,
)
from dbnad_pymc.kernels.selection import ranked_day


class Mix(NamedTuple):
    """The mean number of assets that a drift moves, and of shifts and rate steps for each.

    A shift spans up to ``reach`` days, and an asset's walk has ``steps`` steps.
    """

    assets: float
    shifts: float
    rates: float = 0.3
    reach: int = 10
    steps: int = 30


@inlined
def unbound(bounds: np.ndarray, days: int) -> None:
    for t in range(days):
        bounds[0, t], bounds[1, t] = -np.inf, np.inf


@nested
def _evolve_day(state: State, t: int, graph: np.ndarray, rules: Rules, work: Work) -> bool:
    """Put in ``graph`` what day t's counts make of the day before. Gives whether they fit."""
    graphs.copy_graph(state.path[t - 1], graph)
    if not has_changes(state, t):
        return True
    complete_day(state.scores, t)
    wanted = state.counts[t - 1, 0], state.counts[t - 1, 1]
    before, scores = state.path[t - 1], state.scores[t]
    return ranked_day(graph, before, scores, wanted[0], wanted[1], rules, work.selection) == wanted


@nested
def _holds(state: State, law: Changes, work: Work) -> bool:
    """Whether the activeness leads to the state's networks."""
    graph = work.flips[0]
    for t in range(1, 0 if law.slots else len(state.path)):
        if has_changes(state, t) and (
            not _evolve_day(state, t, graph, law.rules, work)
            or graphs.distance(graph, state.path[t])
        ):
            return False
    return True


@nested
def _shift(state: State, rules: Rules, reach: int, work: Work, rng: np.random.Generator) -> float:
    """Move a change by some days if later networks stay. Gives the log ratio of the 1 / count!."""
    change, path, after = pick(rng, 2), state.path, work.flips[0]
    day, other, odds = lifetimes.shift(state.counts, change, reach, rng)
    if not odds:
        return 0.0
    begin, last, fits = min(day, other), max(day, other), True
    graphs.copy_graph(path[last], after)
    for t in range(begin, last + 1):
        fits &= _evolve_day(state, t, path[t], rules, work)
    if fits and not graphs.distance(path[last], after):
        return -math.log(odds)
    state.counts[day - 1, change] += 1
    state.counts[other - 1, change] -= 1
    for t in range(begin, last + 1):
        _evolve_day(state, t, path[t], rules, work)
    return 0.0


@nested
def _walk(
    chain: Chain, law: Changes, series: Series, tables: Tables, steps: int, rng: np.random.Generator
) -> float:
    """Move one asset within its cell. Gives the gain in the drift's density."""
    _, trial, sheet, work = chain
    asset, rows = pick(rng, len(trial.variance)), work.rows
    if law.slots or asset == series.reference:
        unbound(rows, sheet.days)
        steps = 1 + pick(rng, steps // 2)
    else:
        cells.find_bounds(trial, asset, law.rules, work.selection.search, rows)
    for row in range(RATE):
        rows[assets.SAVED, row] = trial.values[row, asset]
    prior, static = assets.walk_asset(trial, sheet, series, tables, asset, steps, rows, rng)
    assets.take(trial, sheet, series, tables, asset, rows[assets.SHOCKS])
    if _holds(trial, law, work):
        trial.totals[PRIORS] += prior
        return prior + static
    for row in range(RATE):
        trial.values[row, asset] = rows[assets.SAVED, row]
    assets.take(trial, sheet, series, tables, asset, rows[assets.SHOCKS])
    return 0.0


@nested
def _step_rate(
    trial: State, law: Changes, series: Series, tables: Tables, work: Work, rng: np.random.Generator
) -> float:
    value, prior = trial.values[RATE, 0], trial.totals[PRIORS]
    assets.step_rate(trial, series, tables, pick_size(rng, 0.03) * rng.standard_normal())
    gain = trial.totals[PRIORS] - prior
    if gain > -rng.standard_exponential() and _holds(trial, law, work):
        return gain
    trial.values[RATE, 0] = value
    assets.step_rate(trial, series, tables, 0.0)
    trial.totals[PRIORS] = prior
    return 0.0


@nested
def propose(
    chain: Chain, law: Changes, series: Series, tables: Tables, mix: Mix, rng: np.random.Generator
) -> float:
    """Gives the log Hastings ratio, which is minus the gain in the drift's density."""
    trial, work, gain, total = chain.trial, chain.work, 0.0, 1 + mix.shifts + mix.rates
    for _ in range(1 + int((0.5 + rng.random()) * mix.assets * total)):
        kind = rng.random() * total
        if kind < 1:
            gain += _walk(chain, law, series, tables, mix.steps, rng)
        elif kind < 1 + mix.rates:
            gain += _step_rate(trial, law, series, tables, work, rng)
        else:
            gain += _shift(trial, law.rules, mix.reach, work, rng)
    return -gain
