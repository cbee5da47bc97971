"""One data set from the sparse model, for `simulate`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dbnad_pymc.arguments import check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.anchor import Anchor, Lags
from dbnad_pymc.model.family import Simulated
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.values import check_values
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.anchor import root_of, scaling_for
from dbnad_pymc.sparse.generate import generate
from dbnad_pymc.sparse.hazards import n_pairs
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.components import true_lags
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS


def simulate(
    spec: Spec, given: Mapping[str, object], n_edges: int | None, rng: np.random.Generator
) -> Simulated:
    """Draw the returns, with the true loadings and variances as the anchor."""
    if n_edges is not None:
        if "links" in given:
            raise InputError("Give either n_edges or links, not both.")
        if check_count("n_edges", n_edges, 0) > (pairs := n_pairs(spec.n_assets)):
            raise InputError(f"n_edges is {n_edges}, but there are only {pairs} pairs.")
    values = check_values(spec, given)
    loadings = values.get("factor_loading", spec.anchor.loadings)
    anchor = replace(spec.anchor, loadings=loadings, variance=values["long_run_variance"])
    spec = replace(spec, anchor=anchor)
    rows = links.capacity(spec.n_assets, spec.n_days)
    if anchor.lags:
        spec = replace(spec, anchor=replace(anchor, lags=true_lags(spec, values)))
        if LAGGED_LINKS not in values:
            lagged = chains.draw_histories([values], spec, rng)[0]
            values[LAGGED_LINKS] = links.padded(lagged, max(rows, len(lagged)))
    returns, events, factors = generate(spec, values, rng, n_edges)
    rows = max(rows, len(events))
    values["links"] = links.padded(events, rows)
    if spec.factor_names:
        values["factor_values"] = factors
    return Simulated(returns, links.by_day(events, spec.n_days).adjacency(spec.n_assets), values)


def typical_anchor(spec: Spec, rng: np.random.Generator) -> Anchor:
    """A market that moves every asset, and further factors that each move a share of them."""
    n, count = spec.n_assets, 1 if spec.options.n_factors is None else spec.options.n_factors
    loadings = rng.uniform(0.6, 1.4, (n, count))
    loadings[:, 1:] *= np.arange(n)[:, None] * count // n == np.arange(1, count)
    root = np.zeros((0, 0)) if spec.factor_returns is None else root_of(spec.factor_returns)
    observed = rng.uniform(0.6, 1.4, (n, len(root))) / (len(root) * np.diag(root))
    loadings, variance = np.hstack([observed, loadings]), rng.uniform(1, 3, n)
    anchor = Anchor(loadings, variance, spec.given_order, root, scaling=scaling_for(spec))
    if spec.options.lags != 1:
        return anchor
    factors = np.zeros((count + len(root), count + len(root)))
    return replace(
        anchor, lags=Lags(np.zeros(n), anchor.size, np.zeros(n), factors, np.zeros((n, n)))
    )
