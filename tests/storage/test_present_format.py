"""Traces of formats 2 and 3, and checkpoints of format 3."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.model.spec import Spec, read_config
from dbnad_pymc.sampling.runner.checkpoint import Checkpoint
from dbnad_pymc.sampling.runner.plan import Run
from dbnad_pymc.sampling.runner.state import decode, encode
from tests.storage.present_format import CALLS, RUN

STORED = Path(__file__).parent / "format_3"
pytestmark = [
    pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning"),
    pytest.mark.usefixtures("uncompiled"),
]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_alone_gives_the_trace_and_both_go_on_alike(name, version, tmp_path):
    folder = STORED.with_name(f"format_{version}")
    trace, so_far = dbn.load(folder / f"{name}.nc"), dbn.load(folder / f"{name}.npz")
    for each in ("posterior", "sample_stats", "log_likelihood", "observed_data"):
        assert group(so_far, each).equals(group(trace, each))
    assert read_config(so_far) == read_config(trace)
    model = CALLS[name](*Spec.from_trace(trace).frames()[:2])
    checkpoint = shutil.copy(folder / f"{name}.npz", tmp_path)
    resumed = model.fit(5, checkpoint=checkpoint, **RUN)
    assert group(dbn.load(checkpoint), "posterior").equals(group(resumed, "posterior"))
    extended = model.extend(so_far, 1, cores=1, progressbar=False)
    assert group(resumed, "posterior").equals(group(extended, "posterior"))
    assert group(resumed, "posterior").isel(draw=slice(4)).equals(group(trace, "posterior"))


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(5, 45), pd.Index([f"day {k}" for k in range(40)]), pd.Index(np.arange(40) / 8)],
    ids=["range", "text", "float"],
)
def test_a_checkpoint_keeps_any_labels_of_the_days(index, tmp_path):
    spec = Spec.from_trace(dbn.load(STORED / "paper.nc"))
    model = dbn.DBNAD(spec.frames()[0].set_axis(index))
    checkpoint = Checkpoint(tmp_path / "run", model.pymc_model, {})
    checkpoint.write(Run())
    with np.load(tmp_path / "run") as arrays:
        assert pd.Index(arrays["data/index"]).equals(index)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4}, "has checkpoint format 4.*upgrade"),
        ({"chains": [[4, 0.1], [0, 0.1]]}, "holds no draws yet"),
        ({"identity": {}}, "is damaged"),
    ],
)
def test_load_says_what_is_wrong_with_a_checkpoint(change, message, tmp_path):
    with np.load(STORED / "paper.npz") as archive:
        arrays = dict(archive)
    arrays["dbnad_checkpoint"] = encode(decode(arrays["dbnad_checkpoint"]) | change)
    np.savez(tmp_path / "run.npz", **arrays)
    with pytest.raises(dbn.InputError, match=message):
        dbn.load(tmp_path / "run.npz")


def test_load_refuses_a_checkpoint_that_is_cut_short(tmp_path):
    (tmp_path / "run").write_bytes((STORED / "paper.npz").read_bytes()[:5000])
    with pytest.raises(dbn.InputError, match="is damaged"):
        dbn.load(tmp_path / "run")
