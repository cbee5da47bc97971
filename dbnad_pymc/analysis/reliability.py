"""The verdict on a fit, for the results that carry it. Each set of draws is diagnosed once."""

import zlib

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.diagnostics import compare_chains
from dbnad_pymc.analysis.verdict import MIN_DRAWS, Diagnosis
from dbnad_pymc.compat import Trace, group

_KEPT = 16
_VERDICTS: dict[tuple, Diagnosis] = {}


def verdict_on(trace: Trace, known: Diagnosis | None = None) -> Diagnosis:
    """`compare_chains`, unless these draws have had it. ``known`` is a result of it to remember."""
    key = _fingerprint(trace)
    verdict = known or _VERDICTS.get(key) or compare_chains(trace)
    _VERDICTS[key] = verdict
    for old in list(_VERDICTS)[:-_KEPT]:
        _VERDICTS.pop(old, None)
    return verdict


def convergence_attrs(trace: Trace) -> dict[str, str]:
    """The verdict's status as ``convergence``, and its headline as ``verdict``."""
    chains, draws = (group(trace, "posterior").sizes[dim] for dim in ("chain", "draw"))
    if chains < 2 or draws < MIN_DRAWS:  # The size alone settles it.
        verdict = Diagnosis(pd.DataFrame(), chains, draws, 0, 0)
    else:
        verdict = verdict_on(trace)
    return {"convergence": verdict.status, "verdict": verdict.headline}


def _fingerprint(trace: Trace) -> tuple:
    """A checksum of the draws' values, since a trace can be edited in place or reloaded."""
    posterior = group(trace, "posterior")
    return tuple(
        (name, values.shape, zlib.crc32(np.ascontiguousarray(values).data))
        for name, values in sorted(posterior.variables.items(), key=lambda item: str(item[0]))
        if values.dtype.kind in "biuf"
    )
