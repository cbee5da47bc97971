"""The law of the network's history: no changes, the paper's ranked ones, or softly picked ones.

Each law gives the series of a whole history, and steps many paths by one day. Both run the
recursions of ``model.recursions``.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import (
    POSITIVE,
    REAL,
    Component,
    Constraint,
    Parameter,
    beta,
    by_asset,
    column_scale,
    prior,
)
from dbnad_pymc.paper import recursions
from dbnad_pymc.paper.kernels import dag, edge_selection
from dbnad_pymc.paper.kernels.activeness import next_realised, selection_scores
from dbnad_pymc.paper.kernels.counts import MAX_LOG_RATE, counts_logp
from dbnad_pymc.paper.recursions import Parameters

# Far above any cap, and within what NumPy's Poisson generator takes.
_LARGEST_RATE = 1e9


class Network(NamedTuple):
    """A day's network as bit sets, the changes that led to it, and what drives the next ones."""

    graph: np.ndarray
    logits: np.ndarray
    log_rates: np.ndarray
    counts: np.ndarray
    picks: np.ndarray
    covariates: np.ndarray
    drivers: np.ndarray
    realised: np.ndarray


class Evolution(NamedTuple):
    """Bit sets by day, which counts are at their caps, and the log probability of the picks."""

    path: np.ndarray
    capped: np.ndarray
    logp: float


def as_rates(log_rates: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(log_rates, MAX_LOG_RATE))


def _is_allowed(data: Data, network: np.ndarray) -> bool:
    graph, binary = dag.pack(network), ((network == 0) | (network == 1)).all()
    return bool(binary and dag.is_admissible(graph, data.rules, dag.new_search(graph)))


def _check_network(data: Data, network: np.ndarray) -> None:
    if not _is_allowed(data, network):
        raise InputError(
            "initial_network must be the 0/1 adjacency matrix (parent, child) of a DAG that obeys "
            "forbidden_edges, required_edges and max_parents."
        )


# fmt: off
_FIRST = Parameter(
    "initial_network", (dims.PARENT, dims.CHILD), "network", prior("MixtureDAG"),
    check=_check_network,
)
_DYNAMICS = (
    Parameter(
        "change_mean", (dims.CHANGE,), "rates", prior("LogNormal", mu=np.log(0.1), sigma=1),
        POSITIVE, open=True, typical=0.1, scatter=1.0,
    ),
    Parameter("change_alpha", (dims.CHANGE,), "rates", beta(1.5, 15), typical=0.0215, scatter=1.0),
    Parameter("change_beta", (dims.CHANGE,), "rates", beta(6, 2), typical=0.9141, scatter=1.0),
    Parameter(
        "change_gamma", (dims.CHANGE, dims.COVARIATE), "rates",
        prior("Normal", mu=0, sigma=lambda data: 0.1 / column_scale(data.covariates)), REAL,
        typical=lambda data, rng: np.outer([0.1266, -0.1372], 1 / column_scale(data.covariates)),
        scatter=0.0,
    ),
    Parameter(
        "initial_activeness", (dims.ASSET,), "activeness", beta(2, 2), open=True,
        typical=by_asset(0.2, 0.8), skip=1, scatter=1.0,
    ),
    Parameter("activeness_rate", (), "activeness", beta(2, 2), typical=0.4055, scatter=1.0),
)
_SHARPNESS = Parameter(
    "selection_sharpness", (), "selection", prior("LogNormal", mu=0, sigma=1), POSITIVE,
    typical=3.0, neutral=1.0,
)
# fmt: on


class Changes(Component):
    """What all laws share. The defaults are those of a network that never changes."""

    #: The parameters that hold the daily changes, additions first.
    names: tuple[str, ...] = ()
    #: How many picks of each kind a day stores.
    slots = 0

    def follows_variance(self, data: Data) -> bool:
        """Whether the variances drive the activeness."""
        return False

    def logits(self, data: Data, p: Parameters, drivers: Any) -> np.ndarray:
        """logit w on each day, (T, n)."""
        return np.zeros(data.returns.shape)

    def picks(self, data: Data, p: Parameters) -> np.ndarray:
        """The edges chosen, (T-1, 2, slots)."""
        return np.empty((data.n_days - 1, 2, 0), dtype=np.int64)

    def counts(self, p: Parameters, picks: np.ndarray) -> np.ndarray:
        """Additions and deletions, (T-1, 2)."""
        return (picks >= 0).sum(axis=-1)

    def law(self, data: Data, p: Parameters) -> edge_selection.Law:
        sharpness = float(p.get("selection_sharpness", np.inf))
        return edge_selection.Law(data.rules, self.slots, sharpness)

    def evolve(
        self, data: Data, p: Parameters, scores: np.ndarray, counts: np.ndarray, picks: np.ndarray
    ) -> Evolution:
        """The networks of all days. An impossible history has a ``logp`` of -inf."""
        first = dag.pack(p["initial_network"])
        path = np.zeros((data.n_days, *first.shape), dtype=np.uint64)
        padding = np.arange(self.slots) >= counts[..., None]
        if not (_is_allowed(data, p["initial_network"]) and (picks[padding] == -1).all()):
            return Evolution(path, np.zeros(counts.shape, dtype=bool), -np.inf)
        path[0] = first
        law = self.law(data, p)
        return Evolution(path, *edge_selection.evolve(path, scores, counts, picks, law))

    def caps(self, data: Data, path: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The most additions and deletions (T-1, 2) that each day allows."""
        return np.zeros((data.n_days - 1, 2), dtype=np.int64)

    def log_rates(self, data: Data, p: Parameters, counts: np.ndarray) -> np.ndarray:
        return np.full((data.n_days, 2), -np.inf)

    def logp(self, evolution: Evolution, counts: np.ndarray, log_rates: np.ndarray) -> float:
        """The log probability of a possible history, given its first network."""
        return 0.0

    def gradient(
        self, data: Data, p: Parameters, capped: np.ndarray, counts: np.ndarray, logs: np.ndarray
    ) -> dict[str, np.ndarray]:
        """That of `logp` by the rates' parameters, but for the censored days' terms."""
        return {}

    def first_state(self, data: Data, p: Parameters) -> Network:
        n, none = data.n_assets, np.zeros(2, dtype=np.int64)
        return Network(
            dag.pack(p["initial_network"]), np.zeros(n), np.full(2, -np.inf), none,
            np.full((2, self.slots), -1), data.covariate_mean, np.zeros(n), np.ones(n),
        )  # fmt: skip

    def step(
        self,
        data: Data,
        p: Parameters,
        state: Network,
        variance: np.ndarray,
        rng: np.random.Generator,
        given: Parameters | None = None,
    ) -> Network:
        """Each path's next network, from today's variances. ``given`` changes replace the draws."""
        return state

    def observe(
        self, data: Data, state: Network, returns: np.ndarray, covariates: Any, drivers: Any
    ) -> Network:
        """Take in the day's data. None keeps the last covariates or activeness data."""
        if covariates is not None:
            state = state._replace(covariates=np.full(state.covariates.shape, covariates, float))
        if data.options.activeness == "realised":
            realised = next_realised(state.realised, returns)
            return state._replace(realised=realised, drivers=np.log(realised))
        if drivers is not None:
            return state._replace(drivers=np.full(state.drivers.shape, drivers, float))
        return state

    def latest(self, state: Network) -> dict[str, np.ndarray]:
        """Each path's changes of the day, under the names of their parameters."""
        values = state.picks if self.slots else state.counts
        return {name: values[:, k] for k, name in enumerate(self.names)}

    def quiet(self, data: Data) -> np.ndarray:
        """The value of each parameter in `names` if nothing ever changes."""
        return np.zeros(data.n_days - 1, dtype=np.int64)


class Static(Changes):
    declared = (_FIRST,)

    def ignored(self) -> Mapping[str, str]:
        names = "max_daily_changes", "recursion", "reference_asset", "covariates", "activeness_data"
        return dict.fromkeys(names, 'network="static", whose edges never change')


class Ranked(Changes):
    """The paper's law: Poisson counts, and the activeness ranks the edges that come and go."""

    names = ("additions", "deletions")
    series = ("activeness", "rates")
    declared = (
        *_DYNAMICS,
        _FIRST,
        *(Parameter(name, (dims.CHANGE_TIME,), "changes", None, POSITIVE) for name in names),
    )
    constraints = (Constraint(("change_alpha", "change_beta")),)

    def parameters(self, data: Data) -> tuple[Parameter, ...]:
        return tuple(
            x for x in self.declared if data.covariate_names or dims.COVARIATE not in x.dims
        )

    def ignored(self) -> Mapping[str, str]:
        return {"max_daily_changes": 'selection="ranked"; it limits only selection="soft"'}

    def follows_variance(self, data: Data) -> bool:
        return data.drivers is None

    def logits(self, data: Data, p: Parameters, drivers: Any) -> np.ndarray:
        return recursions.activeness_logits(data, p, drivers[:-1])

    def counts(self, p: Parameters, picks: np.ndarray) -> np.ndarray:
        return np.column_stack([p[name] for name in self.names])

    def caps(self, data: Data, path: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return edge_selection.count_caps(path, scores, data.rules)

    def log_rates(self, data: Data, p: Parameters, counts: np.ndarray) -> np.ndarray:
        return recursions.log_rates(data, p, _day_before(counts), data.covariates[:-1])

    def logp(self, evolution: Evolution, counts: np.ndarray, log_rates: np.ndarray) -> float:
        return evolution.logp + counts_logp(counts, log_rates[1:], evolution.capped)

    def gradient(
        self, data: Data, p: Parameters, capped: np.ndarray, counts: np.ndarray, logs: np.ndarray
    ) -> dict[str, np.ndarray]:
        pulls = np.zeros(logs.shape)
        pulls[1:] = np.where(capped, 0.0, counts - as_rates(logs)[1:])
        return recursions.rates_gradient(data, p, _day_before(counts), logs, pulls)

    def first_state(self, data: Data, p: Parameters) -> Network:
        logits = recursions.activeness_logits(data, p, np.empty((0, data.n_assets)))[0]
        state = super().first_state(data, p)
        return state._replace(logits=logits, log_rates=np.log(p["change_mean"]))

    def step(
        self,
        data: Data,
        p: Parameters,
        state: Network,
        variance: np.ndarray,
        rng: np.random.Generator,
        given: Parameters | None = None,
    ) -> Network:
        drivers = variance if self.follows_variance(data) else state.drivers
        logits = recursions.activeness_logits(data, p, drivers[None], state.logits)[1]
        log_rates = recursions.log_rates(
            data, p, state.counts[None], state.covariates[None], state.log_rates
        )[1]
        if given:
            counts, picks = self._read([given[name] for name in self.names])
        else:
            counts, picks = rng.poisson(np.minimum(as_rates(log_rates), _LARGEST_RATE)), -1
        # The kernel clips these counts to their caps, and fills in the picks.
        counts = np.full(state.counts.shape, counts, dtype=np.int64)
        picks = np.full(state.picks.shape, picks, dtype=np.int64)
        graph = edge_selection.advance(
            state.graph, selection_scores(logits), counts, picks, rng.random(picks.shape),
            p.get("selection_sharpness", np.zeros(len(counts))), data.rules,
        )  # fmt: skip
        return state._replace(
            graph=graph, logits=logits, log_rates=log_rates, counts=counts, picks=picks
        )

    def _read(self, day: list[np.ndarray]) -> tuple[Any, Any]:
        """The counts and the picks of one day's values of the parameters in `names`."""
        return day, -1


class Soft(Ranked):
    """The same counts, but the edges are drawn with weights from the activeness, and stored."""

    names = ("added_edges", "deleted_edges")
    declared = (
        *_DYNAMICS,
        _SHARPNESS,
        _FIRST,
        *(Parameter(name, (dims.CHANGE_TIME, dims.SLOT), "changes") for name in names),
    )

    def __init__(self, slots: int) -> None:
        self.slots = slots

    def coords(self) -> Mapping[str, Any]:
        return {dims.SLOT: list(range(self.slots))}

    def ignored(self) -> Mapping[str, str]:
        return {}

    def picks(self, data: Data, p: Parameters) -> np.ndarray:
        return np.stack([p[name] for name in self.names], axis=1)

    def counts(self, p: Parameters, picks: np.ndarray) -> np.ndarray:
        return Changes.counts(self, p, picks)

    def caps(self, data: Data, path: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return np.minimum(super().caps(data, path, scores), self.slots)

    def quiet(self, data: Data) -> np.ndarray:
        return np.full((data.n_days - 1, self.slots), -1)

    def _read(self, day: list[np.ndarray]) -> tuple[Any, Any]:
        return self.counts({}, np.stack(day)), day


def _day_before(counts: np.ndarray) -> np.ndarray:
    return np.vstack([[0, 0], np.maximum(counts[:-1], 0)])
