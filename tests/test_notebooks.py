"""The notebooks run at a tiny budget, and are stored with clean outputs."""

import re
from pathlib import Path

import matplotlib
import nbformat
import pytensor
import pytest
from matplotlib import pyplot

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


@each_notebook
@pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:The number of samples is too small:UserWarning")
# From the trace plot of ArviZ 0.23.
@pytest.mark.filterwarnings("ignore:Passing a dict or None as alias_mapping")
@pytest.mark.slow
def test_a_notebook_runs(path, monkeypatch, tmp_path):
    """In this process and uncompiled, since a kernel each would spend minutes on start-up."""
    monkeypatch.setenv("DBNAD_DRAWS", "6")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    names = {"__name__": "__main__"}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        for number, cell in enumerate(code_cells(path), start=1):
            exec(compile(cell.source, f"{path.name}, code cell {number}", "exec"), names)
            pyplot.close("all")
    assert names["DRAWS"] == 6


@each_notebook
def test_stored_outputs_are_complete_and_name_no_local_path(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert outputs and all(output.output_type != "error" for output in outputs)
    for output in outputs:
        text = output.get("text") or output.data.get("text/plain", "")
        assert not re.search(r"(?<![\w.])/\w+/\w|[A-Z]:\\|site-packages", text)
