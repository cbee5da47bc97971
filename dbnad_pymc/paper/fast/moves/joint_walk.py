"""Moves of the variance and activeness parameters, alone or with the days of the changes.

Under the ranked rule each change is an inequality on the activeness of its day. Together they hold
the parameters in a small region, whose bounds move only when the changes do. The joint walk is a
short Markov chain that moves both, and keeps which edges change. It is reversible for the priors
times a static likelihood of the variances, with each change equally likely on any day.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.fast.moves import activeness_bounds, assets, ranked_changes
from dbnad_pymc.paper.fast.moves.dag_edits import pick, pick_size
from dbnad_pymc.paper.fast.moves.histories import has_changes
from dbnad_pymc.paper.fast.surrogate.state import (
    PRIORS,
    RATE,
    Changes,
    Edit,
    Series,
    Setting,
    State,
    Tables,
    Work,
    Workspace,
)
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.kernels.activeness import complete_day
from dbnad_pymc.paper.kernels.edge_selection import Day, ranked_day


@inlined
def unbound(bounds: np.ndarray, days: int) -> None:
    for t in range(days):
        bounds[0, t], bounds[1, t] = -np.inf, np.inf


@nested
def _evolve_day(state: State, t: int, graph: np.ndarray, rules: Rules, work: Work) -> bool:
    """Put in ``graph`` what day t's counts make of the day before. Gives whether they fit."""
    dag.copy_graph(state.path[t - 1], graph)
    if not has_changes(state, t):
        return True
    complete_day(state.scores, t)
    wanted = state.counts[t - 1, 0], state.counts[t - 1, 1]
    return (
        ranked_day(Day(graph, state.path[t - 1], state.scores[t]), wanted, rules, work.selection)
        == wanted
    )


@nested
def _holds(state: State, law: Changes, work: Work) -> bool:
    """Whether the activeness leads to the state's networks."""
    graph = work.flips[0]
    for t in range(1, len(state.path)):
        if has_changes(state, t) and (
            not _evolve_day(state, t, graph, law.rules, work) or dag.distance(graph, state.path[t])
        ):
            return False
    return True


@nested
def _shift(state: State, rules: Rules, reach: int, work: Work, rng: np.random.Generator) -> float:
    """Move a change by some days if later networks stay. Gives the log ratio of the 1 / count!."""
    change, path, after = pick(rng, 2), state.path, work.flips[0]
    day, other, odds = ranked_changes.shift_count(state.counts, change, reach, rng)
    if not odds:
        return 0.0
    begin, last, fits = min(day, other), max(day, other), True
    dag.copy_graph(path[last], after)
    for t in range(begin, last + 1):
        fits &= _evolve_day(state, t, path[t], rules, work)
    if fits and not dag.distance(path[last], after):
        return -math.log(odds)
    state.counts[day - 1, change] += 1
    state.counts[other - 1, change] -= 1
    for t in range(begin, last + 1):
        _evolve_day(state, t, path[t], rules, work)
    return 0.0


@nested
def _walk(space: Workspace, setting: Setting, rng: np.random.Generator) -> float:
    """Move one asset within its bounds. Gives the gain in the walk's density."""
    law, series, steps = setting.changes, setting.series, setting.mix.steps
    _, trial, buffers, work = space
    asset, rows = pick(rng, len(trial.variance)), work.rows
    if asset == series.reference:
        unbound(rows, buffers.days)
        steps = 1 + pick(rng, steps // 2)
    else:
        activeness_bounds.find_bounds(trial, asset, law.rules, work.selection.search, rows)
    for row in range(RATE):
        rows[assets.SAVED, row] = trial.values[row, asset]
    prior, static = assets.walk_asset(space, setting, asset, steps, rng)
    assets.take(space, setting, asset)
    if _holds(trial, law, work):
        trial.totals[PRIORS] += prior
        return prior + static
    for row in range(RATE):
        trial.values[row, asset] = rows[assets.SAVED, row]
    assets.take(space, setting, asset)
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
def joint_walk(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    """Its log Hastings ratio is minus the gain in the density that the walk is reversible for."""
    (_, trial, buffers, work), law, mix = space, setting.changes, setting.mix
    gain, total = 0.0, 1 + mix.shifts + mix.rates
    for _ in range(1 + int((0.5 + rng.random()) * mix.assets * total)):
        kind = rng.random() * total
        if kind < 1:
            gain += _walk(space, setting, rng)
        elif kind < 1 + mix.rates:
            gain += _step_rate(trial, law, setting.series, setting.tables, work, rng)
        else:
            gain += _shift(trial, law.rules, mix.reach, work, rng)
    return 0, buffers.days, -gain


@nested
def _evolve_anew(space: Workspace, law: Changes, log_ratio: float) -> Edit:
    """The networks that the trial's activeness leads to, in which other edges may change."""
    days, most = space.buffers.days, np.int64(ranked_changes.MOST_DISPLACED)
    if not (log_ratio > -np.inf and math.isfinite(space.trial.natural[RATE, 0])):
        return 0, 0, -np.inf
    possible, end = ranked_changes.replay(space, law.rules, np.int64(0), days, most)
    return 0, end, log_ratio if possible else -np.inf


@nested
def one_asset(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    asset, steps = pick(rng, len(space.now.variance)), int(1 / pick_size(rng, 0.1))
    unbound(space.work.rows, space.buffers.days)
    prior, static = assets.walk_asset(space, setting, asset, steps, rng)
    assets.take(space, setting, asset)
    space.trial.totals[PRIORS] += prior
    return _evolve_anew(space, setting.changes, -prior - static if prior or static else -np.inf)


@nested
def activeness_rate(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    step = 2 * pick_size(rng, 0.02) * rng.standard_normal()
    assets.step_rate(space.trial, setting.series, setting.tables, step)
    return _evolve_anew(space, setting.changes, 0.0)
