"""Measure whether the chains of a fit agree, on its parameters and on its networks."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis import verdict
from dbnad_pymc.analysis.draws import latent_draws, total_log_likelihood
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.mixing import direction_gap, r_hat_and_ess, skeleton_gap
from dbnad_pymc.analysis.parameters import entries, sampled_parameters
from dbnad_pymc.analysis.verdict import Diagnosis
from dbnad_pymc.compat import group
from dbnad_pymc.kernels import dag
from dbnad_pymc.model.parameters import GROUPS, TABLE
from dbnad_pymc.model.spec import Spec

# A hyperparameter is named after its parameter, and so falls in the same group.
_GROUP_OF = {each.name: GROUPS[each.role] for each in TABLE}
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
    on average. One chain, or under 50 draws a chain, cannot show that. A first network that never
    moves fails, unless the rules on edges explain it. Fixed parameters are not judged.

    Notes
    -----
    R-hat and ESS are those of Vehtari et al. (2021), as computed by ArviZ.
    """
    spec, posterior = Spec.from_trace(trace), group(trace, "posterior")
    counts, by_chain = _walk_networks(trace, spec, posterior)
    log_likelihood = total_log_likelihood(trace, spec, _LIKELIHOOD_DRAWS)
    gap_by_day = skeleton_gap(by_chain)

    table = pd.concat(
        [
            *_parameter_rows(sampled_parameters(trace)),
            *_frozen_rows(posterior, spec),
            _rows({verdict.LIKELIHOOD_ROW: log_likelihood}, verdict.LIKELIHOOD),
            *(
                _rows({name: counts[name]}, title, may_be_constant=True)
                for name, title in _PATH_COUNTS.items()
            ),
            _gap_rows(gap_by_day[-1], gap_by_day.max(), direction_gap(by_chain[:, -1])),
        ]
    )
    last_day = by_chain[:, -1].mean(axis=0)
    connected = skeleton(last_day)
    probable = connected >= 0.5
    return Diagnosis(
        table=table[_COLUMNS].rename_axis("quantity"),
        chains=posterior.sizes["chain"],
        draws=posterior.sizes["draw"],
        probable_edges=int(probable.sum()) // 2,
        directed_edges=int((probable & (last_day >= verdict.CLEAR_DIRECTION * connected)).sum()),
        paper_network=spec.components.dependence.mixes_slowly,
    )


def _walk_networks(
    trace: Any, spec: Spec, posterior: xr.Dataset
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """In one pass: the `_PATH_COUNTS` by (chain, draw), and each chain's edge probabilities."""
    chains, draws, n = posterior.sizes["chain"], posterior.sizes["draw"], len(spec.assets)
    counts = np.empty((len(_PATH_COUNTS), chains, draws))
    days = np.unique(np.linspace(0, spec.n_days - 1, _COMPARED_DAYS).round().astype(int))
    totals = np.zeros((chains, len(days), n, n), np.int32)
    for chain in range(chains):
        for draw, latent in enumerate(latent_draws(trace, spec, chain=chain)):
            path = latent.evolution.path
            ends = dag.count_edges(path[0]), dag.count_edges(path[-1])
            counts[:, chain, draw] = *ends, *latent.counts.sum(axis=0)
            totals[chain] += dag.unpack(path[days])
    return dict(zip(_PATH_COUNTS, counts, strict=True)), totals / draws


def _frozen_rows(posterior: xr.Dataset, spec: Spec) -> list[pd.DataFrame]:
    """A failed check if no chain ever changed its first network, however well they agree."""
    networks = posterior["initial_network"].transpose("chain", "draw", "parent", "child").values
    # Where every edge that the rules allow is certain, there is nothing left to doubt.
    settled = (networks[:, 0] == spec.rules.allowed).all()
    allowed, required, most = spec.rules
    optional = allowed & ~required & ~required.T & (required.sum(axis=0) < most)
    if settled or not optional.any() or (networks != networks[:, :1]).any():
        return []
    return [_rows({verdict.FROZEN_ROW: np.zeros(networks.shape[:2])}, verdict.SKELETON)]


def _parameter_rows(sampled: xr.Dataset) -> list[pd.DataFrame]:
    tables = []
    for key, variable in sampled.data_vars.items():
        name, quantities = str(key), entries(variable)
        if not quantities:
            continue
        owners = (title for stem, title in _GROUP_OF.items() if f"{name}_".startswith(f"{stem}_"))
        # One of the model's parameters that never moves is stuck, even where all chains share
        # its value. Any other variable may be a constant that its author meant.
        tables.append(
            _rows(quantities, next(owners, verdict.OTHER), may_be_constant=name not in _GROUP_OF)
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


def _gap_rows(last_day: float, worst_day: float, directions: float) -> pd.DataFrame:
    gaps = np.array([last_day, worst_day, directions])
    limits = [verdict.MAX_SKELETON_GAP, verdict.MAX_SKELETON_GAP, verdict.MAX_DIRECTION_GAP]
    return pd.DataFrame(
        {
            "group": [verdict.SKELETON, verdict.SKELETON, verdict.DIRECTIONS],
            "r_hat": np.nan,
            "ess_bulk": np.nan,
            "chain_gap": gaps,
            "required": [True, False, False],
            "passed": gaps <= limits,
        },
        index=[verdict.LAST_DAY_ROW, verdict.WORST_DAY_ROW, verdict.DIRECTIONS_ROW],
    )
