"""Carrying the draws of the sparse model into a later window, with most parameters held.

Each draw's links run on unchanged through the new days. Then its factors and the whole history of
its links are redrawn in turn, by the sampler's own moves, and its `Responses` are revised. Chains
and draws keep their places, so R-hat and the effective sample size keep their meaning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec, read_config, read_draws
from dbnad_pymc.sampling.runner.state import encode
from dbnad_pymc.sampling.runner.trace import (
    STATE,
    data_groups,
    labelled,
    state_group,
    stored_states,
    stored_terms,
)
from dbnad_pymc.sparse import derived, links
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.lags.moves import redrawn_lags
from dbnad_pymc.sparse.observations import observed_factors
from dbnad_pymc.sparse.steps.factors import draw_factors
from dbnad_pymc.sparse.steps.histories import redrawn_in
from dbnad_pymc.sparse.steps.likelihood import SparseLikelihood
from dbnad_pymc.sparse.steps.responses import Responses
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS, SparseTrajectory

Draw = dict[str, np.ndarray]
_LATENT = LINKS, LAGGED_LINKS, FACTOR_VALUES
_BY_DAY = dims.TIME, dims.CHANGE_TIME, dims.EVENT
# A new link and the factors settle together over several rounds, so many days at once get more.
_MOST_ROUNDS = 8
# In an asset's volatilities: the least correction that matters to the factors, and a large return.
_CORRECTED, _LARGE = 0.5, 3.0


def _rounds(new_days: int) -> int:
    return min(int(np.sqrt(2 * new_days)), _MOST_ROUNDS)


class Carrier:
    """Carries draws from the window of ``earlier`` to that of ``spec``.

    The days that are new or were corrected get new factors. If a large return was replaced, the
    draws have adapted to it, and get the most rounds to forget it.
    """

    def __init__(self, earlier: Spec, spec: Spec) -> None:
        self._spec, self._earlier_days = spec, earlier.n_days
        places = earlier.index.get_indexer(spec.index)
        # A day that the earlier window lacks starts with the links of the day before it.
        self._source = np.maximum.accumulate(places).clip(0) if places.max() >= 0 else places
        old = np.nan_to_num(earlier.returns[places]) / spec.anchor.size
        corrected = np.abs(np.nan_to_num(spec.returns) / spec.anchor.size - old) > _CORRECTED
        corrected[places < 0] = False
        self._fresh = np.union1d(
            np.flatnonzero(corrected.any(axis=1) | (places < 0)), [len(old) - 1]
        )
        misled = (np.abs(old[corrected]) > _LARGE).any()
        self.rounds = _MOST_ROUNDS if misled else _rounds(len(self._fresh))
        self._rows = links.capacity(spec.n_assets, spec.n_days)
        self._revise = SparseLikelihood(spec, {}).revise

    def chain(
        self, draws: Sequence[Draw], responses: Responses, rng: np.random.Generator
    ) -> Iterator[SparseTrajectory]:
        """The trajectory of each draw in the new window, one at a time."""
        guess = self._new_factors(draws[-1], rng) if self._spec.factor_names else None
        known = np.s_[:, : len(self._spec.observed_factors)]
        for draw in draws:
            values = self._moved(draw)
            if guess is not None:
                values[FACTOR_VALUES] = draw[FACTOR_VALUES][self._source]
                values[FACTOR_VALUES][self._fresh] = guess
                values[FACTOR_VALUES][known] = observed_factors(self._spec)[known]
            latent = SparseTrajectory(self._spec, values)
            for _ in range(self.rounds):
                if guess is not None:
                    latent = self._revise(latent, {FACTOR_VALUES: draw_factors(latent, rng)})
                if self._spec.anchor.lags:
                    latent = self._revise(latent, redrawn_lags(latent, rng))
                events = redrawn_in(latent, rng, self._rows)[0]
                latent = self._revise(latent, {LINKS: links.padded(events, self._rows)})
                latent = responses.move(latent, self._revise, rng)
            yield latent

    def _moved(self, draw: Draw) -> Draw:
        """The draw with its links, and any lagged ones, on the days of the new window."""
        return draw | {name: self._links(draw[name]) for name in self._spec.discrete}

    def _links(self, rows: np.ndarray) -> np.ndarray:
        levels = links.by_day(links.unpadded(rows), self._earlier_days)
        events = links.from_levels(levels._replace(level=levels.level[:, self._source]))
        if len(events) > self._rows:  # A shorter window has less room.
            events = links.since(events, self._spec.n_days)[: self._rows]
        return links.padded(events, self._rows)

    def _new_factors(self, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        """The fresh days' factors under one draw, from which every draw's own redraw starts."""
        latent, days = SparseTrajectory(self._spec, self._moved(draw)), self._fresh
        return latent.law(days).given(latent.data.returns.T[days], latent.data.span.T[days], rng)


def carried(trace: Trace, spec: Spec, rngs: Sequence[np.random.Generator]) -> Trace:
    """The trace for the window of ``spec``, with a random generator for each chain."""
    earlier = Spec.from_trace(trace)
    old = read_draws(trace)
    kinds = {name: ("int32", spec.parameter_dims[name]) for name in spec.discrete}
    kinds |= derived.table_types(spec)
    if spec.factor_names:
        kinds[FACTOR_VALUES] = "float64", spec.parameter_dims[FACTOR_VALUES]
    carrier = Carrier(earlier, spec)
    moves = old.sizes["chain"] * old.sizes["draw"] * carrier.rounds
    responses = Responses(spec, read_config(trace)["priors"], moves, rngs[0])
    kinds |= dict.fromkeys(responses.names, ("float64", ()))
    kinds["returns"] = "float64", (dims.TIME,)
    coords = spec.coords | {name: old[name].to_numpy() for name in ("chain", "draw")}
    axes = {name: ("chain", "draw", *shape) for name, (_, shape) in kinds.items()}
    arrays = {
        name: np.empty([len(coords[dim]) for dim in axes[name]], dtype)
        for name, (dtype, _) in kinds.items()
    }
    gain = np.empty(arrays["returns"].shape[:2])
    every, length = posterior_draws(trace), old.sizes["draw"]
    for chain, rng in enumerate(rngs):
        draws = every[chain * length : (chain + 1) * length]
        for k, latent in enumerate(carrier.chain(draws, responses, rng)):
            found = latent.parameters | derived.tables_of(spec, latent.events)
            found["returns"] = latent.forecast_logp
            for name, array in arrays.items():
                array[chain, k] = found[name]
            gain[chain, k] = _logp(latent) - _logp(SparseTrajectory(earlier, draws[k]))

    new = labelled(arrays, axes, coords)
    held = old.drop_dims(_BY_DAY, errors="ignore").drop_vars(list(arrays), errors="ignore")
    posterior = held.assign(new.drop_vars("returns").data_vars)
    posterior = posterior[[name for name in old.data_vars if name in posterior]]
    posterior.attrs = dict(old.attrs)
    groups = {
        "posterior": posterior,
        "log_likelihood": new[["returns"]],
        **data_groups(spec, encode(read_config(trace))),
    }
    return compat.make_trace(groups | _groups_of_the_run(trace, groups, gain, responses))


def _logp(latent: SparseTrajectory) -> float:
    return latent.latent_logp + float(latent.returns_logp.sum())


def _groups_of_the_run(
    trace: Trace, groups: dict[str, xr.Dataset], gain: np.ndarray, responses: Responses
) -> dict[str, xr.Dataset]:
    """The sampler's statistics and states, and the priors' densities, where the trace has them.

    ``gain`` is the change in each draw's log density of its links, its factors and the returns.
    """
    posterior, names = groups["posterior"], compat.group_names(trace)
    found: dict[str, xr.Dataset] = {
        name: compat.group(trace, name) for name in ("sample_stats", "log_prior") if name in names
    }
    values, jacobian = responses.unconstrained(posterior)
    priors, old = responses.log_priors(posterior), compat.group(trace, "posterior")
    if "log_prior" in found:
        found["log_prior"] = found["log_prior"].assign(priors.data_vars)
    rise = priors - responses.log_priors(old)
    gain = gain + jacobian - responses.unconstrained(old)[1] + sum(x.values for x in rise.values())
    if "lp" in (stats := found.get("sample_stats", xr.Dataset())):
        found["sample_stats"] = stats.drop_vars("lp")
        if not stored_terms(trace):
            found["sample_stats"] = stats.assign(lp=stats["lp"] + gain)
    try:
        states, layout = stored_states(trace)
    except InputError:  # such as a trace of pm.sample
        return found
    for chain, state in enumerate(states):
        latent = {k: posterior[k].values[chain, -1] for k in _LATENT if k in state.point}
        latent |= {name: np.array(value[chain, -1]) for name, value in values.items()}
        states[chain] = replace(state, point=state.point | latent)
    return found | {STATE: state_group(states, layout).assign_coords(chain=posterior["chain"])}
