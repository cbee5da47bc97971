import pickle
import shutil
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dbnad_pymc as dbn
from dbnad_pymc import compat
from dbnad_pymc.analysis import diagnostics, reliability
from dbnad_pymc.validation import check_returns
from tests.analysis.synthetic import synthetic_trace

pytestmark = pytest.mark.usefixtures("uncompiled")
STORED = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return dbn.save(dbn.load(STORED / "pymc5.nc"), tmp_path_factory.mktemp("saved") / "fit.nc")


@pytest.fixture
def stored(saved, tmp_path):
    return Path(shutil.copy(saved, tmp_path))


def groups_of(trace):
    return {name: compat.group(trace, name).copy() for name in compat.group_names(trace)}


def test_a_trace_comes_back_identical_and_opens_in_arviz(small_trace, tmp_path):
    path = dbn.save(small_trace, tmp_path / "fit.nc")
    loaded = dbn.load(path)
    assert type(loaded) is type(small_trace)
    assert set(compat.group_names(loaded)) == set(compat.group_names(small_trace))
    for name, group in groups_of(small_trace).items():
        xr.testing.assert_identical(compat.group(loaded, name), group)
        for variable in group.data_vars:
            assert compat.group(loaded, name)[variable].dtype == group[variable].dtype
    np.testing.assert_array_equal(
        az.from_netcdf(path).posterior["dcc_a"], small_trace.posterior["dcc_a"]
    )


@pytest.mark.parametrize("major", ["5", "6"])
def test_format_1_loads_whichever_pymc_wrote_it(major):
    trace = dbn.load(STORED / f"pymc{major}.nc")
    assert trace.posterior.attrs["pymc_version"].startswith(major)
    model = dbn.DBNAD.from_trace(trace)
    assert model.spec.assets == ("<b>&=A1", "Nestlé", "C")
    assert str(model.spec.index[0].date()) == "2021-01-04"
    assert model.spec.options.innovations == "student_t"
    assert model.priors["dcc_a"] == dbn.Prior("Beta", alpha=2, beta=30)
    draw = compat.group(trace, "posterior").isel(chain=1, draw=-1)
    rebuilt = model.evaluate({name: draw[name].to_numpy() for name in model.spec.parameter_dims})
    np.testing.assert_allclose(rebuilt["returns_logp"], trace.log_likelihood["returns"][1, -1])


def test_a_loaded_trace_can_replace_its_own_file(stored):
    trace = dbn.load(stored)
    dbn.save(trace, stored)
    xr.testing.assert_identical(
        groups_of(dbn.load(stored))["posterior"], groups_of(trace)["posterior"]
    )


def test_attributes_that_netcdf_lacks_are_made_plain(stored):
    groups = groups_of(dbn.load(stored))
    groups["posterior"].attrs = {"flag": True, "nothing": None, "nested": {"a": [1]}, "seed": 2**70}
    dbn.save(compat.make_trace(groups), stored)
    expected = {"flag": 1, "nested": '{"a": [1]}', "seed": str(2**70)}
    assert dbn.load(stored).posterior.attrs == expected


def test_a_failed_save_keeps_the_old_file(stored):
    before, groups = stored.read_bytes(), groups_of(dbn.load(stored))
    groups["sample_stats"]["objects"] = "chain", np.array([{}, {}])
    with pytest.raises(dbn.InputError, match="Cannot store"):
        dbn.save(compat.make_trace(groups), stored)
    assert stored.read_bytes() == before
    assert list(stored.parent.iterdir()) == [stored]


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
def test_a_truncated_file_is_refused(stored, share):
    data = stored.read_bytes()
    stored.write_bytes(data[: int(share * len(data))])
    with pytest.raises(dbn.InputError, match=r"fit\.nc is .*cut short"):
        dbn.load(stored)


def test_one_flipped_bit_in_the_draws_is_noticed(stored):
    with h5py.File(stored) as file:
        chunk = file["posterior/dcc_a"].id.get_chunk_info(0)
    data = bytearray(stored.read_bytes())
    data[chunk.byte_offset + chunk.size // 2] ^= 1
    stored.write_bytes(data)
    with pytest.raises(dbn.InputError, match="damaged"):
        dbn.load(stored)


def test_a_newer_file_is_refused(stored):
    with h5py.File(stored, "r+") as file:
        file.attrs["dbnad_format"] = 4
    with pytest.raises(dbn.InputError, match=r"has format 4.*upgrade"):
        dbn.load(stored)


def test_foreign_and_missing_files_are_refused(tmp_path):
    path = tmp_path / "other.nc"
    with pytest.raises(dbn.InputError, match="No such file"):
        dbn.load(path)
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(dbn.InputError, match="netCDF file, but not a fit"):
        dbn.load(path)
    path.write_bytes(pickle.dumps({"posterior": 1}))
    with pytest.raises(dbn.InputError, match="no netCDF-4 file"):
        dbn.load(path)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(range(40), dtype="Int64"),
        pd.Index(range(40), dtype=object),
        pd.Index([f"day\x00{k}" for k in range(40)], dtype="string"),
        pd.CategoricalIndex(pd.bdate_range("2022-01-03", periods=40).astype(str)),
        pd.bdate_range("2022-01-03", periods=40).astype("timestamp[ns][pyarrow]"),
        pd.interval_range(0, 40),
        pd.timedelta_range(0, periods=40, freq="h"),
        pd.Index([*range(39), "last"]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_any_index_that_a_model_takes_is_saved(index, tmp_path):
    checked = check_returns(pd.DataFrame(np.eye(40, 2), index), plausibility=False).index
    loaded = dbn.load(dbn.save(synthetic_trace(draws=2, index=checked), tmp_path / "fit.nc"))
    assert list(map(str, dbn.DBNAD.from_trace(loaded).spec.index)) == list(map(str, checked))


def _external_storage(group, other):
    group.create_dataset("leak", (4,), "u1", external=[(str(other), 0, 4)])


def _external_link(group, other):
    group["leak"] = h5py.ExternalLink(str(other), "values")


def _virtual_dataset(group, other):
    layout = h5py.VirtualLayout((4,), "u1")
    layout[:] = h5py.VirtualSource(str(other), "values", (4,))
    group.create_virtual_dataset("leak", layout)


@pytest.mark.parametrize("refer", [_external_storage, _external_link, _virtual_dataset])
def test_a_trace_or_a_window_that_refers_to_another_file_is_refused(stored, tmp_path, refer):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["values"] = np.arange(4, dtype="u1")
    with h5py.File(stored, "r+") as file:
        refer(file["constant_data"], other)
    with pytest.raises(dbn.InputError, match="'constant_data/leak' refers to data elsewhere"):
        dbn.load(stored)

    folder = shutil.copytree(STORED.parents[1] / "portfolio" / "format_2", tmp_path / "backtest")
    with h5py.File(folder / "window-001.nc", "r+") as file:
        refer(file, other)
    with pytest.warns(dbn.DataWarning, match="1 of 3 windows are missing"):
        result = dbn.load_backtest(folder)
    assert "refers to data elsewhere" in result.failures[1] and "leak" not in result.forecasts


def test_a_stored_verdict_serves_only_the_draws_that_it_judged(sparse_trace, tmp_path, monkeypatch):
    verdict = reliability.verdict_on(sparse_trace)
    path = dbn.save(sparse_trace, tmp_path / "fit.nc")
    monkeypatch.setattr(reliability, "_VERDICTS", {})
    monkeypatch.setattr(diagnostics, "compare_chains", lambda trace: "judged again")
    loaded = dbn.load(path)
    recalled = reliability.verdict_on(loaded)
    pd.testing.assert_frame_equal(recalled.table, verdict.table)
    assert str(recalled) == str(verdict)
    loaded["posterior"]["jump_rate"].values[0, 0] *= 2
    assert reliability.verdict_on(loaded) == "judged again"
    monkeypatch.setattr(reliability, "_VERDICTS", {})
    monkeypatch.setattr(reliability, "__version__", "99")
    assert reliability.verdict_on(dbn.load(path)) == "judged again"
