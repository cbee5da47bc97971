"""The returns of all assets on a day, given those of some."""

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.day_laws import day_laws, factors_in_use, position_of
from dbnad_pymc.analysis.days import Day
from dbnad_pymc.analysis.intervals import STATISTICS, tail_probability
from dbnad_pymc.analysis.labels import ByAsset, Weights, numbers_by_asset, portfolio_weights
from dbnad_pymc.analysis.reliability import convergence_attrs
from dbnad_pymc.analysis.trading import warn_of_idle_holdings
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.risk.conditional import Conditional
from dbnad_pymc.model.risk.money import forecast_loss
from dbnad_pymc.model.risk.normals import quantiles
from dbnad_pymc.model.risk.tails import PortfolioLaw
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import listing

PORTFOLIO = "portfolio"
_DRAWS = 500
# The normal laws to mix for one scenario, and the limit on their number times that of the assets.
_COMPONENTS, _MOST_ENTRIES = 16_384, 2_000_000


def stress(
    trace: Trace,
    shocks: ByAsset,
    day: Day = None,
    *,
    weights: Weights | None = None,
    probability: float = 0.95,
    max_draws: int | None = _DRAWS,
) -> pd.DataFrame:
    """What every asset's return would be on a day on which some assets or factors have given ones.

    In the sparse model the returns are sums of independent heavy-tailed shocks. A huge move of one
    asset is then mostly its own news, and barely widens the others. The paper's model has one
    multivariate Student-t or normal law, in which a large shock widens every return.

    The result mixes these laws over the draws with equal weights, since a scenario is not data.
    Its intervals hold both the day's own noise and the uncertainty about the parameters.

    This is conditioning, not causation. It says what tends to come with the shock, including
    through common causes, and not what would follow from forcing a price to move.

    Parameters
    ----------
    trace
        A fit.
    shocks
        Percent log returns by the name of an asset or a factor, as a dict or a Series, such as
        ``{"JPM": -5}``. A latent factor at -5, such as ``"market"``, moves the average asset by 5.
    day
        A date or a position. The default is the day after the last.
    weights
        A portfolio: a dict or a Series by asset name, or a number for each asset in order.
    probability
        The mass of the equal-tailed intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None.

    Returns
    -------
    pandas.DataFrame
        A row for each asset, with the ``mean``, ``lower`` and ``upper`` of its log return. A
        shocked asset has its shock in all three, and one that did not trade at the time has NaN.
        With ``weights``, the last row is the gain of the ``portfolio`` in percent of its value, and
        the attribute ``portfolio_loss`` has the same three figures for its loss. The attributes
        ``convergence`` and ``verdict`` say what `diagnose` finds.
    """
    tail = tail_probability(probability)
    spec = Spec.from_trace(trace)
    n, names = spec.n_assets, list(spec.assets)
    given = numbers_by_asset(shocks, names + factors_in_use(spec), "shocks")
    if not given:
        raise InputError(f"Give at least one shock, such as {{{spec.assets[0]!r}: -5}}.")
    held = None if weights is None else portfolio_weights(weights, spec.assets)
    laws, factors, trading, date, _ = day_laws(trace, position_of(spec, day), max_draws)
    if idle := [names[k] for k in given if k < n and not trading[k]]:
        raise InputError(f"The shocks name {listing(idle)}, which did not trade around {date}.")

    conditional = Conditional(laws.with_returns(factors), given, _components(spec))
    values = _summary(conditional, given, tail)[:n]
    values[~trading] = np.nan
    attrs = {"day": date, "probability": probability, **convergence_attrs(trace)}
    if held is not None:
        warn_of_idle_holdings(held, trading, spec.assets)
        names.append(f"{PORTFOLIO} (all holdings)" if PORTFOLIO in names else PORTFOLIO)
        values = np.vstack([values, _gain(conditional, np.pad(held, (0, factors.shape[1])), tail)])
        losses = (-values[-1, [0, 2, 1]]).tolist()
        attrs["portfolio_loss"] = dict(zip(STATISTICS, losses, strict=True))
    table = pd.DataFrame(values, pd.Index(names, name=ASSET), STATISTICS)
    table.attrs = attrs
    return table


def single_falls(trace: Trace, level: float, max_draws: int) -> np.ndarray:
    """`stress` on the next day with each asset in turn at its `level` quantile: (n, n, 3).

    The rows and columns of assets that no longer trade are NaN.
    """
    spec = Spec.from_trace(trace)
    laws, _, trading, *_ = day_laws(trace, position_of(spec, None), max_draws)
    n, tail = spec.n_assets, tail_probability(0.95)
    result = np.full((n, n, 3), np.nan)
    for k in np.flatnonzero(trading).tolist():
        fall = {k: PortfolioLaw(laws, np.eye(1, n, k)[0]).quantile(level)}
        conditional = Conditional(laws, fall, min(_COMPONENTS // 4, _MOST_ENTRIES // n**2))
        result[k, trading] = _summary(conditional, fall, tail)[trading]
    return result


def single_losses(trace: Trace, shocks: pd.Series, weights: np.ndarray) -> pd.DataFrame:
    """The ``portfolio_loss`` of `stress` on the next day, for each asset's shock alone."""
    spec, tail = Spec.from_trace(trace), tail_probability(0.95)
    laws = day_laws(trace, position_of(spec, None), _DRAWS).laws
    losses = pd.DataFrame(np.nan, shocks.index, STATISTICS)
    for asset, shock in shocks.items():
        given = Conditional(laws, {spec.assets.index(asset): shock}, _components(spec))
        losses.loc[asset] = -_gain(given, weights, tail)[[0, 2, 1]]
    return losses


def _components(spec: Spec) -> int:
    return min(_COMPONENTS, _MOST_ENTRIES // spec.n_assets)


def _summary(conditional: Conditional, given: dict[int, float], tail: float) -> np.ndarray:
    """Each return's mean, lower and upper bound, as (return, 3)."""
    values = np.column_stack([conditional.mean, *_bounds(conditional, None, tail)])
    values[list(given)] = np.array(list(given.values()))[:, None]
    return values


def _bounds(conditional: Conditional, weights: np.ndarray | None, tail: float) -> list[np.ndarray]:
    mean, deviation = conditional.normals(weights)
    return [quantiles(level, np.ones(1), mean, deviation) for level in (tail, 1 - tail)]


def _gain(conditional: Conditional, weights: np.ndarray, tail: float) -> np.ndarray:
    """The mean and the bounds of a portfolio's gain in money.

    Those of its weighted log returns are solved for, and a simulation adds the difference.
    """
    solved = np.r_[conditional.mean @ weights, *_bounds(conditional, weights, tail)]
    days = conditional.days(np.random.default_rng(0))
    in_money, in_logs = (
        np.r_[each.mean(), np.quantile(each, [tail, 1 - tail])]
        for each in (-forecast_loss(weights, days), weights @ days)
    )
    return solved + in_money - in_logs
