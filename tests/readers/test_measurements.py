"""A file of measurements gives the clean file's table, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import DataWarning, InputError
from dbnad_pymc.readers.measurements import read_measurements

VALUES = np.random.default_rng(0).normal([20, 1013, 0], 2, (12, 3)).round(2)
PLAIN = pd.DataFrame(VALUES, columns=["Temp °C", "Pressure", "Flow"])
TIMED = PLAIN.set_axis(pd.date_range("2024-03-13", periods=12, freq="h", name="time"))
CLEAN = PLAIN.to_csv(index=False)
FIRST = str(VALUES[0, 0])


@pytest.fixture
def read(tmp_path):
    def read(content, *columns):
        path = tmp_path / "m.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_measurements(path, columns)

    return read


def assert_same(found, table):
    assert (list(found), list(found.index)) == (list(table), list(table.index))
    np.testing.assert_array_equal(found, table)


FORMS = {
    "titles": lambda text: f"Hall 2,,\nExported:,2024-04-01\n\n{text}",
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "padding": lambda text: text.replace(",", ", ").replace("\n", ",\n"),
    "footnote": lambda text: f"{text},,\nSource: a logger\n",
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_form_gives_the_table_of_the_clean_file(read, name):
    assert_same(read(FORMS[name](CLEAN)), PLAIN)
    assert_same(read(FORMS[name](TIMED.to_csv())), TIMED)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TIMED.to_csv().replace("\n", "\n,°C,hPa,l/s\n", 1), "row 2 has no numbers"),
        (TIMED.to_csv() + "Total,240,12156,0\n", r"row 14 \('Total'\)"),
        (TIMED.assign(Remarks="checked").to_csv(), "'Remarks' holds only text"),
    ],
    ids=["units", "total", "remarks"],
)
def test_what_is_no_measurement_is_left_out_aloud(read, text, words):
    with pytest.warns(DataWarning, match=words):
        assert_same(read(text), TIMED)


def test_gaps_in_the_first_column_cost_no_series_and_no_row(read):
    table = PLAIN.copy()
    table.iloc[[0, -1], 0] = np.nan
    assert_same(read(table.to_csv(index=False, na_rep="n/a")), table)
    with pytest.warns(DataWarning, match="#DIV/0!.* read as gaps"):
        assert_same(read(table.to_csv(index=False, na_rep="#DIV/0!")), table)


def test_numbers_may_head_the_columns_and_r_may_leave_out_the_first_heading(read):
    assert_same(read(pd.DataFrame(VALUES).to_csv(index=False)), PLAIN.set_axis([*"012"], axis=1))
    named = PLAIN.set_axis([*"abcdefghijkl"])
    assert_same(read(named.to_csv(index_label=False)), named)


def test_series_are_chosen_by_name(read):
    assert_same(read(CLEAN, "Flow", "Temp °C"), PLAIN[["Flow", "Temp °C"]])
    with pytest.raises(InputError, match="no Speed among"):
        read(CLEAN, "Speed")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace(FIRST, f"about {FIRST}"), "row 2, column 'Temp °C': 'about"),
        (CLEAN.replace(FIRST, f"{FIRST},1"), "row 2: 4 cells under 3 headings"),
        (CLEAN.replace("Pressure", ""), "column 2 has values and no heading"),
        (PLAIN.to_csv(index=False, header=False), "begins with values"),
        ("", "no row of headings"),
    ],
    ids=range(5),
)
def test_what_is_wrong_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)
