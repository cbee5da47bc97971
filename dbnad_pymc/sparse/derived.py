"""The paper's variables in a trace of the sparse model, each with its nearest true value.

They follow from the model's own variables and add nothing to its density. A program that reads them
from the trace of another variant can thus read this one too.
"""

from typing import Any

import numpy as np

from dbnad_pymc.model import dims
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.links import CHILD, DAY, LEVEL, PARENT

#: With more assets than this, a trace leaves out the tables over all pairs.
MOST_ASSETS_IN_TABLES = 200
SLOTS = 5
#: The centre of the strengths, and their spread in Fisher's z.
ALIASES = ("long_run_correlation_rho", "long_run_correlation_tau")


def derived_names(spec: Spec) -> list[str]:
    """The variables of a trace that this module defines."""
    return [*table_types(spec), *constants_of(spec), *ALIASES]


def table_types(spec: Spec) -> dict[str, tuple[str, tuple[str, ...]]]:
    kinds: dict[str, tuple[str, tuple[str, ...]]] = {}
    if not spec.static:
        kinds |= dict.fromkeys(("additions", "deletions"), ("int32", (dims.CHANGE_TIME,)))
    if spec.n_assets <= MOST_ASSETS_IN_TABLES:
        kinds["initial_network"] = "int8", (dims.PARENT, dims.CHILD)
        kinds["long_run_correlation"] = "float32", (dims.ASSET, dims.OTHER_ASSET)
        picks = () if spec.static else ("added_edges", "deleted_edges")
        kinds |= dict.fromkeys(picks, ("int32", (dims.CHANGE_TIME, dims.SLOT)))
    return kinds


def constants_of(spec: Spec) -> dict[str, tuple[float, tuple[str, ...]]]:
    constants: dict[str, Any] = dict.fromkeys(("dcc_a", "dcc_b"), (0.0, ()))
    if not spec.static:
        constants["change_alpha"] = 0.0, (dims.CHANGE,)
        starts = "initial_activeness", "initial_activeness_raw"
        constants |= dict.fromkeys(starts, (0.5, (dims.ASSET,)))
    return constants


def tables_of(spec: Spec, events: np.ndarray) -> dict[str, np.ndarray]:
    """The counts, and for few assets the first network, the changed edges and the strengths.

    A pair's ``long_run_correlation`` is its mean strength over the days on which it is linked.
    """
    n, days, later = spec.n_assets, spec.n_days, events[:, DAY] > 0
    changes = events[later & (links.levels_before(events) == 0)], events[events[:, LEVEL] == 0]
    found: dict[str, np.ndarray] = {
        name: np.bincount(each[:, DAY] - 1, minlength=days - 1)
        for name, each in zip(("additions", "deletions"), changes, strict=True)
    }
    if n > MOST_ASSETS_IN_TABLES:
        return found
    for name, each in zip(("added_edges", "deleted_edges"), changes, strict=True):
        each = each[np.argsort(each[:, DAY], kind="stable")]
        slot = np.arange(len(each)) - np.searchsorted(each[:, DAY], each[:, DAY])
        each, slot = each[slot < SLOTS], slot[slot < SLOTS]
        found[name] = np.full((days - 1, SLOTS), -1, np.int32)
        found[name][each[:, DAY] - 1, slot] = each[:, PARENT] * n + each[:, CHILD]
    first = found["initial_network"] = np.zeros((n, n), np.int8)
    first[events[~later, PARENT], events[~later, CHILD]] = 1
    parent, child, level = links.by_day(events, days)
    strengths = found["long_run_correlation"] = np.eye(n, dtype=np.float32)
    mean = links.STRENGTH.take(level).sum(axis=1) / np.count_nonzero(level, axis=1).clip(1)
    strengths[parent, child] = strengths[child, parent] = mean
    return found
