"""Carrying the draws of the sparse model into a later window, with most parameters held.

The anchor moves to the new window, and each draw with it. A draw's links run on unchanged through
the new days. Then its factors and the whole history of its links are redrawn in turn, by the
sampler's own moves, and its `Responses` are revised. Chains and draws keep their places, so R-hat
and the effective sample size keep their meaning.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.prior_draws import usual_law
from dbnad_pymc.model.spec import Spec, read_config, read_draws
from dbnad_pymc.progress import with_progress
from dbnad_pymc.sampling.runner.trace import (
    STATE,
    data_groups,
    labelled,
    state_group,
    stored_states,
)
from dbnad_pymc.sparse import derived, links
from dbnad_pymc.sparse.components import shortened_factors
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.lags.moves import redrawn_lags
from dbnad_pymc.sparse.observations import observed_factors
from dbnad_pymc.sparse.steps.factors import draw_factors
from dbnad_pymc.sparse.steps.histories import redrawn_in
from dbnad_pymc.sparse.steps.likelihood import SparseLikelihood
from dbnad_pymc.sparse.steps.recentring import recentred
from dbnad_pymc.sparse.steps.responses import Responses
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS, SparseTrajectory

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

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
    stored = read_config(trace)["priors"]
    old = read_draws(trace).transpose("chain", "draw", ...)
    spec, priors, old = recentred(earlier, spec, stored, old)
    kinds = {name: ("int32", spec.parameter_dims[name]) for name in spec.discrete}
    kinds |= derived.table_types(spec)
    if spec.factor_names:
        kinds[FACTOR_VALUES] = "float64", spec.parameter_dims[FACTOR_VALUES]
    carrier = Carrier(earlier, spec)
    moves = old.sizes["chain"] * old.sizes["draw"] * carrier.rounds
    responses = Responses(spec, priors, moves, rngs[0])
    kinds |= {name: ("float64", spec.parameter_dims[name]) for name in responses.names}
    kinds["returns"] = "float64", (dims.TIME,)
    coords = spec.coords | {name: old[name].to_numpy() for name in ("chain", "draw")}
    axes = {name: ("chain", "draw", *shape) for name, (_, shape) in kinds.items()}
    arrays = {
        name: np.empty([len(coords[dim]) for dim in axes[name]], dtype)
        for name, (dtype, _) in kinds.items()
    }
    values = {name: old[name].to_numpy() for name in spec.parameter_dims}
    for chain, rng in enumerate(rngs):
        draws = [{k: x[chain, row] for k, x in values.items()} for row in range(old.sizes["draw"])]
        latents = carrier.chain(draws, responses, rng)
        for row, latent in enumerate(with_progress(latents, f"Chain {chain}", len(draws))):
            found = latent.parameters | derived.tables_of(spec, latent.events)
            found["returns"] = latent.forecast_logp
            for name, array in arrays.items():
                array[chain, row] = found[name]
    if spec.factor_names:
        arrays[FACTOR_VALUES] = shortened_factors(spec, arrays[FACTOR_VALUES])

    new = labelled(arrays, axes, coords)
    held = old.drop_dims(_BY_DAY, errors="ignore").drop_vars(list(arrays), errors="ignore")
    posterior = held.assign(new.drop_vars("returns").data_vars)
    posterior = posterior[[name for name in old.data_vars if name in posterior]]
    posterior.attrs = dict(old.attrs)
    groups = {
        "posterior": posterior,
        "log_likelihood": new[["returns"]],
        **data_groups(spec, spec.config(priors)),
    }
    moved = [name for name in priors if name in responses.names or priors[name] != stored[name]]
    laws = {name: law for name in moved if (law := usual_law(priors[name]))}
    return compat.make_trace(groups | _groups_of_the_run(trace, posterior, laws))


def _groups_of_the_run(
    trace: Trace, posterior: xr.Dataset, laws: Mapping[str, "rv_frozen"]
) -> dict[str, xr.Dataset]:
    """The sampler's statistics and states, and the priors' densities, where the trace has them.

    ``laws`` are the priors of the parameters whose draws or whose priors have changed.
    """
    names, found = compat.group_names(trace), {}
    if "sample_stats" in names:
        found["sample_stats"] = compat.group(trace, "sample_stats").drop_vars("lp", errors="ignore")
    if "log_prior" in names:
        found["log_prior"] = compat.group(trace, "log_prior").assign(
            {name: xr.apply_ufunc(law.logpdf, posterior[name]) for name, law in laws.items()}
        )
    try:
        states, layout = stored_states(trace)
    except InputError:  # such as a trace of pm.sample
        return found
    last = {name: posterior[name].to_numpy()[:, -1] for name in _LATENT if name in posterior}
    for name, law in laws.items():
        last |= _unconstrained(name, posterior[name].to_numpy()[:, -1], *law.support())
    for chain, state in enumerate(states):
        point = {name: np.array(last[name][chain]) for name in last.keys() & state.point.keys()}
        states[chain] = replace(state, point=state.point | point)
    return found | {STATE: state_group(states, layout).assign_coords(chain=posterior["chain"])}


def _unconstrained(name: str, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> Draw:
    """A parameter on the sampler's scale, under each name that PyMC may give it there."""
    if np.isfinite(high).all():
        free = np.log((x - low) / (high - x))
        return {f"{name}_logodds__": free, f"{name}_interval__": free}
    return {f"{name}_log__": np.log(x)} if np.isfinite(low).all() else {name: x}
