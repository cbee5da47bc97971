"""What a trace says about the days after it."""

from dbnad_pymc.forecasting.comparison import compare
from dbnad_pymc.forecasting.contributions import risk_contributions
from dbnad_pymc.forecasting.filtering import filter_forecasts
from dbnad_pymc.forecasting.predictive import forecast

__all__ = ["compare", "filter_forecasts", "forecast", "risk_contributions"]
