"""Memory: how yesterday enters today's mean, through own lags, factors and lagged links."""
