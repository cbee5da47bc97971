"""Measures of systemic risk on the next day or on observed ones, from each day's law."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.day_laws import day_laws, position_of
from dbnad_pymc.analysis.days import Day, Period, day_label, period_positions
from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval
from dbnad_pymc.analysis.labels import Weights, portfolio_weights
from dbnad_pymc.analysis.reliability import convergence_attrs
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.arguments import check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.family import lagged_family
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.risk.distress import systemic_losses
from dbnad_pymc.model.risk.linear import Linear
from dbnad_pymc.model.risk.mixing import power_of_two
from dbnad_pymc.model.risk.normals import check_level
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress

PAIRWISE = "pairwise_connectedness"
#: The days ahead of the connectedness, as in Diebold and Yilmaz (2012).
HORIZON = 10
# The normal laws of one asset on one day in one draw, and the number to aim at in all. Their error
# widens the intervals, so draws beyond those that an interval takes get the usual number each.
_FEWEST_POINTS, _USUAL_POINTS, _MOST_POINTS, _ALL_POINTS = 128, 1024, 16_384, 2_500_000
# An interval takes this many draws. They are used unless they would take more normal laws than
# the limit, and the means then rest on a few.
_ENOUGH_DRAWS, _FEWEST_DRAWS, _LIMIT = 40, 3, 307_200_000
# So many days times assets then get their intervals all the same.
_WITH_INTERVALS = 10_000
# The numbers in the matrices that are built at once, and in the arrays of one step.
_BUILT, _IN_A_STEP = 2_000_000, 150_000

Measures = dict[str, np.ndarray]


class _Question(NamedTuple):
    """What to measure. No weights are equal ones, and no level leaves only the connectedness."""

    weights: np.ndarray | None
    level: float | None
    horizon: int
    probability: float


def systemic_risk(
    trace: Trace,
    weights: Weights | None = None,
    *,
    level: float = 0.05,
    day: Day | Period = None,
    horizon: int = HORIZON,
    probability: float = 0.95,
    max_draws: int | None = 500,
) -> xr.Dataset:
    """How much each asset adds to the risk of the whole system, by default on the next day.

    The system is a portfolio of the assets. Each measure is found in each draw, under the model's
    own tails. Losses are positive, in percent of the system's or the asset's value. An asset that
    does not trade at the time has NaN, and is no part of the system.

    - ``delta_covar`` is the ΔCoVaR of Adrian and Brunnermeier (2016): the system's value at risk
      given that the asset's return is at its own value at risk, less that given its median.
    - ``marginal_expected_shortfall`` is the asset's mean loss on the days on which the system
      loses more than its value at risk (Acharya, Pedersen, Philippon and Richardson, 2017). The
      weighted sum over the assets is the system's expected shortfall.
    - ``connectedness_from`` is the percentage of the asset's variance that is due to shocks to
      other assets, and ``connectedness_to`` adds the percentages that it gives to the others
      (Diebold and Yilmaz, 2012). ``total_connectedness`` is the mean of either over the assets.
      In the generalised variance decomposition, asset j's share of the variance of asset i is
      in proportion to Σ_h (Aʰ Σ)²_ij / Σ_jj, for the day's covariance Σ and lag matrix A, and h
      below the ``horizon``. Without memory A is 0, and the share is ρ²_ij / Σ_k ρ²_ik.
    - ``net_connectedness`` is what the asset gives less what it receives.
      ``pairwise_connectedness`` is the percentage of the variance of ``asset`` that is due to
      ``other_asset``, on the last of the days. No connectedness depends on the weights.

    All of them condition on a loss or a shock. None shows that the asset causes the others'.
    Measurements get only the connectedness, unless ``weights`` are given.

    Parameters
    ----------
    trace
        A fit.
    weights
        The system's holdings: a dict or a Series by asset name, in which assets that are left
        out have none, or a number for each asset in order. They are used as given, not scaled to
        add up to 1. The default is equal weights.
    level
        The tail probability of the value at risk.
    day
        A date or a position, or a period: a month or a year such as ``"2008-10"``, or a first and
        a last day. ``slice(None)`` is all the observed days. The default is the day after those.
    horizon
        The number of days ahead whose forecast error the connectedness splits. It matters only in
        a model with memory. The losses are always those of one day.
    probability
        The mass of the equal-tailed posterior intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None. Many days or assets use
        fewer. Beyond 60,000 days times assets, only the last day and evenly spaced earlier ones
        have intervals, and the others' are NaN, unless you ask for 40 draws or fewer.

    Returns
    -------
    xarray.Dataset
        The dims are ``statistic`` (mean, lower, upper), ``time``, ``asset`` and ``other_asset``.
        The attributes ``convergence`` and ``verdict`` say what `diagnose` finds.
    """
    check_level(level)
    spec = Spec.from_trace(trace)
    held = None if weights is None else portfolio_weights(weights, spec.assets)
    tail = None if spec.anchor.measured and held is None else level
    risk = _measured(trace, _Question(held, tail, horizon, probability), day, max_draws)
    return risk.assign_attrs(level=level, **convergence_attrs(trace))


def connectedness_by_day(
    trace: Trace, probability: float = 0.95, max_draws: int | None = 500, horizon: int = HORIZON
) -> xr.Dataset:
    """The connectedness of `systemic_risk` on all observed days, without the cost of its losses."""
    return _measured(trace, _Question(None, None, horizon, probability), slice(None), max_draws)


def _measured(
    trace: Trace, question: _Question, day: Day | Period, max_draws: int | None
) -> xr.Dataset:
    """The measures from as many draws as the days can afford."""
    check_max_draws(max_draws)
    check_count("horizon", question.horizon)
    spec = Spec.from_trace(trace)
    if isinstance(day, Sequence | pd.Period | slice):
        days = period_positions(spec.index, day)
    else:
        days = np.array([position_of(spec, day)])
    if max_draws is None or max_draws <= _ENOUGH_DRAWS:
        return _on_days(trace, spec, question, days, max_draws)
    cases = spec.n_assets * len(days)
    affordable = _affordable_draws(cases)
    risk = _on_days(trace, spec, question, days, min(max_draws, affordable))
    if risk.attrs["draws"] == affordable < _ENOUGH_DRAWS:
        spaced = days[:: -math.ceil(cases / _WITH_INTERVALS)][::-1]
        bounds = _on_days(trace, spec, question, spaced, _ENOUGH_DRAWS).reindex_like(risk)
        for name in risk:
            risk[name].values[1:] = bounds[name].values[1:]
    return risk


def _on_days(
    trace: Trace, spec: Spec, question: _Question, days: np.ndarray, max_draws: int | None
) -> xr.Dataset:
    """The measures on the days at these positions. A lone position of None is the next day."""
    if len(days) == 1:
        laws, _, trading, label, lags = day_laws(trace, days.item(), max_draws)
        time = pd.Index([label]) if days[0] is None else spec.index[days]
        system = _System(question, trading[None])
        count, by_draw = len(laws.mean), _on_one_day(laws, lags, system)
    else:
        draws, time = posterior_draws(trace, max_draws), spec.index[days]
        system = _System(question, trading_days(spec)[days])
        count, by_draw = len(draws), _through_time(spec, draws, days, system)

    running: dict[str, RunningInterval] = {}
    for measures in with_progress(by_draw, "Systemic risk", count):
        for name, values in measures.items():
            running.setdefault(name, RunningInterval(count, question.probability)).add(values)
    results = {name: interval.result() for name, interval in running.items()}
    coords = {STATISTIC: STATISTICS, TIME: time.rename(TIME), ASSET: list(spec.assets)}
    variables = {name: (tuple(coords)[: values.ndim], values) for name, values in results.items()}
    variables[PAIRWISE] = (STATISTIC, ASSET, OTHER_ASSET), results[PAIRWISE]
    attrs = {
        "probability": question.probability,
        "draws": count,
        "day": day_label(time[-1]),
        "horizon": question.horizon,
    }
    coords[OTHER_ASSET] = list(spec.assets)
    return xr.Dataset(variables, coords, attrs)


def _affordable_draws(cases: int) -> int:
    """How many draws to use for this many days times assets."""
    enough = min(_LIMIT // (cases * _FEWEST_POINTS), _ENOUGH_DRAWS)
    return max(_ALL_POINTS // (cases * _USUAL_POINTS), enough, _FEWEST_DRAWS)


class _System:
    """The holdings among the assets that trade on each of some days."""

    def __init__(self, question: _Question, trading: np.ndarray) -> None:
        equal = 1 / np.maximum(trading.sum(axis=1, keepdims=True), 1)
        holdings = trading * (equal if question.weights is None else question.weights)
        self.trading, self._level, self._horizon = trading, question.level, question.horizon
        self._held = holdings.any(axis=1, keepdims=True)
        # On a day without any holding, a stand-in keeps the arithmetic finite.
        self._weights = np.where(self._held, holdings, 1).astype(np.float32)

    def measures(
        self,
        laws: Linear,
        lags: np.ndarray | None,
        days: np.ndarray,
        draws: np.ndarray,
        n_draws: int,
    ) -> Iterator[Measures]:
        """The measures under these laws, a few at a time. Each has a day's and a draw's number."""
        points = power_of_two(_ALL_POINTS / (n_draws * self.trading.size))
        points = min(max(points, _FEWEST_POINTS), _MOST_POINTS)
        step = max(_IN_A_STEP // (points * self.trading.shape[1]), 1)
        laws = laws._replace(
            mean=laws.mean.astype(np.float32), slopes=laws.slopes.astype(np.float32)
        )
        for start in range(0, len(days), step):
            part = np.s_[start : start + step]
            law, today = laws.take(part), days[part]
            covariance, trading = law.slopes @ law.slopes.mT, self.trading[today]
            losses, known = {}, trading & self._held[today]
            if self._level is not None:
                weights = self._weights[today]
                losses = systemic_losses(law, covariance, weights, self._level, points, draws[part])
            losses = {name: np.where(known, values, np.nan) for name, values in losses.items()}
            squares = covariance**2 if lags is None else self._responses(covariance, lags[part])
            yield losses | _connectedness(squares, covariance, trading)

    def _responses(self, covariance: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The squared responses (law, asset, shock), summed over the days of the horizon."""
        response, total = covariance.astype(float), np.zeros(covariance.shape)
        for _ in range(self._horizon):
            total += response**2
            response = lags @ response
        return total


def _on_one_day(laws: Linear, lags: np.ndarray | None, system: _System) -> Iterator[Measures]:
    """Each draw's measures, from a law for each draw."""
    draws = np.arange(len(laws.mean))
    for found in system.measures(laws, lags, 0 * draws, draws, len(draws)):
        for k, pairwise in enumerate(found[PAIRWISE]):
            yield {name: values[k : k + 1] for name, values in found.items()} | {PAIRWISE: pairwise}


def _through_time(
    spec: Spec, draws: list[dict[str, np.ndarray]], days: np.ndarray, system: _System
) -> Iterator[Measures]:
    """Each draw's measures on the days at these positions."""
    family = lagged_family(spec)
    parts = min(math.ceil(len(days) * spec.n_assets**2 / _BUILT), len(days))
    for number, draw in enumerate(draws):
        history, series = trajectory_of(spec, draw), []
        for part in np.array_split(np.arange(len(days)), parts):
            laws = Linear.of(history.law(days[part]))
            lags = family.lag_matrices(draw, days[part]) if family else None
            for found in system.measures(laws, lags, part, np.full(len(part), number), len(draws)):
                pairwise = found.pop(PAIRWISE)[-1]
                series.append(found)
        joined = {name: np.concatenate([each[name] for each in series]) for name in series[0]}
        yield joined | {PAIRWISE: pairwise}


def _connectedness(shares: np.ndarray, covariance: np.ndarray, trading: np.ndarray) -> Measures:
    # Each row is divided by its sum, so the variance of the asset that receives cancels.
    shares *= (trading / np.diagonal(covariance, axis1=1, axis2=2))[:, None, :]
    shares *= (trading / np.maximum(shares.sum(axis=2), 1e-30) * 100)[..., None]
    own = np.where(trading, np.diagonal(shares, axis1=1, axis2=2), np.nan)
    given, received = shares.sum(axis=1) - own, 100 - own
    count = np.where(trading.any(axis=1), trading.sum(axis=1), np.nan)
    shares[~trading] = shares.mT[~trading] = np.nan
    return {
        "connectedness_to": given,
        "connectedness_from": received,
        "net_connectedness": given - received,
        "total_connectedness": np.nansum(received, axis=1) / count,
        PAIRWISE: shares,
    }
