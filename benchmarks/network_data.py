"""Returns with a known network, made without the package's simulator, and scores against it.

No equation here is the model's. The volatility is stochastic and not a function of past returns,
each shock has tails of its own, and the correlations are constant between changes.
"""

from itertools import combinations
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy.signal import lfilter

ASSETS, DAYS, FIXED_EDGES, DEGREES, TOLERANCE = 8, 500, 4, 5, 30
PAIRS = list(combinations(range(ASSETS), 2))
# The lower and the higher correlation of the pair that changes, in each scenario.
SCENARIOS = {
    "fixed": (0.0, 0.0),
    "strong": (0.0, 0.7),
    "medium": (0.0, 0.5),
    "weak": (0.0, 0.3),
    "rise": (0.6, 0.9),
}
DESCRIPTION = (
    f"Each data set has {ASSETS} assets and {DAYS} days. A return is a loading of 0.7 to 1.3 on a "
    "market with unit variance, plus a residual with a standard deviation of 0.8 to 1.8. Both are "
    "multiplied by a common volatility, whose logarithm is an AR(1) series with coefficient 0.98 "
    f"and standard deviation 0.3. Every shock is an independent Student-t with {DEGREES} degrees "
    f"of freedom. The residuals follow a random forest of {FIXED_EDGES} edges with correlations of "
    "0.3 to 0.6 in size, a fifth of them negative. In a forest, the skeleton of a DAG is also the "
    "graph that a graphical lasso estimates. In the scenarios with a change, one more edge joins "
    "a pair drawn uniformly. It appears in even replications and goes in odd ones, on a day drawn "
    "from 150 to 350. In the scenario of a rise it is always there, and grows on that day."
)


class DataSet(NamedTuple):
    """`connected` is (day, pair). `change` is (pair, whether it rises, day), or None."""

    returns: pd.DataFrame
    market: np.ndarray
    connected: np.ndarray
    change: tuple[int, bool, int] | None


def generate(scenario, replication, seed, tuning=False):
    """One data set. Those for `tuning` the baselines come from a random stream of their own."""
    rng = np.random.default_rng([seed, tuning, list(SCENARIOS).index(scenario), replication])
    special, *others = rng.permutation(len(PAIRS))
    full, (low, high) = nx.empty_graph(ASSETS), SCENARIOS[scenario]
    full.add_edge(*PAIRS[special], correlation=high)
    for pair in others:
        if full.number_of_edges() <= FIXED_EDGES and not nx.has_path(full, *PAIRS[pair]):
            size = rng.uniform(0.3, 0.6) * rng.choice([1, -1], p=[0.8, 0.2])
            full.add_edge(*PAIRS[pair], correlation=size)
    reduced = full.copy()
    reduced.add_edge(*PAIRS[special], correlation=low)
    if not low:
        reduced.remove_edge(*PAIRS[special])
    change, present = None, np.zeros(DAYS, bool)
    if high:
        change = int(special), bool(low) or replication % 2 == 0, int(rng.integers(150, 351))
        present = (np.arange(DAYS) >= change[2]) == change[1]

    shocks = rng.standard_t(DEGREES, (DAYS, ASSETS + 1)) * np.sqrt(1 - 2 / DEGREES)
    market, own = shocks[:, 0], shocks[:, 1:]
    residuals = np.where(present[:, None], own @ _root(full), own @ _root(reduced))
    noise = 0.3 * rng.normal(size=DAYS) * np.r_[1, np.full(DAYS - 1, np.sqrt(1 - 0.98**2))]
    volatility = np.exp(lfilter([1], [1, -0.98], noise))
    loadings, scales = rng.uniform(0.7, 1.3, ASSETS), rng.uniform(0.8, 1.8, ASSETS)
    returns = volatility[:, None] * (market[:, None] * loadings + residuals * scales)
    edges = np.array([[graph.has_edge(*pair) for pair in PAIRS] for graph in (reduced, full)])
    index, names = pd.bdate_range("2020-01-01", periods=DAYS), [f"S{i + 1}" for i in range(ASSETS)]
    table = pd.DataFrame(returns, index, names)
    return DataSet(table, volatility * market, edges[present.astype(int)], change)


def _root(forest):
    """The symmetric root of the correlation matrix, whose entries are products along paths."""
    matrix = np.zeros((ASSETS, ASSETS))
    for start, paths in nx.all_pairs_shortest_path(forest):
        for end, path in paths.items():
            steps = nx.utils.pairwise(path)
            matrix[start, end] = np.prod([forest.edges[step]["correlation"] for step in steps])
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values) @ vectors.T


def score_edges(found, data):
    """The days and pairs on which an edge is found rightly, found wrongly, and missed."""
    truth = data.connected
    return [int(each.sum()) for each in (found & truth, found & ~truth, ~found & truth)]


def score_changes(found, data):
    """The same for changes. A change counts with the right pair, kind and nearly the right day."""
    true = data.change is not None
    hit = true and any(
        (pair, appears) == data.change[:2] and abs(day - data.change[2]) <= TOLERANCE
        for pair, appears, day in found
    )
    return [int(hit), len(found) - hit, true - hit]


def precision_recall_f1(scores):
    right, wrong, missed = np.sum(scores, axis=0, dtype=float)
    with np.errstate(invalid="ignore"):
        f1 = 2 * right / (2 * right + wrong + missed)
        return right / (right + wrong), right / (right + missed), f1


def shuffled(returns, seed):
    """Real returns with their days in random order, but each asset's volatility where it was."""
    volatility = np.sqrt(
        (returns**2).ewm(halflife=10).mean() + (returns**2)[::-1].ewm(halflife=10).mean()
    )
    order = np.random.default_rng(seed).permutation(len(returns))
    return volatility * (returns / volatility).to_numpy()[order]
