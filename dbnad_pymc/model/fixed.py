"""What a trace's stored priors say about fixed parameters. Reading it does not need PyMC."""

from collections.abc import Mapping

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json

FIXED, BY_NAME, OTHERS = "Fixed", "ByName", "others"


def variable_name(parameter: str) -> str:
    """The variable that takes a parameter's prior."""
    return f"{parameter}_raw" if parameter == "initial_activeness" else parameter


def part_name(variable: str, label: str, position: int) -> str:
    """The variable for one entry that has a prior of its own, under a name that files can hold."""
    plain = label.isascii() and label.isalpha() and label != OTHERS
    return f"{variable}_{label if plain else position}"


def fixed_entries(spec: Spec, priors: Mapping[str, Json]) -> dict[str, np.ndarray]:
    """For each parameter, whether each entry of its first dim is fixed; one flag for a scalar."""
    found = {}
    for name, dims in spec.parameter_dims.items():
        prior, labels = priors.get(name, {}), spec.coords[dims[0]] if dims else [None]
        entries, others = prior.get("entries", {}), prior.get(OTHERS, prior)
        own = [entries.get(label, others) for label in labels]
        found[name] = np.array([each.get("distribution") == FIXED for each in own])
    if "initial_activeness" in found:
        found["initial_activeness"][spec.reference] = True
    return found


def repeating_variables(spec: Spec, priors: Mapping[str, Json]) -> set[str]:
    """The variables of the posterior that only repeat entries of a parameter."""
    names = {variable_name("initial_activeness")}
    for name, prior in priors.items():
        if prior.get("distribution") == BY_NAME:
            variable, labels = variable_name(name), spec.coords[spec.parameter_dims[name][0]]
            names |= {part_name(variable, key, labels.index(key)) for key in prior["entries"]}
            names.add(f"{variable}_{OTHERS}")
    return names
