"""A portfolio's risk after an update: tomorrow's, whether it rose, and whether it was breached."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.day_laws import day_laws
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import DataWarning
from dbnad_pymc.forecasting.contributions import risk_contributions
from dbnad_pymc.model.replay import histories
from dbnad_pymc.model.risk.money import realised_loss
from dbnad_pymc.model.risk.tails import tail_risk
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.updating.revision import Revision

# A value at risk has risen if one update multiplies it by this, or if it doubles in recent days.
_JUMP = 1.5
# The recent low and any breaches are looked for in this many days.
_RECENT_DAYS = 20
_DRAWS, _ROUGH_DRAWS = 100, 10


class Risk(NamedTuple):
    """Losses are positive, in percent.

    Attributes
    ----------
    value_at_risk, expected_shortfall
        The forecasts for the day after the last, as `risk_contributions` gives them.
    loss, last_value_at_risk
        The last day's loss, and the value at risk for that day.
    breaches
        The days that this update added or corrected, and on which the loss exceeded it.
    risen_from
        The earlier value at risk, if this update has taken it well above that.
    """

    value_at_risk: float
    expected_shortfall: float
    loss: float
    last_value_at_risk: float
    breaches: list[pd.Timestamp]
    risen_from: float | None


def risk_after(
    before: Trace, after: Trace, revision: Revision, weights: pd.Series | None, level: float
) -> Risk:
    """The risk of the holdings, or without any of equal weights in the assets that trade."""
    spec = Spec.from_trace(after)
    if weights is None:
        trading = pd.Series(trading_days(spec)[-1], spec.assets)
        weights = trading / trading.sum()
    table = risk_contributions(after, weights, level)
    held, tomorrow = table["weight"], float(table["value_at_risk"].sum())
    losses = realised_loss(held.to_numpy(), spec.returns)
    earlier = Spec.from_trace(before)
    previous = tomorrow if after is before else _forecast(before, held[held != 0], level)

    def limit(position: int) -> float:
        """The figure that the earlier fit gave for that day, or else the updated fit's."""
        follows = position > 0 and spec.index[position - 1] == earlier.index[-1]
        if follows and previous is not None and revision.corrections.empty:
            return previous
        laws = day_laws(after, position, _DRAWS).laws
        return float(tail_risk(laws, held.to_numpy(), np.array([level])).value_at_risk[0])

    last = spec.n_days - 1
    fresh = spec.index.isin([*revision.added, *revision.corrections["day"]])
    watched = [k for k in range(spec.n_days)[-_RECENT_DAYS:] if fresh[k] and losses[k] > 0]
    limits = {k: limit(k) for k in {*watched, last}}
    risen_from = None
    if after is not before:
        start = limits[last] if previous is None else previous
        low = min(start, limit(_calmest_day(after, spec, held.to_numpy())))
        risen_from = _risen_from(low, start, tomorrow)
    return Risk(
        tomorrow,
        float(table["expected_shortfall"].sum()),
        float(losses[last]),
        limits[last],
        [spec.index[k] for k in watched if losses[k] > limits[k]],
        risen_from,
    )


def _forecast(trace: Trace, weights: pd.Series, level: float) -> float | None:
    """The next day's value at risk, or None if the fit cannot forecast all the holdings."""
    spec = Spec.from_trace(trace)
    if spec.retired or not weights.index.isin(spec.assets).all():
        return None
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return float(risk_contributions(trace, weights, level)["value_at_risk"].sum())


def _calmest_day(trace: Trace, spec: Spec, weights: np.ndarray) -> int:
    """The position of the recent day on which the portfolio's variance was least."""
    days = list(range(spec.n_days)[-_RECENT_DAYS:])
    laws = (history.law(days) for history in histories(trace, spec, _ROUGH_DRAWS))
    return days[np.argmin(sum(law.covariance() @ weights @ weights for law in laws))]


def _risen_from(low: float, start: float, end: float) -> float | None:
    """The level from which a value at risk has jumped, or has doubled once more, if it has."""
    if min(low, end) > 0 and int(np.log2(end / low)) > int(np.log2(start / low)):
        return low
    return start if end > _JUMP * start > 0 else None
