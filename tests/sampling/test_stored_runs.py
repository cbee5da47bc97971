"""Runs that were stored by a sampler with other steps go on, and lose nothing."""

import shutil
from pathlib import Path

import pytensor
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")

STORED = Path(__file__).parent / "format_1"


def test_a_stored_run_is_resumed_and_extended(tmp_path):
    old, quiet = dbn.load(STORED / "trace.nc"), {"cores": 1, "progressbar": False}
    checkpoint = shutil.copy(STORED / "checkpoint.npz", tmp_path)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD.from_trace(old)
        extended = model.extend(old, 3, **quiet)
        settings = {"tune": 5, "chains": 2, "random_seed": 1, "checkpoint": checkpoint, **quiet}
        resumed = model.fit(draws=7, **settings)
        read_again = model.fit(draws=7, **settings)
    for trace in (extended, resumed, read_again):
        for name in ("posterior", "sample_stats", "log_likelihood"):
            kept = group(trace, name)[list(group(old, name))]
            assert kept.isel(draw=slice(4)).equals(group(old, name))
        stats = group(trace, "sample_stats")
        assert stats["accept_runs"][:, :4].isnull().all()
        assert stats["accept_runs"][:, 4:].notnull().all()
        assert stats["accept_edges"][:, 4:].isnull().all()
        assert group(trace, "posterior").equals(group(extended, "posterior"))
