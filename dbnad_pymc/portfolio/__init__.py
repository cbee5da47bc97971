"""Portfolios from forecasts, and the rolling backtest that scores them against baselines."""

from dbnad_pymc.portfolio.result import Backtest, load_backtest
from dbnad_pymc.portfolio.rolling import backtest
from dbnad_pymc.portfolio.weights import minimum_variance

__all__ = ["Backtest", "backtest", "load_backtest", "minimum_variance"]
