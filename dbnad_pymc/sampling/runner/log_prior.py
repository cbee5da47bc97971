"""The log densities of the top-level priors, which ArviZ's power scaling reads.

A variable whose prior has a hyperprior, and the daily changes, are latent: their densities are part
of the model's structure. Scaling those too would make every parameter above them seem to rest on
its prior (Kallioinen, Paananen, Bürkner and Vehtari, 2024).
"""

import logging
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from dbnad_pymc.model.priors.draws import UNOPTIMISED
from dbnad_pymc.storage.digits import single_precision

_log = logging.getLogger("dbnad_pymc")
_CHUNK = 100


class LogPrior:
    """Gives a trace's ``log_prior`` group from its posterior. It skips the ``latent`` names."""

    def __init__(self, model: pm.Model, latent: tuple[str, ...] = ()) -> None:
        self._model, self._latent = model, latent

    def __call__(self, posterior: xr.Dataset) -> dict[str, xr.Dataset]:
        """The group by name, or nothing: a user's variable must not cost a run its draws."""
        try:
            found = {name: self._evaluate(name, posterior[name]) for name in self._functions}
        except Exception as error:
            _log.warning("The trace gets no log_prior group: %r", error)
            return {}
        return {"log_prior": xr.Dataset(found)}

    def _evaluate(self, name: str, draws: xr.DataArray) -> xr.DataArray:
        draws = draws.transpose("chain", "draw", ...)
        flat = draws.to_numpy().reshape(-1, *draws.shape[2:])
        with np.errstate(all="ignore"):
            parts = [
                self._functions[name](flat[k : k + _CHUNK]) for k in range(0, len(flat), _CHUNK)
            ]
        logp = single_precision(np.concatenate(parts))
        like = draws.isel(dict.fromkeys(draws.dims[logp.ndim + 1 :], 0), drop=True)
        return like.copy(data=logp.reshape(like.shape))

    @cached_property
    def _functions(self) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
        functions, random = {}, set(self._model.basic_RVs)
        for rv in self._model.free_RVs:
            # A joint constraint is met in every draw, so only the single prior is left.
            prior = rv.owner.inputs[1] if getattr(rv.owner.op, "constrained", False) else rv
            if rv.name in self._latent or random & set(ancestors(prior.owner.inputs)):
                continue
            value, values = rv.type(), pt.tensor(dtype=rv.dtype, shape=(None, *rv.type.shape))
            logp = vectorize_graph(pm.logp(prior, value, warn_rvs=False), {value: values})
            functions[rv.name] = pm.pytensorf.compile([values], logp, mode=UNOPTIMISED)
        return functions
