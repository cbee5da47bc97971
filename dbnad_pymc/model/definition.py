"""A model's data, priors and PyMC model, kept in step while a user changes any of them."""

import copy
import json
from collections.abc import Mapping

import cloudpickle
import numpy as np
import pymc as pm

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.build import build_model
from dbnad_pymc.model.continuing import as_begun, differences
from dbnad_pymc.model.integrity import added_names, spec_of
from dbnad_pymc.model.priors import PriorLike, is_plain, priors_to_dicts, resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json


class Definition:
    """All that defines a posterior. The priors that it is given must be resolved already."""

    def __init__(self, spec: Spec, priors: Mapping[str, PriorLike]) -> None:
        self._spec = spec
        self._model: pm.Model | None = None
        self._assigned = False
        self._priors: dict[str, PriorLike] = {}
        self._settle(priors)

    @property
    def spec(self) -> Spec:
        """The options and the data, with any new data that the PyMC model was given."""
        return self._spec if self._model is None else spec_of(self._model)

    @property
    def priors(self) -> dict[str, PriorLike]:
        """The priors, with whatever was done to this dict or its items since it was last read."""
        given, settled = self._priors, self._settled
        changed = {k: x for k, x in given.items() if not _is_same(k, x, settled)}
        if changed or given.keys() != settled.keys():
            self.change_priors(changed, {k: x for k, x in settled.items() if k in given})
        return self._priors

    @property
    def model(self) -> pm.Model:
        """The PyMC model, which is built when it is first needed and after a change of priors."""
        priors = self.priors
        if self._model is None:
            self._model = build_model(self.spec, priors)
        return self._model

    @property
    def config(self) -> np.ndarray:
        """The options and the priors, as a trace stores them."""
        return self.spec.config(priors_to_dicts(self.priors))

    @property
    def is_edited(self) -> bool:
        """Whether the PyMC model holds anything that building it again would lose."""
        return self._model is not None and (self._assigned or bool(added_names(self._model)))

    def assign(self, model: pm.Model) -> None:
        """Take a changed copy of the PyMC model in its place."""
        _ = self.priors  # A change of the priors that is pending came first.
        if spec_of(model).options != self.spec.options:
            raise InputError("This is the pymc_model of another DBNAD, which has other options.")
        self._model, self._assigned = model, True

    def forget_model(self) -> None:
        """Drop the PyMC model, with all that was done to it."""
        self._model, self._assigned = None, False

    def change_priors(self, changes: Mapping[str, object], kept: Mapping[str, PriorLike]) -> None:
        """Merge these priors over the kept ones. If they are refused, nothing changes."""
        before = self._settled
        try:
            priors = resolve_priors(self.spec, changes, kept)
            changed = not all(_is_same(k, x, before) for k, x in priors.items())
            if changed and self.is_edited:
                raise InputError(
                    "New priors need a new pymc_model, which would lose what you did to this one. "
                    "Set the priors first, or `del model.pymc_model` and add your terms again."
                )
        except InputError:
            self._settle(before)
            raise
        self._settle(priors)
        if changed:
            self._spec, self._model = self.spec, None

    def as_begun(self, stored: Json | None) -> "Definition":
        """Give the definition of this call's stored run, whose anchor and defaults may differ."""
        if stored is None or not differences(stored, json.loads(self.config.tobytes())):
            return self
        if (begun := as_begun(self.spec, self.priors, stored)) is None:
            return self
        if self.is_edited:
            raise InputError(
                "The stored run has other data, priors or defaults than this model, to which you "
                "added terms. Add them to DBNAD.from_trace(trace), and go on with that model. "
                "load gives the trace of a checkpoint."
            )
        return Definition(*begun)

    def __getstate__(self) -> Json:
        """Keep the PyMC model only if it cannot be built again."""
        priors = dict(self.priors)
        model = cloudpickle.dumps(self._model) if self.is_edited else None
        return {**vars(self), "_spec": self.spec, "_priors": priors, "_model": model}

    def __setstate__(self, state: Json) -> None:
        vars(self).update(state, _model=state["_model"] and cloudpickle.loads(state["_model"]))

    def _settle(self, priors: Mapping[str, PriorLike]) -> None:
        """Keep checked priors, and a copy by which to notice any later change of them."""
        self._priors.clear()
        self._priors.update(priors)
        self._settled = {k: copy.deepcopy(x) if is_plain(x) else x for k, x in priors.items()}


def _is_same(name: str, prior: PriorLike, known: Mapping[str, PriorLike]) -> bool:
    if name not in known or type(prior) is not type(known[name]):
        return False
    return priors_to_dicts({name: prior}) == priors_to_dicts({name: known[name]})
