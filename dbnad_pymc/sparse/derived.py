"""The daily counts of additions and deletions, which follow from the links."""

import numpy as np

from dbnad_pymc.model import dims
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.links import DAY, LEVEL

_COUNTS = ("additions", "deletions")


def table_types(spec: Spec) -> dict[str, tuple[str, tuple[str, ...]]]:
    """The dtype and the dims of each count that a trace of this variant holds."""
    return {} if spec.static else dict.fromkeys(_COUNTS, ("int32", (dims.CHANGE_TIME,)))


def tables_of(spec: Spec, events: np.ndarray) -> dict[str, np.ndarray]:
    """The number of links that come and that go, on each day from the second on."""
    born = (events[:, DAY] > 0) & (links.levels_before(events) == 0)
    return {
        name: np.bincount(events[rows, DAY] - 1, minlength=spec.n_days - 1).astype(np.int32)
        for name, rows in zip(_COUNTS, (born, events[:, LEVEL] == 0), strict=True)
    }
