"""Every writer under a limit on the size of files, which fails a write as a full disk does."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

# In a process of its own, since HDF5 would crash it and the limit would hit pytest's files too.
WRITES = """
import json, resource, sys
from pathlib import Path
import numpy as np, xarray as xr
import dbnad_pymc as dbn
from dbnad_pymc.portfolio.folder import Folder
from dbnad_pymc.storage.netcdf import write_netcdf
from dbnad_pymc.storage.spreadsheet import write_csv

trace, folder = dbn.load(sys.argv[1]), Path(sys.argv[2])
data = xr.Dataset({"x": ("i", np.random.default_rng(0).normal(size=10_000))})
writers = {
    "fit.nc": lambda path: dbn.save(trace, path),
    "window-000.nc": lambda path: Folder(folder).write_window(0, data, {"settings": {}}),
    "forecast.nc": lambda path: write_netcdf(data, path),
    "table.csv": lambda path: write_csv(data.to_dataframe(), path),
}
limits, errors = resource.getrlimit(resource.RLIMIT_FSIZE), {}
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
for name, write in writers.items():
    (folder / name).write_text("old")
    try:
        write(folder / name)
    except dbn.InputError as error:
        errors[name] = str(error)
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
dbn.load(dbn.save(trace, folder / "later.nc"))
print(json.dumps(errors))
"""


def test_a_full_disk_gives_an_error_and_keeps_the_old_file_and_the_trace(tmp_path):
    pytest.importorskip("resource")
    stored = Path(__file__).parent / "format_1" / "pymc6.nc"
    command = [sys.executable, "-c", WRITES, stored, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    errors = json.loads(result.stdout)
    assert len(errors) == 4
    assert {file.name for file in tmp_path.iterdir()} == {*errors, "later.nc"}
    for name, message in errors.items():
        assert f"{name}: File too large. The earlier file is unchanged." in message
        assert (tmp_path / name).read_text() == "old"
