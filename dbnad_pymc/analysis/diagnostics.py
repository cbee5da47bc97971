"""Measure whether the chains of a fit agree, on its parameters and on its networks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis import verdict
from dbnad_pymc.analysis.changes import pair_steps
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.draws import total_log_likelihood
from dbnad_pymc.analysis.mixing import FIGURES, chain_gaps, direction_gap, edge_gap, r_hat_and_ess
from dbnad_pymc.analysis.monte_carlo import steadiness
from dbnad_pymc.analysis.parameters import entries, sampled_parameters
from dbnad_pymc.analysis.verdict import Diagnosis
from dbnad_pymc.compat import Trace, group, group_names
from dbnad_pymc.model.declaration import GROUPS
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.edges import Events, n_pairs
from dbnad_pymc.model.family import lagged_family
from dbnad_pymc.model.spec import Spec

_COLUMNS = ["group", "r_hat", "ess_bulk", "chain_gap", "required", "passed", "ess_tail"]
_OBSTACLES = {"frozen": verdict.FROZEN_ROW, "full": verdict.FULL_ROW}
# Draws a chain for which to compute the likelihood, if the trace does not hold it.
_LIKELIHOOD_DRAWS = 250
# Chains' networks are compared on at most this many evenly spaced days, the last among them.
_COMPARED_DAYS = 50


class Quantity(NamedTuple):
    """A number whose draws (chain, draw) must mix, and the group of checks that it belongs to."""

    name: str
    group: str
    draws: np.ndarray
    may_be_constant: bool = False


def diagnose(trace: Trace) -> Diagnosis:
    """Say what in a fit can be trusted, what cannot, and what to do. Print the result.

    A fit has converged if rank R-hat ≤ 1.05 and bulk ESS ≥ 100 for every continuous parameter,
    the log likelihood, the edge counts of the first and last day and the total additions and
    deletions, and if the chains' skeleton probabilities on the last day differ by at most 0.05
    on average over all pairs, and by at most 0.2 over the edges that any chain finds probable. In
    the sparse model, those edges' strengths and the sizes of the probable changes must meet the
    limits on R-hat and ESS too. One chain, or under 50 draws a chain, cannot show that. A first
    network that never moves fails, unless the rules on edges explain it. Fixed parameters are not
    judged. Of a fit that has not converged, it says which answers are steady all the same.

    Notes
    -----
    R-hat and ESS are those of Vehtari et al. (2021), and equal ArviZ's. The result is ``strict`` if
    R-hat ≤ 1.01, and both the bulk and the tail ESS are at least 400.
    """
    return with_steadiness(trace, compare_chains(trace))


def with_steadiness(trace: Trace, found: Diagnosis) -> Diagnosis:
    return replace(found, steady=steadiness(trace)) if found.status == "not converged" else found


def compare_chains(trace: Trace) -> Diagnosis:
    """`diagnose` without the steady answers, which take time and do not change the verdict."""
    spec, posterior = Spec.from_trace(trace), group(trace, "posterior")
    chains, draws = shape = posterior.sizes["chain"], posterior.sizes["draw"]
    sampled, directions = posterior_draws(trace), spec.family.directions
    events, family = spec.family.events(sampled), lagged_family(spec)
    lagged = _links(spec, family.lagged_events(sampled), shape, " → ") if family else ()
    log_likelihood = total_log_likelihood(trace, spec, _LIKELIHOOD_DRAWS)
    obstacles = [
        Quantity(_OBSTACLES[name], verdict.SKELETON, np.zeros(shape))
        for name in spec.family.obstacles(posterior)
    ]
    by_chain = _edges_by_chain(spec, events, chains, draws)
    table = pd.concat(
        [
            _rows([*_parameters(spec, sampled_parameters(trace)), *obstacles]),
            _rows([Quantity(verdict.LIKELIHOOD_ROW, verdict.LIKELIHOOD, log_likelihood)]),
            _rows([*_counts(events, shape), *_links(spec, events.undirected(), shape), *lagged]),
            _gap_rows(by_chain, n_pairs(spec.n_assets)),
        ]
    )
    last_day = by_chain[:, -1].mean(axis=0)
    probable = last_day.sum(axis=0) >= 0.5
    clear = last_day.max(axis=0) >= verdict.CLEAR_DIRECTION * last_day.sum(axis=0)
    return Diagnosis(
        table=table[_COLUMNS].rename_axis("quantity"),
        chains=chains,
        draws=draws,
        probable_edges=int(probable.sum()),
        directed_edges=int((probable & clear).sum()) if directions == "learned" else 0,
        paper_network=not spec.family.converges,
        directions=directions,
        divergences=_divergences(trace),
    )


def _divergences(trace: Trace) -> int:
    stats = group(trace, "sample_stats") if "sample_stats" in group_names(trace) else {}
    flags = [stats[name] == 1 for name in stats if str(name).startswith("diverging")]
    return int(np.any(flags, axis=0).sum()) if flags else 0


def _edges_by_chain(spec: Spec, events: Events, chains: int, draws: int) -> np.ndarray:
    """The edge probabilities (chain, day, direction, pair) of the pairs that any draw links."""
    days = np.unique(np.linspace(0, spec.n_days - 1, _COMPARED_DAYS).round().astype(int))
    codes = events.lesser_first().edge_codes(spec.n_assets)
    linked = np.bincount(codes, minlength=1) > 0
    shape = chains, len(days), 2, linked.sum()
    first_seen = days.searchsorted(np.arange(spec.n_days))[events.day]
    places = (
        events.draw // draws,
        first_seen,
        events.parent > events.child,
        linked.cumsum()[codes] - 1,
    )
    steps = np.bincount(np.ravel_multi_index(places, shape), events.step, np.prod(shape))
    return steps.reshape(shape).cumsum(axis=1) / draws


def _counts(events: Events, shape: tuple[int, int]) -> Iterator[Quantity]:
    """The numbers of edges on the first and the last day, and of all additions and deletions."""
    step, later = events.step, events.day > 0
    for name, title, counted in (
        ("edges[first day]", verdict.SKELETON, ~later),
        ("edges[last day]", verdict.SKELETON, step),
        ("total_additions", verdict.CHANGES, later & (step > 0)),
        ("total_deletions", verdict.CHANGES, later & (step < 0)),
    ):
        totals = np.bincount(events.draw, counted, np.prod(shape))
        yield Quantity(name, title, totals.reshape(shape), may_be_constant=True)


def _links(
    spec: Spec, events: Events, shape: tuple[int, int], joint: str = ", "
) -> Iterator[Quantity]:
    """The last strength of each link that a chain finds probable, and the size of each change."""
    if (fisher := spec.family.fisher) is None:
        return
    total, assets = shape[0] * shape[1], spec.assets
    for one, other, own in events.by_edge(spec.n_assets, shape[1] / 2):
        last = np.bincount(own.draw, own.after - own.before, total).astype(int).reshape(shape)
        if (last > 0).mean(axis=1).max() >= 0.5:
            name = f"strength[{assets[one]}{joint}{assets[other]}]"
            yield Quantity(name, verdict.SKELETON, fisher[last], may_be_constant=True)
    for one, other, step, (before, after) in pair_steps(spec, events, total, 0.5, 0.05):
        name = f"change[{assets[one]}{joint}{assets[other]}, {day_label(spec.index[step.day])}]"
        yield Quantity(name, verdict.CHANGES, (after - before).reshape(shape), may_be_constant=True)


def _parameters(spec: Spec, sampled: xr.Dataset) -> Iterator[Quantity]:
    groups = {name: GROUPS[each.role] for name, each in spec.parameters.items()}
    for name, variable in sampled.data_vars.items():
        # A hyperparameter is named after its parameter, and so falls in the same group.
        owners = (title for stem, title in groups.items() if f"{name}_".startswith(f"{stem}_"))
        title = next(owners, verdict.OTHER)
        # One of the model's parameters that never moves is stuck, even where all chains share
        # its value. Any other variable may be a constant that its author meant.
        for label, draws in entries(variable).items():
            yield Quantity(label, title, draws, may_be_constant=name not in groups)


def _rows(quantities: list[Quantity]) -> pd.DataFrame:
    named = {each.name: each for each in quantities}
    table = r_hat_and_ess({name: each.draws for name, each in named.items()})
    constant = table.pop("constant")
    required = ~(constant & np.array([each.may_be_constant for each in named.values()], bool))
    table.loc[constant & required, FIGURES] = np.inf, 1.0, 1.0
    mixed = (table["r_hat"] <= verdict.MAX_R_HAT) & (table["ess_bulk"] >= verdict.MIN_ESS)
    titles = [each.group for each in named.values()]
    return table.assign(group=titles, chain_gap=np.nan, required=required, passed=mixed | ~required)


def _gap_rows(by_chain: np.ndarray, pairs: int) -> pd.DataFrame:
    """The chains' gaps on the last day over all pairs and per edge, at worst, and in direction."""
    gaps, connected = np.full(4, np.nan), by_chain.sum(axis=2)
    if len(by_chain) > 1:
        by_day = chain_gaps(connected).sum(axis=-1) / pairs
        gaps[:] = (
            by_day[-1],
            edge_gap(connected[:, -1]),
            by_day.max(),
            direction_gap(by_chain[:, -1]),
        )
    over_pairs = verdict.MAX_SKELETON_GAP
    return pd.DataFrame(
        {
            "group": [*[verdict.SKELETON] * 3, verdict.DIRECTIONS],
            **dict.fromkeys(FIGURES, np.nan),
            "chain_gap": gaps,
            "required": [True, True, False, False],
            "passed": gaps
            <= [over_pairs, verdict.MAX_EDGE_GAP, over_pairs, verdict.MAX_DIRECTION_GAP],
        },
        index=[
            verdict.LAST_DAY_ROW,
            verdict.EDGE_ROW,
            verdict.WORST_DAY_ROW,
            verdict.DIRECTIONS_ROW,
        ],
    )
