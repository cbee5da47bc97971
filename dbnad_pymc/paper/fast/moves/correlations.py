"""Moves of R̄ and the DCC parameters, with R̄ as partial correlations (see ``partials``).

These follow the order of a random day. Each is about normal under the posterior, with a centre and
a precision from the prior, the sample correlations and the edge's lifetime.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import nested
from dbnad_pymc.paper.fast.float32.buffers import (
    POSITION,
    TOUCHED,
    Buffers,
    Z,
    add_up,
    start,
)
from dbnad_pymc.paper.fast.float32.density import RESTARTED
from dbnad_pymc.paper.fast.moves import assets
from dbnad_pymc.paper.fast.moves.dag_edits import pick, pick_size
from dbnad_pymc.paper.fast.surrogate.state import (
    DCC_A,
    DCC_B,
    PRIORS,
    Edit,
    Setting,
    Shrinkage,
    State,
    Work,
    Workspace,
)
from dbnad_pymc.paper.kernels import cvine, dag, partials
from dbnad_pymc.paper.kernels.simd import WIDTH, load, spread

# Rows of ``Work.rows``.
VALUES, LIFETIMES, NATURAL, OLD, NEW = 0, 1, 2, 3, 5


@nested
def log_prior(matrix: np.ndarray, values: np.ndarray, prior: Shrinkage, work: Work) -> float:
    """The density of a matrix's entries, up to a constant, from its atanh partials."""
    n, total = len(matrix), 0.0
    if prior.eta > 0:
        for value in values[: 0 if prior.eta == 1 else len(values)]:
            total -= 2 * (prior.eta - 1) * math.log(math.cosh(value))
        return total
    members, natural = work.members[1], work.rows[NATURAL, : len(values)]
    for m in range(n):
        for k in range(m + 1):
            members[m, k] = k
    partials.read_rows(matrix, members, np.int64(0), natural, work.vine)
    for m in range(n):
        for k in range(m):
            total -= prior.precision[k] * (natural[m * (m - 1) // 2 + k] - prior.mean[k]) ** 2 / 2
    return total - cvine.log_jacobian(natural)


@nested
def _guess(
    state: State, space: Workspace, prior: Shrinkage, first: int, last: int, into: int
) -> None:
    """Put some values' centres in one row of ``work.rows``, and their scales in the next.

    The sample weighs each day by how much it says about R̄ under the state's a and b.
    """
    buffers, work = space.buffers, space.work
    n, members, rows = len(state.long_run), work.members[0], work.rows
    a, b = state.natural[DCC_A, 0], min(state.natural[DCC_B, 0], 1 - 1e-9)
    curvature, pull, _, _ = partials.response(a, b, buffers.lags, buffers.days)
    lasting, bias = max(1 - a / (1 - b), 0.0), 1 - 0.43 / max(buffers.lags, 1)
    share, echo, weights = 1.0, 0.0, buffers.work[0]
    for t in range(buffers.days):
        weights[t], share = share, lasting + b * (share - lasting)
    for t in range(buffers.days - 1, -1, -1):
        share = weights[t]
        weights[t], echo = (
            (share - bias * a * echo) * buffers.weights[buffers.margin + t],
            share + b * echo,
        )
    for t in range(buffers.days, buffers.days + WIDTH):
        weights[t] = 0.0
    sample = work.sample
    for m in range(last):
        for k in range(m + 1):
            i, j, total = members[m, m], members[m, k], spread(0.0)
            for t in range(0, buffers.days, WIDTH):
                product = load(buffers.now, start(buffers, Z, i) + t) * load(
                    buffers.now, start(buffers, Z, j) + t
                )
                total += product * load(weights, t)
            sample[i, j] = sample[j, i] = add_up(total)
    for m in range(last):
        i = members[m, m]
        rows[into, i] = 1 / math.sqrt(sample[i, i] + max(0.01, n + 2 - buffers.days))
        for j in members[m, :m]:
            sample[i, j] = sample[j, i] = sample[i, j] * rows[into, i] * rows[into, j]
    partials.read_rows(sample, members[:last], first, rows[into], work.vine)
    for m in range(first, last):
        for k in range(m):
            at, days = m * (m - 1) // 2 + k, rows[LIFETIMES, members[m, m] * n + members[m, k]]
            precision = prior.precision[k] + curvature * days
            centre = prior.precision[k] * prior.mean[k] + pull * days * rows[into, at]
            rows[into, at], rows[into + 1, at] = centre / precision, 1 / math.sqrt(precision)


@nested
def _propose(space: Workspace, prior: Shrinkage, all_rows: bool, rng: np.random.Generator) -> float:
    """Redraw part of one row, or keep all standardised rows under the trial's a and b.

    Gives the log Hastings ratio. Redrawing is autoregressive, and so reversible for the guesses.
    """
    now, trial, buffers, work = space
    n, day, members = len(now.long_run), pick(rng, buffers.days), work.members[0]
    values, order = work.rows[VALUES, : n * (n - 1) // 2], work.members[1, 0]
    for node in range(n):
        order[buffers.bits.flat[start(buffers, POSITION, node) + day]] = node
    partials.list_members(now.path[day], order, members)
    partials.count_lifetimes(now.path, work.rows[LIFETIMES])
    first = 1 if all_rows else 1 + pick(rng, n - 1)
    last = n if all_rows else first + 1
    partials.read_rows(now.long_run, members, np.int64(0), values, work.vine)
    for into in range(OLD, NEW + all_rows, 2):
        _guess(now if into == OLD else trial, space, prior, first, last, into)
    hastings = -cvine.log_jacobian(values)
    trial.totals[PRIORS] -= log_prior(now.long_run, values, prior, work)
    size, loose = pick_size(rng, 0.5), pick_size(rng, 0.7)
    for m in range(first, last):
        for k in range(m):
            at = m * (m - 1) // 2 + k
            centre, scale = work.rows[OLD, at], work.rows[OLD + 1, at]
            x = (values[at] - centre) / scale
            if all_rows:
                hastings -= math.log(scale)
                centre, scale = work.rows[NEW, at], work.rows[NEW + 1, at]
                hastings += math.log(scale)
            else:
                share = size if work.rows[LIFETIMES, members[m, m] * n + members[m, k]] else loose
                hastings -= x * x / 2
                x = math.sqrt(1 - share * share) * x + share * rng.standard_normal()
                hastings += x * x / 2
            values[at] = centre + scale * x
    partials.build_rows(values, members, first, trial.long_run, work.vine)
    trial.totals[PRIORS] += log_prior(trial.long_run, values, prior, work)
    _mark_changed(now, trial, buffers, work.flips[0])
    publish(trial, buffers)
    return hastings + cvine.log_jacobian(values)


@nested
def _mark_changed(now: State, trial: State, buffers: Buffers, ever: np.ndarray) -> None:
    """Restart the nodes with a family in which R̄ differs beyond rounding, or all if a or b do."""
    n = len(now.long_run)
    moved = now.natural[DCC_A, 0] != trial.natural[DCC_A, 0]
    moved |= now.natural[DCC_B, 0] != trial.natural[DCC_B, 0]
    dag.copy_graph(now.path[0], ever)
    for t in range(1, len(now.path)):
        for k in range(ever.size if now.counts[t - 1, 0] else 0):
            ever.flat[k] |= now.path[t].flat[k]
    for child in range(n):
        changed = moved
        for i in range(n):
            for j in range(n if dag.has_edge(ever, i, child) else 0):
                if j == child or dag.has_edge(ever, j, child):
                    changed |= abs(now.long_run[i, j] - trial.long_run[i, j]) > 1e-10
        buffers.marks[TOUCHED, child] = RESTARTED if changed else 0


@nested
def publish(state: State, buffers: Buffers) -> None:
    """Give the buffers a state's R̄, a and b."""
    buffers.dynamics[0], buffers.dynamics[1] = state.natural[DCC_A, 0], state.natural[DCC_B, 0]
    for k in range(state.long_run.size):
        buffers.long_run.flat[k] = state.long_run.flat[k]


@nested
def long_run_row(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    return 0, 0, _propose(space, setting.shrinkage, np.bool_(False), rng)


@nested
def non_centred_dcc(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    trial, shape, size = space.trial, setting.shrinkage.dcc_shape, pick_size(rng, 0.1)
    first, second = size * rng.standard_normal(), size * rng.standard_normal()
    assets.step_scalar(trial, setting.tables, np.int64(DCC_A), shape[0, 0] * first)
    step = shape[1, 0] * first + shape[1, 1] * second
    assets.step_scalar(trial, setting.tables, np.int64(DCC_B), step)
    if not trial.natural[DCC_A, 0] + trial.natural[DCC_B, 0] < 1:
        return 0, 0, -np.inf
    return 0, 0, _propose(space, setting.shrinkage, np.bool_(True), rng)
