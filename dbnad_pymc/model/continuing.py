"""How a stored run differs from a call, and the model with which it goes on under that call."""

import json
from collections.abc import Mapping
from dataclasses import replace

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.fixed import BY_NAME, OTHERS
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.priors import PriorLike, priors_from_dicts, priors_to_dicts, resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json
from dbnad_pymc.validation import listing


def differences(stored: Json, config: Json) -> list[str]:
    """The parts of two configurations that differ, with the names of such options and priors."""
    found = []
    for part in sorted({*stored, *config} - {"implied"}):
        old, new = stored.get(part), config.get(part)
        if part in ("options", "priors"):
            old, new = stored[part], config[part]
            names = [name for name in old | new if _bare(old.get(name)) != _bare(new.get(name))]
            if names:
                found.append(f"{part} ({listing(names)})")
        elif part == "anchor" and old and new:  # A later release may give it more fields.
            if any(old[name] != new.get(name) for name in old):
                found.append(part)
        elif old != new:
            found.append(part)
    return found


def rounded(text: str) -> Json:
    """Read JSON without the digits that depend on the machine."""
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.10g}"))


def _bare(value: object) -> object:
    """Give an option or a prior rounded, and without its dims."""
    value = rounded(json.dumps(value))
    return {k: x for k, x in value.items() if k != "dims"} if isinstance(value, dict) else value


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
