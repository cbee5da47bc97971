"""What one window's fit hands to the next, so that the next can start warm.

A window stores a short trace with its forecasts, and the digests of the draws at which it began
and ended. A resumed run thus starts each fit exactly where an uninterrupted one does.
"""

import hashlib
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.loading import load, save

SHORT_TRACE, _BYTE = "short_trace", "byte"
_DRAWS = 50


def with_handover(window: xr.Dataset, trace: compat.Trace) -> xr.Dataset:
    """Give the window's result with evenly spaced draws of its trace, the last ones among them."""
    count = compat.group(trace, "posterior").sizes["draw"]
    kept = np.unique(np.linspace(count - 1, 0, _DRAWS).astype(int))
    groups = {
        name: compat.group(trace, name).isel(draw=kept, missing_dims="ignore")
        for name in compat.group_names(trace)
        if name != "log_likelihood"
    }
    digest = hashlib.sha256()
    for _, values in sorted(groups["posterior"].isel(draw=-1).items()):
        digest.update(values.to_numpy().astype("<f4").tobytes())
    with tempfile.TemporaryDirectory() as folder:
        stored = save(compat.make_trace(groups), Path(folder) / "trace.nc").read_bytes()
    result = window.assign({SHORT_TRACE: (_BYTE, np.frombuffer(stored, np.uint8))})
    return result.assign_attrs(ended_at=digest.hexdigest())


def handover(window: xr.Dataset) -> xr.Dataset:
    """The part of a window's result that the next window needs."""
    return window[[SHORT_TRACE]]


def starting_trace(handed: xr.Dataset) -> compat.Trace:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "trace.nc"
        file.write_bytes(handed[SHORT_TRACE].to_numpy().tobytes())
        return load(file)


def follows(window: xr.Dataset, earlier: xr.Dataset) -> bool:
    """Say whether the fit of ``window`` began where that of ``earlier`` ended."""
    return window.attrs.get("began_at") == earlier.attrs["ended_at"]
