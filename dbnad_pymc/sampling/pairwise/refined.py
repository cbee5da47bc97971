"""The second surrogate: the likelihood in single precision, at each edge's own partial correlation.

A pair's atanh is ``centre + spread · standard``, with the centre and spread that ``evidence`` finds
for the current networks. A run keeps the standardised values, so a new edge arrives with a strength
that suits the data. The log density here is that of the networks and the standardised values.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import dag
from dbnad_pymc.kernels.dag import ONE, Rules, has_edge
from dbnad_pymc.kernels.machine.jit import in_place, inlined, nested
from dbnad_pymc.sampling.float32 import density
from dbnad_pymc.sampling.float32.buffers import TOUCHED, TRIAL, Buffers, settle
from dbnad_pymc.sampling.pairwise import evidence
from dbnad_pymc.sampling.pairwise.evidence import Setting, State


class Refined(NamedTuple):
    """The symmetric tables are by pair. ``terms`` holds each one's log prior and log Jacobian."""

    buffers: Buffers
    values: np.ndarray
    standard: np.ndarray
    spread: np.ndarray
    terms: np.ndarray
    counts: np.ndarray
    rules: Rules
    search: np.ndarray


def new_refined(buffers: Buffers, rules: Rules) -> Refined:
    n = len(rules.allowed)
    counts, search = (
        np.zeros((buffers.days - 1, 2), np.int64),
        np.zeros((2, -(-n // 64)), np.uint64),
    )
    values, standard, spread, terms = np.zeros((4, n, n))
    return Refined(buffers, values, standard, spread, terms, counts, rules, search)


@inlined
def _posterior(state: State, setting: Setting, i: int, j: int) -> tuple[float, float]:
    """A pair's centre and spread. One that is used both ways takes the narrower."""
    centre, spread = setting.mean, np.inf
    for child, parent in ((max(i, j), min(i, j)), (min(i, j), max(i, j))):
        if has_edge(state.used, parent, child) and state.spread[child, parent] < spread:
            centre, spread = state.centre[child, parent], state.spread[child, parent]
    return centre, setting.scale if spread == np.inf else spread


@nested
def take_pairs(state: State, setting: Setting, refined: Refined, child: int) -> None:
    """Bring a child's pairs up to date with its evidence, and mark the nodes that they affect."""
    buffers = refined.buffers
    buffers.marks[TOUCHED, child] = density.RESTARTED
    for other in range(len(state.used)):
        centre, spread = _posterior(state, setting, child, other)
        value = centre + spread * refined.standard[child, other]
        if other == child or (value, spread) == (
            refined.values[child, other],
            refined.spread[child, other],
        ):
            continue
        term = math.log(spread) - ((value - setting.mean) / setting.scale) ** 2 / 2
        partial = math.tanh(value)
        for i, j in ((child, other), (other, child)):
            refined.values[i, j], refined.spread[i, j], refined.terms[i, j] = value, spread, term
            buffers.long_run[i, j] = partial
        if has_edge(state.used, child, other):
            buffers.marks[TOUCHED, other] = density.RESTARTED


@inlined
def _list_totals(graph: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The weight of all pairs that a graph leaves open, and that of all its edges."""
    total = squares = joined = present = 0.0
    for child in range(len(graph)):
        total, squares = total + weights[0, child], squares + weights[0, child] ** 2
        for w in range(graph.shape[1]):
            word = graph[child, w]
            while word:
                parent = dag.lowest_node(word, w)
                joined += weights[0, parent] * weights[0, child]
                present += weights[1, parent] * weights[1, child]
                word &= word - ONE
    return max((total * total - squares) / 2 - joined, 1e-3 * squares), present


@nested
def _changes_logp(path: np.ndarray, setting: Setting, refined: Refined) -> float:
    """That of soft selection, as if each change were the first of its day. Fills the counts."""
    logp = 0.0
    for t in range(1, len(path)):
        refined.counts[t - 1, 0] = refined.counts[t - 1, 1] = 0
        if not dag.distance(path[t], path[t - 1]):
            continue
        weights = setting.weights[t]
        totals = _list_totals(path[t - 1], weights)
        for child in range(path.shape[1]):
            for w in range(path.shape[2]):
                word = path[t, child, w] ^ path[t - 1, child, w]
                while word:
                    parent = dag.lowest_node(word, w)
                    word &= word - ONE
                    kind = int(not has_edge(path[t], parent, child))
                    refined.counts[t - 1, kind] += 1
                    chance = weights[kind, parent] * weights[kind, child] / totals[kind]
                    if (
                        not kind
                        and refined.rules.allowed[child, parent]
                        and not dag.is_ancestor(path[t - 1], parent, child, refined.search)
                    ):
                        chance *= weights[0, parent] / (weights[0, parent] + weights[0, child])
                    logp += setting.log_rates[t, kind] + math.log(chance)
    return logp


@nested
def log_density(state: State, setting: Setting, refined: Refined) -> float:
    """Compute the trial for the nodes that are marked, and give the log density."""
    buffers, zero = refined.buffers, np.int64(0)
    total = _changes_logp(state.path, setting, refined)
    total += evidence.totals_logp(state, setting)
    for i in range(len(refined.terms)):
        for j in range(i):
            total += refined.terms[i, j]
    epochs = density.begin_trial(buffers, state.path, refined.counts, zero, zero)
    density.fill(buffers, epochs, np.bool_(False))
    return total + density.log_density(buffers, np.int64(TRIAL))


@nested
def take_child(state: State, setting: Setting, refined: Refined, child: int) -> None:
    density.set_parents(refined.buffers, state.path, child, np.int64(0), len(state.path))
    take_pairs(state, setting, refined, child)


@in_place
def begin(state: State, setting: Setting, refined: Refined) -> float:
    """Score the networks, standardise ``refined.values``, and give the log density."""
    n = len(state.used)
    for child in range(n):
        evidence.score_child(state, setting, child)
    for i in range(n):
        for j in range(n):
            centre, spread = _posterior(state, setting, i, j)
            refined.standard[i, j], refined.spread[i, j] = (
                (refined.values[i, j] - centre) / spread,
                0,
            )
    for child in range(n):
        take_child(state, setting, refined, child)
    total = log_density(state, setting, refined)
    settle(refined.buffers, np.bool_(True), np.int64(0))
    return total
