"""A known table in a random layout reads back, and a damaged file is read or refused."""

import csv
import io

import numpy as np
import pytest

from dbnad_pymc import InputError, read_returns
from dbnad_pymc.readers.delimited import grid_from_text
from tests.readers.invented import damaged, random_file, returns_of

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.DataWarning")


@pytest.mark.parametrize("seed", range(24))
def test_a_table_in_a_random_layout_reads_back(tmp_path, seed):
    data, options, prices = random_file(seed)
    (path := tmp_path / "ALFA.csv").write_bytes(data)
    returns, expected = read_returns(path, missing="drop", **options), returns_of(prices)
    assert list(returns.index) == list(expected.index)
    assert list(returns) == list(expected) or (len(prices.columns) == 1 and "table" in options)
    np.testing.assert_allclose(returns, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_file_gives_finite_returns_or_an_input_error(seed):
    data, options, _ = random_file(seed)
    rng = np.random.default_rng(seed)
    for _ in range(10):
        try:
            returns = read_returns(io.BytesIO(damaged(data, rng)), **options)
        except InputError:
            continue
        assert not np.isinf(returns.to_numpy()).any() and returns.notna().any().all()
        assert returns.index.is_unique and returns.index.is_monotonic_increasing


@pytest.mark.parametrize("seed", range(8))
def test_rows_of_any_widths_keep_their_cells_and_their_numbers(seed):
    rng = np.random.default_rng(seed)
    words = ["", "a", "1.5", "b,c", 'say "hi"', "two\nlines", "é"]
    rows = [rng.choice(words, rng.choice([0, 1, 2, 4, 4, 4, 7])).tolist() for _ in range(40)]
    csv.writer(text := io.StringIO()).writerows([["sep=,"], *rows])
    grid = grid_from_text(text.getvalue().encode(), "rows.csv", "rows", None)
    assert grid.head(40) == [(i + 2, row) for i, row in enumerate(rows) if any(row)]
