import csv

import pandas as pd
import pytest

from dbnad_pymc.storage.spreadsheet import unguarded, write_csv


def test_formulas_are_guarded_everywhere_and_numbers_nowhere(tmp_path):
    index = pd.MultiIndex.from_tuples([("@x", "ok")], names=["=name", "b"])
    frame = pd.DataFrame({"=A1": [-1.5], "note": ["+cmd"]}, index=index)
    write_csv(frame, tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert lines == ["'=name,b,'=A1,note", "'@x,ok,-1.5,'+cmd"]
    assert frame.index.names == ["=name", "b"]
    assert frame["note"].item() == "+cmd"


NAMES = ["a;=1+1", 'a;"=1+1"', "a\t@b", "a\n-1", "a, +b;=c", "'=kept", "BRK-B", "a;b"]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_delimiter_makes_a_formula_of_a_name(tmp_path, delimiter):
    write_csv(pd.DataFrame([NAMES], ["b;=2"], NAMES), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert cells
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]


def test_guarded_names_read_back_as_they_were(tmp_path):
    write_csv(pd.DataFrame([range(len(NAMES))], columns=NAMES), tmp_path / "t.csv", index=False)
    written = list(pd.read_csv(tmp_path / "t.csv").columns)
    assert [unguarded(name) for name in written] == NAMES
    assert written[-2:] == NAMES[-2:]
