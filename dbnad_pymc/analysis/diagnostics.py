"""Measure whether the chains of a fit agree, on its parameters and on its networks."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis import verdict
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.draws import latent_draws, total_log_likelihood
from dbnad_pymc.analysis.histories import pair_histories
from dbnad_pymc.analysis.mixing import chain_gaps, direction_gap, edge_gap, r_hat_and_ess
from dbnad_pymc.analysis.monte_carlo import steadiness
from dbnad_pymc.analysis.parameters import entries, sampled_parameters
from dbnad_pymc.analysis.steps import jumps
from dbnad_pymc.analysis.verdict import Diagnosis
from dbnad_pymc.compat import group, group_names
from dbnad_pymc.model.declaration import GROUPS
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.hazards import n_pairs

_PATH_COUNTS = {
    "edges[first day]": verdict.SKELETON,
    "edges[last day]": verdict.SKELETON,
    "total_additions": verdict.CHANGES,
    "total_deletions": verdict.CHANGES,
}
_COLUMNS = ["group", "r_hat", "ess_bulk", "chain_gap", "required", "passed"]
# Draws a chain for which to compute the likelihood, if the trace does not hold it.
_LIKELIHOOD_DRAWS = 250
# Chains' networks are compared on at most this many evenly spaced days, the last among them.
_COMPARED_DAYS = 50


def diagnose(trace: Any) -> Diagnosis:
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
    R-hat and ESS are those of Vehtari et al. (2021), as computed by ArviZ.
    """
    return with_steadiness(trace, compare_chains(trace))


def with_steadiness(trace: Any, found: Diagnosis) -> Diagnosis:
    return replace(found, steady=steadiness(trace)) if found.status == "not converged" else found


def compare_chains(trace: Any) -> Diagnosis:
    """`diagnose` without the steady answers, which take time and do not change the verdict."""
    spec, posterior = Spec.from_trace(trace), group(trace, "posterior")
    counts, by_chain = _walk_networks(trace, spec, posterior)
    log_likelihood = total_log_likelihood(trace, spec, _LIKELIHOOD_DRAWS)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    connected, fixed_order = by_chain.sum(axis=2), spec.kind == "sparse"
    gap_by_day = chain_gaps(connected).sum(axis=-1) / n_pairs(spec.n_assets)
    gaps = (
        gap_by_day[-1],
        edge_gap(connected[:, -1]),
        gap_by_day.max(),
        direction_gap(by_chain[:, -1]),
    )
    table = pd.concat(
        [
            *_parameter_rows(spec, sampled_parameters(trace)),
            *_frozen_rows(posterior, spec),
            _rows({verdict.LIKELIHOOD_ROW: log_likelihood}, verdict.LIKELIHOOD),
            *(
                _rows({name: counts[name]}, title, may_be_constant=True)
                for name, title in _PATH_COUNTS.items()
            ),
            *_link_rows(trace, spec, shape),
            _gap_rows(np.where(shape[0] > 1, gaps, np.nan)),
        ]
    )
    last_day = by_chain[:, -1].mean(axis=0)
    probable = last_day.sum(axis=0) >= 0.5
    clear = last_day.max(axis=0) >= verdict.CLEAR_DIRECTION * last_day.sum(axis=0)
    return Diagnosis(
        table=table[_COLUMNS].rename_axis("quantity"),
        chains=shape[0],
        draws=shape[1],
        probable_edges=int(probable.sum()),
        directed_edges=0 if fixed_order else int((probable & clear).sum()),
        paper_network=not spec.family.converges,
        fixed_order=fixed_order,
        divergences=_divergences(trace),
    )


def _divergences(trace: Any) -> int:
    stats = group(trace, "sample_stats") if "sample_stats" in group_names(trace) else {}
    flags = [stats[name] == 1 for name in stats if str(name).startswith("diverging")]
    return int(np.any(flags, axis=0).sum()) if flags else 0


def _walk_networks(
    trace: Any, spec: Spec, posterior: xr.Dataset
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """In one pass: the `_PATH_COUNTS` by (chain, draw), and each chain's edge probabilities.

    Those are by (chain, day, direction, pair), for the pairs that any draw links.
    """
    chains, draws, n = posterior.sizes["chain"], posterior.sizes["draw"], len(spec.assets)
    counts = np.empty((len(_PATH_COUNTS), chains, draws))
    days = np.unique(np.linspace(0, spec.n_days - 1, _COMPARED_DAYS).round().astype(int))
    totals: defaultdict[tuple[int, int], np.ndarray] = defaultdict(
        lambda: np.zeros((chains, len(days)))
    )
    for chain in range(chains):
        found = []
        for draw, latent in enumerate(latent_draws(trace, spec, chain=chain)):
            parent, child, level = latent.edges
            stands = level[:, days] > 0
            counts[:, chain, draw] = *stands[:, [0, -1]].sum(axis=0), *latent.counts.sum(axis=0)
            found.append((parent.astype(int) * n + child, stands))
        edges, which = np.unique(np.concatenate([each[0] for each in found]), return_inverse=True)
        held = np.zeros((len(edges), len(days)))
        np.add.at(held, which, np.concatenate([each[1] for each in found]))
        for edge, row in zip(edges.tolist(), held, strict=True):
            totals[divmod(edge, n)][chain] = row / draws
    pairs = sorted({(min(edge), max(edge)) for edge in totals})
    both = np.array([[totals[pair], totals[pair[::-1]]] for pair in pairs])
    by_chain = both.reshape(len(pairs), 2, chains, len(days)).transpose(2, 3, 1, 0)
    return dict(zip(_PATH_COUNTS, counts, strict=True)), by_chain


def _link_rows(trace: Any, spec: Spec, shape: tuple[int, int]) -> list[pd.DataFrame]:
    """The last strength of each link that a chain finds probable, and the size of each change."""
    if spec.kind != "sparse":
        return []
    draws, strengths, moves = posterior_draws(trace), {}, {}
    for history in pair_histories(spec, draws, 0.5 / shape[0]):
        fisher = history.fisher(len(draws))
        pair = ", ".join(spec.assets[k] for k in sorted(history[:2]))
        if (fisher[:, -1] != 0).reshape(shape).mean(axis=1).max() >= 0.5:
            strengths[f"strength[{pair}]"] = fisher[:, -1].reshape(shape)
        for step in jumps(fisher, 0.5, 0.05):
            move = fisher[:, step.end] - fisher[:, step.start]
            moves[f"change[{pair}, {day_label(spec.index[step.day])}]"] = move.reshape(shape)
    groups = (strengths, verdict.SKELETON), (moves, verdict.CHANGES)
    rows = [_rows(found, title, may_be_constant=True) for found, title in groups if found]
    if any((draw["links"][-1] >= 0).all() for draw in draws):
        rows.append(_rows({verdict.FULL_ROW: np.zeros(shape)}, verdict.SKELETON))
    return rows


def _frozen_rows(posterior: xr.Dataset, spec: Spec) -> list[pd.DataFrame]:
    """A failed check if no chain ever changed its first network, however well they agree."""
    if "initial_network" not in spec.parameter_dims:
        events = posterior["links"].transpose("chain", "draw", ...).values
        # Our own steps always try to move the links, so they leave them only if they are certain.
        frozen = "sampler" not in posterior.attrs and bool((events == events[:, :1]).all())
        return [_rows({verdict.FROZEN_ROW: np.zeros(events.shape[:2])}, verdict.SKELETON)] * frozen
    networks = posterior["initial_network"].transpose("chain", "draw", "parent", "child").values
    # Where every edge that the rules allow is certain, there is nothing left to doubt.
    settled = (networks[:, 0] == spec.rules.allowed).all()
    allowed, required, most = spec.rules
    optional = allowed & ~required & ~required.T & (required.sum(axis=0) < most)
    if settled or not optional.any() or (networks != networks[:, :1]).any():
        return []
    return [_rows({verdict.FROZEN_ROW: np.zeros(networks.shape[:2])}, verdict.SKELETON)]


def _parameter_rows(spec: Spec, sampled: xr.Dataset) -> list[pd.DataFrame]:
    groups = {name: GROUPS[each.role] for name, each in spec.parameters.items()}
    tables = []
    for key, variable in sampled.data_vars.items():
        name, quantities = str(key), entries(variable)
        if not quantities:
            continue
        # A hyperparameter is named after its parameter, and so falls in the same group.
        owners = (title for stem, title in groups.items() if f"{name}_".startswith(f"{stem}_"))
        # One of the model's parameters that never moves is stuck, even where all chains share
        # its value. Any other variable may be a constant that its author meant.
        tables.append(
            _rows(quantities, next(owners, verdict.OTHER), may_be_constant=name not in groups)
        )
    return tables


def _rows(
    quantities: dict[str, np.ndarray], title: str, may_be_constant: bool = False
) -> pd.DataFrame:
    figures = r_hat_and_ess(quantities)
    constant = figures.pop("constant")
    if not may_be_constant:
        figures.loc[constant, ["r_hat", "ess_bulk"]] = np.inf, 1.0
    mixed = (figures["r_hat"] <= verdict.MAX_R_HAT) & (figures["ess_bulk"] >= verdict.MIN_ESS)
    required = ~(constant & may_be_constant)
    return figures.assign(
        group=title, chain_gap=np.nan, required=required, passed=mixed | ~required
    )


def _gap_rows(gaps: np.ndarray) -> pd.DataFrame:
    """For the last day over all pairs and per edge, the worst day, and the directions."""
    over_pairs = verdict.MAX_SKELETON_GAP
    return pd.DataFrame(
        {
            "group": [*[verdict.SKELETON] * 3, verdict.DIRECTIONS],
            "r_hat": np.nan,
            "ess_bulk": np.nan,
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
