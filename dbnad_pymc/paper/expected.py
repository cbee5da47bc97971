"""How many changes of the network to expect under given parameters, before the returns count."""

from collections.abc import Sequence

import numpy as np

from dbnad_pymc.model.edges import Expected, Question
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper import changes
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.state import map_arrays
from dbnad_pymc.paper.trajectory import Trajectory


def expected_changes(
    spec: Spec, draws: Sequence[Draw], question: Question, rng: np.random.Generator
) -> Expected:
    """The probability of no change is exact for the network over all days, and else simulated."""
    pair, stop = question.pair, question.stop or spec.n_days
    quiet = dict.fromkeys(spec.change_names, np.zeros(spec.n_days - 1, np.int64))
    log_quiet, states = np.empty(len(draws)), []
    variance = np.empty((spec.n_days, len(draws), spec.n_assets), np.float32)
    for k, draw in enumerate(draws):
        latent = Trajectory(spec, {**draw, **quiet})
        log_quiet[k] = latent.counts_logp
        variance[:, k] = latent.variance if changes.follows_variance(spec) else 1.0
        states.append(changes.first_state(spec, latent.parameters))

    p = {k: np.stack([draw[k] for draw in draws]) for k in draws[0] if k not in DISCRETE}
    state, counts = map_arrays(lambda *each: np.stack(each), *states), np.zeros(len(draws))
    for t, returns in enumerate(spec.returns[: stop - 1]):
        drivers = None if spec.activeness_data is None else spec.activeness_data[t]
        before = changes.observe(spec, state, returns, spec.covariates[t], drivers)
        graph = before.graph.copy()
        state = changes.step(spec, p, before, variance[t].astype(float), rng)
        if t + 1 < question.first:
            continue
        if pair:
            counts += _connected(graph, pair) != _connected(state.graph, pair)
        else:
            counts += state.counts.sum(axis=1)
    exact = not pair and (question.first, stop) == (1, spec.n_days)
    return Expected(log_quiet if exact else np.where(counts, -np.inf, 0.0), counts)


def _connected(graphs: np.ndarray, pair: tuple[int, int]) -> np.ndarray:
    """Whether an edge joins the pair in either direction, in each of these bit sets."""
    network = dag.unpack(graphs)
    return (network[:, *pair] | network[:, *pair[::-1]]) > 0
