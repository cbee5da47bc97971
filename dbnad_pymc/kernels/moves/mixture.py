"""Running the moves: each is proposed, judged under the draft, and kept or undone."""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import graphs
from dbnad_pymc.kernels.draft import evaluate, ordering
from dbnad_pymc.kernels.draft.sheet import NOW, TRIAL, settle
from dbnad_pymc.kernels.jit import in_place, inlined, nested
from dbnad_pymc.kernels.moves import assets, drift, histories, lifetimes, long_runs, timelines
from dbnad_pymc.kernels.moves.edits import pick, pick_size
from dbnad_pymc.kernels.moves.state import (
    DCC_A,
    DCC_B,
    NETWORK_PRIOR,
    PRIORS,
    RATE,
    Chain,
    Changes,
    Edit,
    Series,
    Shrinkage,
    Tables,
    copy_history,
    copy_parameters,
)

MOVES = (
    *("first_network", "reversal", "shift", "single", "passing", "lifetime", "interval"),
    *("drift", "displacing", "activeness_rate", "long_run", "dcc"),
)
DRIFT, DISPLACING, ACTIVENESS_RATE, LONG_RUN, DCC = range(7, 12)
#: The move that sets a chain up from its first network, counts and values. It fails if they are
#: impossible.
START = -1
# The screen looks this many days past the edit.
ECHO = 12


class Setting(NamedTuple):
    """What stays fixed in a run. The Hastings ratios are right only with a ``power`` of 1.

    The screen passes every proposal that costs the touched nodes less log density than
    ``lenience``.
    """

    changes: Changes
    tables: Tables
    series: Series
    shrinkage: Shrinkage
    mix: drift.Mix
    power: float = 1.0
    lenience: float = 1.5


@nested
def _start(chain: Chain, setting: Setting) -> Edit:
    _, trial, sheet, work = chain
    law, tables, series = setting.changes, setting.tables, setting.series
    n, possible = len(trial.variance), True
    for row in range(RATE, len(trial.values)):
        assets.step_scalar(trial, tables, row, 0.0)
    for asset in range(n + 1):
        # The reference comes again, since all the logits depend on its variance.
        asset = asset if asset < n else series.reference
        possible &= assets.take(trial, sheet, series, tables, asset, work.rows[assets.SHOCKS])
    begin = np.int64(0)
    if law.slots:
        timelines.score_picks(trial, law, work, begin, sheet.days)
    elif possible:
        possible, _ = lifetimes.replay(
            chain.now, trial, law.rules, work.selection, begin, sheet.days, n * n
        )
    for asset in range(n):
        evaluate.set_parents(sheet, trial.path, asset, begin, sheet.days)
    histories.update_caps(trial, law, work.selection.search, begin, sheet.days)
    for change in range(2):
        trial.totals[change] = histories.counts_logp(trial, change, law.rates)
    trial.totals[NETWORK_PRIOR] = law.by_edges[graphs.count_edges(trial.path[0])]
    long_runs.publish(trial, sheet)
    return 0, sheet.days, 0.0 if possible else -np.inf


@nested
def _propose_series(chain: Chain, setting: Setting, move: int, rng: np.random.Generator) -> Edit:
    """Move an asset's parameters or the activeness rate, and evolve the networks anew."""
    now, trial, sheet, work = chain
    law, series, n = setting.changes, setting.series, len(now.variance)
    tables, hastings, most = setting.tables, 0.0, np.int64(lifetimes.MOST_DISPLACED)
    if move == DRIFT:
        return 0, sheet.days, drift.propose(chain, law, series, tables, setting.mix, rng)
    if move == ACTIVENESS_RATE:
        assets.step_rate(trial, series, tables, 2 * pick_size(rng, 0.02) * rng.standard_normal())
    else:
        asset, steps = pick(rng, n), int(1 / pick_size(rng, 0.1))
        drift.unbound(work.rows, sheet.days)
        prior, static = assets.walk_asset(
            trial, sheet, series, tables, asset, steps, work.rows, rng
        )
        assets.take(trial, sheet, series, tables, asset, work.rows[assets.SHOCKS])
        trial.totals[PRIORS] += prior
        hastings = -prior - static if prior or static else -np.inf
    if not (hastings > -np.inf and math.isfinite(trial.natural[RATE, 0])):
        return 0, 0, -np.inf
    if law.slots:
        return 0, sheet.days, hastings
    possible, end = lifetimes.replay(
        now, trial, law.rules, work.selection, np.int64(0), sheet.days, most
    )
    return 0, end, hastings if possible else -np.inf


@nested
def _propose_long_run(chain: Chain, setting: Setting, move: int, rng: np.random.Generator) -> Edit:
    now, trial, sheet, work = chain
    if move == DCC:
        shape, size = setting.shrinkage.dcc_shape, pick_size(rng, 0.1)
        first, second = size * rng.standard_normal(), size * rng.standard_normal()
        assets.step_scalar(trial, setting.tables, np.int64(DCC_A), shape[0, 0] * first)
        step = shape[1, 0] * first + shape[1, 1] * second
        assets.step_scalar(trial, setting.tables, np.int64(DCC_B), step)
        if not trial.natural[DCC_A, 0] + trial.natural[DCC_B, 0] < 1:
            return 0, 0, -np.inf
    hastings = long_runs.propose(now, trial, sheet, setting.shrinkage, work, move == DCC, rng)
    long_runs.mark_changed(now, trial, sheet, work.flips[0])
    long_runs.publish(trial, sheet)
    return 0, 0, hastings


@nested
def _take_networks(chain: Chain, law: Changes, begin: int, end: int) -> None:
    """Pass the trial's networks of these days on to its totals and to the sheet."""
    now, trial, sheet, work = chain
    flips, rewired = work.flips[0], False
    for k in range(flips.size):
        flips.flat[k] = 0
    for t in range(begin, end):
        if t == begin or histories.has_changes(trial, t) or histories.has_changes(now, t):
            for k in range(flips.size):
                flips.flat[k] |= trial.path[t].flat[k] ^ now.path[t].flat[k]
    for child in range(len(flips)):
        if graphs.count_parents(flips, child):
            evaluate.set_parents(sheet, trial.path, child, begin, end)
            rewired = True
    if rewired:
        histories.update_caps(trial, law, work.selection.search, begin, end)
    histories.update_totals(now, trial, law, begin, end)


@inlined
def _accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    return log_ratio > -rng.standard_exponential()


@inlined
def _judge(chain: Chain, setting: Setting, move: int, edit: Edit, rng: np.random.Generator) -> bool:
    """Accept or reject in stages (delayed acceptance), each with an antisymmetric log ratio.

    Most edits of the networks fail at the nodes that they touch, so these come first. Under soft
    selection, the picks of the days between an edit's ends come last.
    """
    now, trial, sheet, work = chain
    begin, end, log_ratio = edit[0], edit[1], setting.power * edit[2]
    _take_networks(chain, setting.changes, begin, end)
    screened = START < move < DRIFT
    if move in (START, DRIFT, DISPLACING):
        evaluate.order_all(sheet)
    else:
        ordering.reorder(sheet, begin, end)
    for k in range(len(now.totals)):
        log_ratio += trial.totals[k] - now.totals[k]
    horizon = (end + ECHO if end + 3 * ECHO < sheet.days else sheet.days) if screened else begin
    epochs = evaluate.begin_trial(sheet, trial.path, trial.counts, begin, horizon)
    for early in (True, False):
        evaluate.fill(sheet, epochs, early)
        if early and screened:
            screen = log_ratio + evaluate.touched_gain(sheet, begin, horizon)
            screen = math.copysign(max(abs(screen) - setting.lenience, 0.0), screen)
            if not _accepts(screen, rng):
                return False
            log_ratio -= screen
    if move == START:
        return True
    log_ratio += evaluate.log_density(sheet, np.int64(TRIAL))
    log_ratio -= evaluate.log_density(sheet, np.int64(NOW))
    return _accepts(log_ratio, rng) and (
        not setting.changes.slots
        or _accepts(timelines.score_picks(trial, setting.changes, work, begin + 1, end), rng)
    )


@in_place
def run(
    chain: Chain,
    setting: Setting,
    moves: np.ndarray,
    accepted: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Try the ``moves``, given as positions in ``MOVES``. Gives the log density at the end."""
    now, trial, sheet, work = chain
    for k, move in enumerate(moves):
        if move == START:
            edit = _start(chain, setting)
        elif move >= LONG_RUN:
            edit = _propose_long_run(chain, setting, move, rng)
        elif move >= DRIFT:
            edit = _propose_series(chain, setting, move, rng)
        elif setting.changes.slots:
            edit = timelines.propose(now, trial, setting.changes, work, move, rng)
        else:
            edit = lifetimes.propose(now, trial, setting.changes.rules, work, move, rng)
        kept = accepted[k] = edit[2] > -np.inf and _judge(chain, setting, move, edit, rng)
        source, target = (trial, now) if kept else (now, trial)
        copy_history(source, target, edit[0], edit[1])
        settle(sheet, kept, edit[0])
        if not START < move < DRIFT:
            copy_parameters(source, target, move < LONG_RUN)
            long_runs.publish(now, sheet)
    total = evaluate.log_density(sheet, np.int64(NOW))
    for terms in (now.totals, now.picks_logp):
        for term in terms:
            total += term
    return total
