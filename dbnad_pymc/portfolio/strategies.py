"""When to be in the market, and what a sequence of weights earns."""

import numpy as np
import pandas as pd

from dbnad_pymc.forecasting.spacing import TRADING_DAYS

INITIAL_WEALTH = 1000.0
_BASIS_POINT = 1e-4


def invested_days(indicator: np.ndarray, lookback: int) -> np.ndarray:
    """The paper's strategy 2: invest when the risk indicator is below its recent average.

    The first ``lookback`` days are always invested. An indicator that equals its average up to
    rounding, as a network that does not change gives, is not below it.
    """
    average = pd.Series(indicator).rolling(lookback).mean().shift().to_numpy()
    return np.isnan(average) | (indicator < average - 1e-12 * np.abs(average))


def trade(weights: np.ndarray, returns: np.ndarray, cost: float) -> pd.DataFrame:
    """Rebalance to ``weights`` each morning, starting from cash that earns nothing.

    ``returns`` are percent log returns, and ``cost`` is in basis points of the traded value.
    The result holds each day's ``net_return`` (simple), ``turnover``, ``wealth`` and ``invested``.
    A portfolio that loses everything stays at zero.
    """
    growth = np.exp(returns / 100)
    gross = 1 + (weights * (growth - 1)).sum(axis=1)
    drifted = weights * growth / np.where(gross > 0, gross, np.inf)[:, None]
    held = np.vstack([np.zeros(weights.shape[1]), drifted[:-1]])
    turnover = np.abs(weights - held).sum(axis=1)
    net = np.maximum(1 - cost * _BASIS_POINT * turnover, 0) * np.maximum(gross, 0)
    return pd.DataFrame(
        {
            "net_return": net - 1,
            "turnover": turnover,
            "wealth": INITIAL_WEALTH * np.cumprod(net),
            "invested": weights.any(axis=1),
        }
    )


def annual_volatility(returns: np.ndarray, periods_per_year: float) -> np.ndarray:
    """The standard deviation of returns (last axis), scaled to a year."""
    return np.std(returns, axis=-1, ddof=1) * np.sqrt(periods_per_year)


def final_wealth(returns: np.ndarray) -> np.ndarray:
    """The wealth to which the initial one grows under daily simple returns (last axis)."""
    return INITIAL_WEALTH * np.prod(1 + returns, axis=-1)


def performance(ledger: pd.DataFrame, periods_per_year: float = TRADING_DAYS) -> dict[str, float]:
    """The scores of what `trade` returns. Volatility and drawdown are in percent."""
    net = ledger["net_return"]
    if net.hasnans:
        return dict.fromkeys(performance(ledger.fillna(1.0), periods_per_year), np.nan)
    wealth = np.append(INITIAL_WEALTH, ledger["wealth"])
    volatility = net.std() * np.sqrt(periods_per_year)
    return {
        "volatility": 100 * volatility,
        "final_wealth": wealth[-1],
        "sharpe_ratio": net.mean() * periods_per_year / volatility if volatility > 0 else np.nan,
        "max_drawdown": 100 * (1 - wealth / np.maximum.accumulate(wealth)).max(),
        "turnover": ledger["turnover"].mean(),
        "share_invested": ledger["invested"].mean(),
    }
