"""A known table in a random layout reads back, and a damaged file is read or refused."""

import io

import numpy as np
import pytest

from dbnad_pymc import InputError, read_returns
from dbnad_pymc.readers import delimited, sources
from dbnad_pymc.readers.format import Format
from tests.readers.invented import damaged, random_file, returns_of

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.DataWarning")


@pytest.mark.parametrize("seed", range(60))
def test_a_table_in_a_random_layout_reads_back(tmp_path, seed):
    data, options, prices = random_file(seed)
    (path := tmp_path / "ALFA.csv").write_bytes(data)
    returns, expected = read_returns(path, **options), returns_of(prices)
    assert list(returns.index) == list(expected.index)
    assert list(returns) == list(expected) or (len(prices.columns) == 1 and "table" in options)
    np.testing.assert_allclose(returns, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_a_damaged_file_gives_finite_returns_or_an_input_error(seed):
    data, options, _ = random_file(seed)
    rng = np.random.default_rng(seed)
    for _ in range(10):
        try:
            returns = read_returns(io.BytesIO(damaged(data, rng)), **options)
        except InputError:
            continue
        assert np.isfinite(returns.to_numpy()).all()
        assert returns.index.is_unique and returns.index.is_monotonic_increasing


@pytest.mark.parametrize("seed", range(20))
def test_arrow_in_small_blocks_gives_the_cells_that_python_does(monkeypatch, seed):
    def rows():
        (grid,) = sources.read_grids(io.BytesIO(random_file(seed)[0]), Format())
        return grid.head(len(grid))

    expected, by_arrow = rows(), []
    split = delimited._split_regular
    monkeypatch.setattr(sources, "CHUNK_BYTES", 700)
    monkeypatch.setattr(delimited, "LARGE_BLOCK", 1)
    monkeypatch.setattr(
        delimited, "_split_regular", lambda *a: by_arrow.append(split(*a)) or by_arrow[-1]
    )
    assert rows() == expected
    assert any(by_arrow)
