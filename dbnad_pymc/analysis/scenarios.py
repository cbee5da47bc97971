"""The returns of all assets on a day, given those of some."""

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import Day, day_label, day_position
from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.intervals import STATISTICS, tail_probability
from dbnad_pymc.analysis.labels import ByAsset, Weights, numbers_by_asset, portfolio_weights
from dbnad_pymc.analysis.reliability import convergence_attrs
from dbnad_pymc.analysis.trading import trading_days, warn_of_idle_holdings
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.law import Mixture
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import listing

PORTFOLIO = "portfolio"
# The normal laws to mix: for one scenario, and for all of `single_falls` and their assets together.
_COMPONENTS, _ALL_COMPONENTS = 20_000, 10_000_000
# The limit on the numbers in all draws' matrices.
_MOST_ENTRIES = 25_000_000


def stress(
    trace: Trace,
    shocks: ByAsset,
    day: Day = -1,
    *,
    weights: Weights | None = None,
    probability: float = 0.95,
    max_draws: int | None = 500,
) -> pd.DataFrame:
    """What every asset's return would be on a day on which some assets have given returns.

    In the sparse model the returns are sums of independent Student-t shocks. A huge move of one
    asset is then mostly its own news, and barely widens the others. The law is found by importance
    sampling with a fixed seed. The paper's model has one multivariate Student-t or normal law, in
    which a large shock widens every return. Its result is exact.

    The result mixes these laws over the draws with equal weights, since a scenario is not data.
    Its intervals hold both the day's own noise and the uncertainty about the parameters.

    This is conditioning, not causation. It says what tends to come with the shock, including
    through common causes, and not what would follow from forcing a price to move.

    Parameters
    ----------
    trace
        A fit.
    shocks
        Percent log returns by asset name, as a dict or a Series, such as ``{"JPM": -5}``.
    day
        A date or a position. The default is the last day.
    weights
        A portfolio: a dict or a Series by asset name, or a number for each asset in order.
    probability
        The mass of the equal-tailed intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None.

    Returns
    -------
    pandas.DataFrame
        A row for each asset, with the ``mean``, ``lower`` and ``upper`` of its return. A shocked
        asset has its shock in all three, and one that did not trade at the time has NaN. With
        ``weights``, the last row is the return of the ``portfolio``, and the attribute
        ``portfolio_loss`` has the same three figures for its loss. The attributes ``convergence``
        and ``verdict`` say what `diagnose` finds.
    """
    tail = tail_probability(probability)
    spec = Spec.from_trace(trace)
    given = numbers_by_asset(shocks, spec.assets, "shocks")
    if not given:
        raise InputError(f"Give at least one shock, such as {{{spec.assets[0]!r}: -5}}.")
    position = day_position(spec.index, day)
    trading, date = trading_days(spec)[position], day_label(spec.index[position])
    if idle := [spec.assets[k] for k in given if not trading[k]]:
        raise InputError(f"The shocks name {listing(idle)}, which did not trade around {date}.")
    names, portfolios = list(spec.assets), np.empty((0, spec.n_assets))
    if weights is not None:
        portfolios = portfolio_weights(weights, spec.assets)[None]
        warn_of_idle_holdings(portfolios[0], trading, spec.assets)
        names.append(f"{PORTFOLIO} (all holdings)" if PORTFOLIO in names else PORTFOLIO)

    laws = portfolio_laws(
        trace, position, max_draws, np.vstack([np.eye(spec.n_assets), portfolios])
    )
    values = laws.given(given, tail, _COMPONENTS)
    values[np.flatnonzero(~trading)] = np.nan
    table = pd.DataFrame(values, pd.Index(names, name=ASSET), STATISTICS)
    table.attrs = {"day": date, "probability": probability, **convergence_attrs(trace)}
    if weights is not None:
        losses = (-values[-1, [0, 2, 1]]).tolist()
        table.attrs["portfolio_loss"] = dict(zip(STATISTICS, losses, strict=True))
    return table


def single_falls(trace: Trace, level: float, max_draws: int) -> np.ndarray:
    """`stress` on the last day with each asset in turn at its `level` quantile: (n, n, 3).

    The rows and columns of assets that no longer trade are NaN.
    """
    spec = Spec.from_trace(trace)
    n, trading = spec.n_assets, trading_days(spec)[-1]
    laws = portfolio_laws(trace, -1, max_draws, np.eye(n))
    falls, tail = laws.quantiles(level), tail_probability(0.95)
    components = min(_COMPONENTS, _ALL_COMPONENTS // n**2)
    result = np.full((n, n, 3), np.nan)
    for k in np.flatnonzero(trading).tolist():
        result[k, trading] = laws.given({k: falls[k]}, tail, components)[trading]
    return result


def portfolio_laws(trace: Trace, position: int, max_draws: int | None, rows: np.ndarray) -> Mixture:
    """The laws of one day's returns of the portfolios in ``rows``, given the days before it."""
    check_max_draws(max_draws)
    if max_draws is not None:
        max_draws = min(max_draws, _MOST_ENTRIES // rows.size)
    return Spec.from_trace(trace).family.mixture(posterior_draws(trace, max_draws), position, rows)
