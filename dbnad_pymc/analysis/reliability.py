"""The verdict on a fit, for the results that carry it. Each set of draws is diagnosed once."""

import hashlib
import json
import zlib

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc import __version__
from dbnad_pymc.analysis.verdict import MIN_DRAWS, Diagnosis
from dbnad_pymc.compat import Trace, group, group_names

#: The group of a stored file that holds the verdict on its draws.
VERDICT = "verdict"
_KEPT = 16
_VERDICTS: dict[str, Diagnosis] = {}


def verdict_on(trace: Trace) -> Diagnosis:
    """`compare_chains`, unless these draws have had it."""
    key = _fingerprint(trace)
    verdict = _VERDICTS.get(key)
    if verdict is None:
        # A stored fit brings its verdict, and so needs none of the analyses behind it.
        from dbnad_pymc.analysis.diagnostics import compare_chains

        verdict = compare_chains(trace)
    return _remembered(key, verdict)


def verdict_group(trace: Trace) -> dict[str, xr.Dataset]:
    """The group that stores the verdict on these draws, or nothing if they have had none."""
    key = _fingerprint(trace) if "posterior" in group_names(trace) else ""
    if key not in _VERDICTS:
        return {}
    fields = vars(_VERDICTS[key]) | {"steady": None}
    del fields["table"]
    table = _VERDICTS[key].table.to_xarray()
    return {VERDICT: table.assign_attrs(draws_checksum=key, fields=json.dumps(fields))}


def recall_verdict(stored: xr.Dataset) -> None:
    """Remember a stored verdict, if this version of the package gave it."""
    if (key := stored.attrs.get("draws_checksum", "")).startswith(f"{__version__} "):
        _remembered(key, Diagnosis(stored.to_dataframe(), **json.loads(stored.attrs["fields"])))


def convergence_attrs(trace: Trace) -> dict[str, str]:
    """The verdict's status as ``convergence``, and its headline as ``verdict``."""
    chains, draws = (group(trace, "posterior").sizes[dim] for dim in ("chain", "draw"))
    if chains < 2 or draws < MIN_DRAWS:  # The size alone settles it.
        verdict = Diagnosis(pd.DataFrame(), chains, draws, 0, 0)
    else:
        verdict = verdict_on(trace)
    return {"convergence": verdict.status, "verdict": verdict.headline}


def _remembered(key: str, verdict: Diagnosis) -> Diagnosis:
    _VERDICTS[key] = verdict
    for old in list(_VERDICTS)[:-_KEPT]:
        _VERDICTS.pop(old, None)
    return verdict


def _fingerprint(trace: Trace) -> str:
    """A checksum of the draws' values, since a trace can be edited in place or reloaded."""
    sums = sorted(
        (str(name), values.shape, zlib.crc32(np.ascontiguousarray(values).data))
        for name, values in group(trace, "posterior").variables.items()
        if values.dtype.kind in "biuf"
    )
    return f"{__version__} {hashlib.sha256(repr(sums).encode()).hexdigest()}"
