"""Metropolis-Hastings on the edges, with delayed acceptance (Christen and Fox, 2005).

A proposal must pass the collapsed surrogate of ``evidence``, which costs little, before the
likelihood of ``refined`` is computed. The moves leave the latter's density invariant.

The first stage's log ratio is clipped (Banterle et al., 2019). It ignores that the DCC partly
follows a change, and the second stage would reject any gain that it overstates.
"""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import dag
from dbnad_pymc.kernels.dag import has_edge
from dbnad_pymc.kernels.machine.jit import in_place, inlined, nested
from dbnad_pymc.sampling.float32.buffers import settle
from dbnad_pymc.sampling.pairwise import dealing, evidence, refined
from dbnad_pymc.sampling.pairwise.evidence import Setting, State
from dbnad_pymc.sampling.pairwise.moves import Edit, propose_move
from dbnad_pymc.sampling.pairwise.refined import Refined


class Run(NamedTuple):
    """The numbers of the moves to try, with room for their outcomes and for what they replace."""

    moves: np.ndarray
    accepted: np.ndarray
    flips: np.ndarray
    saved: State


def new_run(moves: np.ndarray, state: State) -> Run:
    saved = evidence.new_state(state.path[:1])
    return Run(moves, np.zeros(len(moves), bool), np.zeros_like(state.used), saved)


@nested
def _apply(state: State, edit: Edit) -> None:
    """Make an edit, or undo it."""
    path, (parent, child, begin, end, _, other_parent, other_child, deal) = state.path, edit
    for w in range(path.shape[2] if deal else 0):
        exchanged, forth, back = dealing.masks(
            state.used, edit.child, edit.other_child, edit.deal, w
        )
        for t in range(np.uint64(begin), np.uint64(end)):
            one, other = path[t, child, w], path[t, other_child, w]
            path[t, child, w] ^= (one ^ other) & exchanged | other & back
            path[t, other_child, w] ^= (one ^ other) & exchanged | one & forth
    for t in range(np.uint64(begin), np.uint64(end)):
        graph = path[t]
        if other_child < 0:
            dag.flip_edge(graph, parent, child)
        elif has_edge(graph, parent, child) != has_edge(graph, other_parent, other_child):
            dag.flip_edge(graph, parent, child)
            dag.flip_edge(graph, other_parent, other_child)


@nested
def _is_admissible(state: State, edit: Edit, second: Refined, flips: np.ndarray) -> bool:
    path = state.path
    for k in range(flips.size):
        flips.flat[k] = 0
    for w in range(path.shape[2] if edit.deal else 0):
        exchanged, forth, back = dealing.masks(
            state.used, edit.child, edit.other_child, edit.deal, w
        )
        flips[edit.child, w], flips[edit.other_child, w] = exchanged | back, exchanged | forth
    dag.flip_edge(flips, edit.parent, edit.child)
    if edit.other_child >= 0:
        dag.flip_edge(flips, edit.other_parent, edit.other_child)
    for t in range(edit.begin, edit.end):
        fresh = t == edit.begin or dag.distance(path[t], path[t - 1])
        if fresh and not dag.admits(path[t], flips, second.rules, second.search):
            return False
    return True


@inlined
def _copy_row(source: np.ndarray, target: np.ndarray, row: int) -> None:
    for k in range(source.shape[1]):
        target[row, k] = source[row, k]


@nested
def _copy_child(source: State, target: State, child: int) -> None:
    _copy_row(source.totals, target.totals, child)
    _copy_row(source.used, target.used, child)
    _copy_row(source.centre, target.centre, child)
    _copy_row(source.spread, target.spread, child)


@in_place
def run(
    state: State, setting: Setting, second: Refined, plan: Run, rng: np.random.Generator
) -> float:
    """Try moves from where ``refined.begin`` was called, and give the final log density."""
    rough, fine = evidence.log_density(state, setting), refined.log_density(state, setting, second)
    for k in range(len(plan.moves)):
        edit = propose_move(plan.moves[k], state, setting, rng)
        if edit.log_ratio == -np.inf:
            continue
        children = edit.child, edit.other_child
        count = 1 if edit.other_child < 0 or edit.other_child == edit.child else 2
        _apply(state, edit)
        for which in range(count):
            _copy_child(state, plan.saved, children[which])
            evidence.score_child(state, setting, children[which])
        new_rough, new_fine = evidence.log_density(state, setting), fine
        hastings = setting.power * edit.log_ratio
        first = min(max(new_rough - rough + hastings, -setting.bound), setting.bound)
        passed = first > -rng.standard_exponential()
        if passed := passed and _is_admissible(state, edit, second, plan.flips):
            for which in range(count):
                refined.take_child(state, setting, second, children[which])
            new_fine = refined.log_density(state, setting, second)
            plan.accepted[k] = new_fine - fine + hastings - first > -rng.standard_exponential()
        if plan.accepted[k]:
            rough, fine = new_rough, new_fine
        else:
            _apply(state, edit)
            for which in range(count):
                _copy_child(plan.saved, state, children[which])
            for which in range(count if passed else 0):
                refined.take_pairs(state, setting, second, children[which])
        if passed:
            settle(second.buffers, plan.accepted[k], np.int64(0))
    return fine
