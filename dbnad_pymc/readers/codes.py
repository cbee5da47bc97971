"""Numbers that stand for a missing value, such as -99.99."""

import numpy as np

_NINES = [
    float("9" * whole + "." + "9" * part) for whole in range(2, 11) for part in (0, 1, 2, 3, 4)
]
# CRSP's reasons for a missing return.
_REASONS = [-44.0, -55.0, -66.0, -77.0, -88.0]
_CODES = np.array([*_REASONS, *(-code for code in _NINES), *(c for c in _NINES if c >= 999)])


def find_codes(values: np.ndarray, kind: str) -> np.ndarray:
    """Which values of one series are codes.

    A usual code counts wherever it is no possible price or daily return. Otherwise it must be over
    three times as large as all the true values, since 999 is also a price. That also holds for any
    other whole number below -99, and for a number such as 1e36.
    """
    usual = np.isin(values, _CODES)
    if kind == "simple_returns":
        usual |= np.isclose(values, -0.9999, rtol=0, atol=1e-12)  # -99.99%
    if kind in ("prices", "simple_returns"):
        usual |= np.isin(values, (-9, -9.9, -9.99, -9.999))
    if kind == "prices" and np.sum(negative := values < 0) > 1 and not np.ptp(values[negative]):
        usual |= negative  # one negative number that stands again and again
    suspect = usual | (abs(values) >= 1e20)
    if kind != "covariates":
        suspect |= (values < -99) & (values == np.round(values))
    true = abs(values[~suspect & np.isfinite(values)])
    apart = abs(values) / 3 > true.max() if len(true) else False
    ceiling = {"prices": 0, "simple_returns": 0, "covariates": -np.inf}.get(kind, -99)
    return (suspect & apart) | (usual & (values <= ceiling))
