import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dbnad_pymc import InputError, minimum_variance


def test_labels_are_kept():
    frame = pd.DataFrame(np.diag([1.0, 3.0]), ["A", "B"], ["A", "B"])
    assert minimum_variance(frame).to_dict() == pytest.approx({"A": 0.75, "B": 0.25})
    array = xr.DataArray([frame], {"step": [1], "asset": ["A", "B"], "other_asset": ["A", "B"]})
    assert minimum_variance(array).sel(step=1, asset="B") == pytest.approx(0.25)


def test_columns_are_matched_to_rows_by_name():
    frame = pd.DataFrame([[1.0, 0.5], [0.5, 3.0]], ["A", "B"], ["A", "B"])
    expected = minimum_variance(frame)
    pd.testing.assert_series_equal(minimum_variance(frame[["B", "A"]]), expected)
    array = xr.DataArray(frame[["B", "A"]], dims=["asset", "other_asset"])
    found = minimum_variance(array.expand_dims(step=[1], axis=-1))
    np.testing.assert_allclose(found.sel(step=1, asset=["A", "B"]), expected)
    with pytest.raises(InputError, match="same assets"):
        minimum_variance(frame.rename(columns={"B": "C"}))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [([[1, 2, 3]], "square"), ([[1, 0], [1, 1]], "symmetric"), ([[1, 2], [2, 1]], "definite")],
)
def test_what_is_no_covariance_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        minimum_variance(matrix)
