"""Pictures of fits, forecasts and backtests.

Every function returns the axes that it drew on: one, or an array if it has several panels. Its
``ax`` takes as many axes as there are panels, or an empty Figure to size and fill.
"""

from dbnad_pymc.plots.backtests import plot_calibration, plot_wealth, plot_window_parameters
from dbnad_pymc.plots.checks import plot_fit_checks
from dbnad_pymc.plots.dependence import plot_connectedness, plot_correlation, plot_loadings
from dbnad_pymc.plots.edges import plot_chain_agreement, plot_edge_changes, plot_edge_probabilities
from dbnad_pymc.plots.forecasts import plot_forecast
from dbnad_pymc.plots.lags import plot_lags
from dbnad_pymc.plots.matrix import plot_network_matrix
from dbnad_pymc.plots.networks import animate_network, plot_network
from dbnad_pymc.plots.priors import plot_prior_posterior
from dbnad_pymc.plots.recovery import plot_auroc, plot_correlation_recovery
from dbnad_pymc.plots.series import plot_activeness, plot_changes, plot_volatility

__all__ = [
    "animate_network",
    "plot_activeness",
    "plot_auroc",
    "plot_calibration",
    "plot_chain_agreement",
    "plot_changes",
    "plot_connectedness",
    "plot_correlation",
    "plot_correlation_recovery",
    "plot_edge_changes",
    "plot_edge_probabilities",
    "plot_fit_checks",
    "plot_forecast",
    "plot_lags",
    "plot_loadings",
    "plot_network",
    "plot_network_matrix",
    "plot_prior_posterior",
    "plot_volatility",
    "plot_wealth",
    "plot_window_parameters",
]
