"""Tail risk that is corrected by the past errors of the portfolio to which it applies.

An optimiser puts its weight where a forecast understates the risk. So a covariance that is right
for portfolios fixed in advance is still too small for its own minimum-variance portfolio.

Let z be a day's loss over its forecast standard deviation. The value at risk and the expected
shortfall at level α are both multiplied by

    sqrt(0.6 slow + 0.4 fast) exp(offset_α),

where slow is an exponentially weighted mean of z², and fast is one of z² (1 + 0.75 sign z), which
keeps one breach from foretelling the next. After each day the offset moves by 0.05 (breach − α).
That is the quantile tracking of Angelopoulos, Candès and Tibshirani (2023, "Conformal PID control
for time series prediction"): while the offset stays bounded, the share of breaches tends to α.

The constants were chosen on US stocks before March 2021.
"""

import numpy as np

_SLOW_DECAY, _FAST_DECAY = 0.5 ** (1 / 60), 0.5 ** (1 / 2)
_FAST_SHARE, _LEVERAGE, _STEP = 0.4, 0.75, 0.05
# A day counts as at most this many of the current variance, so one bad price does not linger.
_LARGEST_SQUARE = 25.0
# Days without trading do not take the variance and the offset below these.
_LEAST_VARIANCE, _LEAST_OFFSET = 0.1, -0.4


class RiskCalibration:
    """The running correction of one sequence of daily forecasts. It starts as no correction."""

    def __init__(self, levels: np.ndarray) -> None:
        self._levels = np.asarray(levels, dtype=float)
        self._slow = self._fast = 1.0
        self._offset = np.zeros(len(self._levels))

    def factor(self, days_ahead: int = 1) -> np.ndarray:
        """What multiplies the risk at each level. The fast part fades over the days ahead."""
        return np.sqrt(self._variance(days_ahead)) * np.exp(self._offset)

    def update(self, loss: float, deviation: float, value_at_risk: np.ndarray) -> None:
        """Take in a day's loss, with the uncorrected forecasts that were made for it."""
        breach = loss > self.factor() * value_at_risk
        square = min((loss / deviation) ** 2, _LARGEST_SQUARE * self._variance(1))
        self._offset = np.maximum(self._offset + _STEP * (breach - self._levels), _LEAST_OFFSET)
        self._slow += (1 - _SLOW_DECAY) * (square - self._slow)
        self._fast += (1 - _FAST_DECAY) * (square * (1 + _LEVERAGE * np.sign(loss)) - self._fast)

    def _variance(self, days_ahead: int) -> float:
        share = _FAST_SHARE * _FAST_DECAY ** (days_ahead - 1)
        return max(self._slow + share * (self._fast - self._slow), _LEAST_VARIANCE)


def scaled_risk(
    day: dict[str, np.ndarray], factor: np.ndarray, prefix: str = ""
) -> dict[str, np.ndarray]:
    """A day's forecast with its value at risk and its expected shortfall times ``factor``."""
    names = (f"{prefix}value_at_risk", f"{prefix}expected_shortfall")
    return day | {name: factor * day[name] for name in names if name in day}


def calibration_factors(
    loss: np.ndarray, deviation: np.ndarray, value_at_risk: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """The factor (day, level) of each day, from the days before it. NaN days teach nothing."""
    calibration, factors = RiskCalibration(levels), np.empty(value_at_risk.shape)
    for day in range(len(loss)):
        factors[day] = calibration.factor()
        if np.isfinite(loss[day] / deviation[day]):
            calibration.update(loss[day], deviation[day], value_at_risk[day])
    return factors
