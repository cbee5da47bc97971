"""The model with which a stored run goes on, under the call that began it."""

from collections.abc import Mapping
from dataclasses import replace

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.fixed import BY_NAME, OTHERS
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.priors import PriorLike, priors_from_dicts, priors_to_dicts, resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json


def as_begun(
    spec: Spec, priors: Mapping[str, PriorLike], stored: Json
) -> tuple[Spec, dict[str, PriorLike]] | None:
    """The spec and the priors of a call, with what it leaves open taken from a stored run.

    That is the anchor, the default priors that are centred on it, and whatever the run's
    configuration lists as implied. The result is None if the run has no anchor, or other options.
    """
    if "anchor" not in stored or tuple(stored["assets"]) != spec.assets:
        return None
    theirs, implied = Options(**stored["options"]), tuple(stored.get("implied", ()))
    left_open = {
        name: getattr(theirs, name)
        for name in implied
        if name in vars(theirs) and getattr(spec.options, name) in (getattr(Options, name), "auto")
    }
    if replace(spec.options, **left_open) != theirs:
        return None
    begun = replace(
        spec, options=theirs, anchor=Anchor.from_dict(stored["anchor"]), implied=implied
    )
    kept = priors_from_dicts({name: x for name, x in stored["priors"].items() if name in implied})
    return begun, resolve_priors(begun, _own(spec, priors), kept)


def _own(spec: Spec, priors: Mapping[str, PriorLike]) -> dict[str, object]:
    """The priors that are not the defaults. Of a prior by name, only the named entries count."""
    defaults = priors_to_dicts(resolve_priors(spec))
    own: dict[str, object] = {}
    for name, given in priors_to_dicts(priors).items():
        if given.get("distribution") == BY_NAME and given[OTHERS] == defaults[name]:
            own[name] = given["entries"]
        elif given != defaults[name]:
            own[name] = priors[name]
    return own
