import pandas as pd

from dbnad_pymc.io.spreadsheet import write_csv


def test_formulas_are_guarded_everywhere_and_numbers_nowhere(tmp_path):
    index = pd.MultiIndex.from_tuples([("@x", "ok")], names=["=name", "b"])
    frame = pd.DataFrame({"=A1": [-1.5], "note": ["+cmd"]}, index=index)
    write_csv(frame, tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert lines == ["'=name,b,'=A1,note", "'@x,ok,-1.5,'+cmd"]
    assert frame.index.names == ["=name", "b"]
    assert frame["note"].item() == "+cmd"
