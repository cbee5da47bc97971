"""Metropolis-Hastings on the surrogate, with delayed acceptance (Christen and Fox, 2005)."""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import in_place, inlined, nested
from dbnad_pymc.paper.fast.float32 import density, ordering
from dbnad_pymc.paper.fast.float32.buffers import NOW, TRIAL, settle
from dbnad_pymc.paper.fast.moves import assets, correlations, histories, ranked_changes
from dbnad_pymc.paper.fast.moves.table import MOVES
from dbnad_pymc.paper.fast.surrogate.state import (
    CORRELATIONS,
    NETWORK_PRIOR,
    NETWORKS,
    RATE,
    VARIANCES,
    Changes,
    Edit,
    Setting,
    Workspace,
    copy_history,
    copy_parameters,
)
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.kernels.switch import switch

# The first stage of delayed acceptance looks this many days past the edit.
ECHO = 12
#: The number of the move that sets a workspace up. It fails if the state is impossible.
START = -1


@nested
def _start(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    """Set a workspace up from its first network, counts and values, unless they are impossible."""
    _, trial, buffers, work = space
    law, tables, series = setting.changes, setting.tables, setting.series
    n, possible = len(trial.variance), True
    for row in range(RATE, len(trial.values)):
        assets.step_scalar(trial, tables, row, 0.0)
    for asset in range(n + 1):
        # The reference comes again, since all the logits depend on its variance.
        asset = asset if asset < n else series.reference
        possible &= assets.take(space, setting, asset)
    begin = np.int64(0)
    if possible:
        possible, _ = ranked_changes.replay(space, law.rules, begin, buffers.days, n * n)
    for asset in range(n):
        density.set_parents(buffers, trial.path, asset, begin, buffers.days)
    histories.update_caps(trial, law, work.selection.search, begin, buffers.days)
    for change in range(2):
        trial.totals[change] = histories.counts_logp(trial, change, law)
    trial.totals[NETWORK_PRIOR] = law.by_edges[dag.count_edges(trial.path[0])]
    correlations.publish(trial, buffers)
    return 0, buffers.days, np.inf if possible else -np.inf


@nested
def _take_networks(space: Workspace, law: Changes, begin: int, end: int) -> None:
    """Pass the trial's networks of these days on to its totals and to the buffers."""
    now, trial, buffers, work = space
    flips, rewired = work.flips[0], False
    for k in range(flips.size):
        flips.flat[k] = 0
    for t in range(begin, end):
        if t == begin or histories.has_changes(trial, t) or histories.has_changes(now, t):
            for k in range(flips.size):
                flips.flat[k] |= trial.path[t].flat[k] ^ now.path[t].flat[k]
    for child in range(len(flips)):
        if dag.count_parents(flips, child):
            density.set_parents(buffers, trial.path, child, begin, end)
            rewired = True
    if rewired:
        histories.update_caps(trial, law, work.selection.search, begin, end)
    histories.update_totals(now, trial, law, begin, end)


@inlined
def _accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    return log_ratio > -rng.standard_exponential()


@nested
def _judge(
    space: Workspace, setting: Setting, scope: int, edit: Edit, rng: np.random.Generator
) -> bool:
    """Accept or reject in stages, each with an antisymmetric log ratio.

    Most edits of the networks fail at the nodes that they touch, so these come first.
    """
    now, trial, buffers, _ = space
    begin, end, log_ratio = edit[0], edit[1], setting.power * edit[2]
    _take_networks(space, setting.changes, begin, end)
    if scope == VARIANCES:
        density.order_all(buffers)
    else:
        ordering.reorder(buffers, begin, end)
    for k in range(len(now.totals)):
        log_ratio += trial.totals[k] - now.totals[k]
    horizon = end + ECHO if end + 3 * ECHO < buffers.days else buffers.days
    horizon = horizon if scope == NETWORKS else begin
    epochs = density.begin_trial(buffers, trial.path, trial.counts, begin, horizon)
    for early in (True, False):
        density.fill(buffers, epochs, early)
        if early and scope == NETWORKS:
            first = log_ratio + setting.heat * density.touched_gain(buffers, begin, horizon)
            first = math.copysign(max(abs(first) - setting.lenience, 0.0), first)
            if not _accepts(first, rng):
                return False
            log_ratio -= first
    if edit[2] == np.inf:  # the start
        return True
    log_ratio += setting.heat * density.log_density(buffers, np.int64(TRIAL))
    log_ratio -= setting.heat * density.log_density(buffers, np.int64(NOW))
    return _accepts(log_ratio, rng)


_propose = switch([*(move.propose for move in MOVES), _start])
_SCOPES = (*(move.scope for move in MOVES), VARIANCES)


@in_place
def run(
    space: Workspace,
    setting: Setting,
    numbers: np.ndarray,
    accepted: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Try moves by their number in ``MOVES``, and give the final log density."""
    now, trial, buffers, _ = space
    for k in range(len(numbers)):
        edit, scope = _propose(numbers[k], space, setting, rng), _SCOPES[numbers[k]]
        kept = accepted[k] = edit[2] > -np.inf and _judge(space, setting, scope, edit, rng)
        source, target = (trial, now) if kept else (now, trial)
        copy_history(source, target, edit[0], edit[1])
        settle(buffers, kept, edit[0])
        if scope != NETWORKS:
            copy_parameters(source, target, scope != CORRELATIONS)
            correlations.publish(now, buffers)
    total = setting.heat * density.log_density(buffers, np.int64(NOW))
    for term in now.totals:
        total += term
    return total
