"""Portfolios from forecasts, and the rolling backtest that scores them against baselines."""
