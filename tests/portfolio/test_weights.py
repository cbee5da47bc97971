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


@pytest.mark.parametrize(
    ("matrix", "message"),
    [([[1, 2, 3]], "square"), ([[1, 0], [1, 1]], "symmetric"), ([[1, 2], [2, 1]], "definite")],
)
def test_what_is_no_covariance_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        minimum_variance(matrix)
