"""The law of the network's history: Poisson counts of changes, and edges ranked by activeness.

`evolve` gives the networks of a whole history, and `step` moves many paths by one day.
"""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.model.data import Data
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper import recursions
from dbnad_pymc.paper.kernels import dag, edge_selection
from dbnad_pymc.paper.kernels.activeness import selection_scores
from dbnad_pymc.paper.kernels.counts import MAX_LOG_RATE
from dbnad_pymc.paper.parameters import COUNTS
from dbnad_pymc.paper.recursions import Parameters

# Far above any cap, and within what NumPy's Poisson generator takes.
_LARGEST_RATE = 1e9


class Network(NamedTuple):
    """A day's network as bit sets, the counts that led to it, and what drives the next ones."""

    graph: np.ndarray
    logits: np.ndarray
    log_rates: np.ndarray
    counts: np.ndarray
    covariates: np.ndarray
    drivers: np.ndarray
    realised: np.ndarray


class Evolution(NamedTuple):
    """The bit sets by day, which counts are at their caps, and whether the history is possible."""

    path: np.ndarray
    capped: np.ndarray
    possible: bool


def as_rates(log_rates: np.ndarray) -> np.ndarray:
    """Give the rates from their logs, bounded so that their sums stay finite."""
    return np.exp(np.minimum(log_rates, MAX_LOG_RATE))


def draw_counts(log_rates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw Poisson counts, which the caps have yet to censor."""
    return rng.poisson(np.minimum(as_rates(log_rates), _LARGEST_RATE))


def follows_variance(data: Data) -> bool:
    """Tell whether the variances drive the activeness."""
    by_variance = data.options.activeness == "variance" and data.activeness_data is None
    return by_variance and not data.static


def observed_drivers(data: Data) -> np.ndarray:
    """Give the data (day, asset) that drive the activeness, or zeros if there are none."""
    if data.options.activeness == "realised":
        return np.log(recursions.realised_sums(np.ones(data.n_assets), data.returns))
    return np.zeros(data.returns.shape) if data.activeness_data is None else data.activeness_data


def evolve(rules: Rules, network: np.ndarray, scores: np.ndarray, counts: np.ndarray) -> Evolution:
    """Give the networks of all days from the first one, the activeness and the counts."""
    first = dag.pack(network)
    path = np.zeros((len(scores), *first.shape), dtype=np.uint64)
    if not dag.is_allowed(network, rules):
        return Evolution(path, np.zeros(counts.shape, dtype=bool), False)
    path[0] = first
    return Evolution(path, *edge_selection.evolve(path, scores, counts, rules))


def first_state(data: Data, p: Parameters) -> Network:
    """Give the state of one path on the first day."""
    n = data.n_assets
    logits, log_rates = np.zeros(n), np.full(2, -np.inf)
    if not data.static:
        logits = recursions.activeness_logits(data, p, np.empty((0, n)))[0]
        log_rates = np.log(p["change_mean"])
    graph, counts = dag.pack(p["initial_network"]), np.zeros(2, dtype=np.int64)
    return Network(graph, logits, log_rates, counts, data.covariate_mean, np.zeros(n), np.ones(n))


def step(
    data: Data,
    p: Parameters,
    state: Network,
    variance: np.ndarray,
    rng: np.random.Generator,
    given: Parameters | None = None,
) -> Network:
    """Give each path's next network, from today's variances. ``given`` counts replace the draws."""
    if data.static:
        return state
    drivers = variance if follows_variance(data) else state.drivers
    logits = recursions.activeness_logits(data, p, drivers[None], state.logits)[1]
    log_rates = recursions.log_rates(
        data, p, state.counts[None], state.covariates[None], state.log_rates
    )[1]
    wanted = [given[name] for name in COUNTS] if given else draw_counts(log_rates, rng)
    # The kernel clips these counts to their caps.
    counts = np.full(state.counts.shape, wanted, dtype=np.int64)
    graph = edge_selection.advance(state.graph, selection_scores(logits), counts, data.rules)
    return state._replace(graph=graph, logits=logits, log_rates=log_rates, counts=counts)


def observe(
    data: Data,
    state: Network,
    returns: np.ndarray,
    covariates: np.ndarray | None,
    drivers: np.ndarray | None,
) -> Network:
    """Take in the day's data. None keeps the last covariates or activeness data."""
    if covariates is not None:
        state = state._replace(covariates=np.full(state.covariates.shape, covariates, float))
    if data.options.activeness == "realised":
        today = np.broadcast_to(returns, (1, *state.realised.shape))
        realised = recursions.realised_sums(state.realised, today)[0]
        return state._replace(realised=realised, drivers=np.log(realised))
    if drivers is not None:
        return state._replace(drivers=np.full(state.drivers.shape, drivers, float))
    return state
