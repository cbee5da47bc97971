"""Bayesian dynamic networks of asset returns (DBN-AD) in PyMC.

Names load on first use, so that ``dbnad --help`` and the readers do not wait for PyMC.
"""

from importlib import import_module
from typing import Any

from dbnad_pymc.garbage import collector_paused

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ("ConvergenceWarning", "DataWarning", "InputError"),
    "readers": ("read_covariates", "read_returns", "read_weights"),
    "loading": ("load", "save"),
    "model.priors": ("PAPER_PRIORS", "Prior"),
    "model.simulation": ("simulate",),
    "dbnad": ("DBNAD",),
    "analysis.changes": ("edge_changes",),
    "analysis.diagnostics": ("diagnose",),
    "analysis.export": ("to_networkx", "write_graphml"),
    "analysis.factors": ("factor_loadings",),
    "analysis.lags": ("lagged_edge_probabilities", "lagged_effects"),
    "analysis.linear_gaussian": ("to_pgmpy",),
    "analysis.monte_carlo": ("monte_carlo_errors",),
    "analysis.networks": ("edge_probabilities", "map_path"),
    "analysis.parameters": ("parameters", "summary"),
    "analysis.periods": ("compare_periods",),
    "analysis.scenarios": ("stress",),
    "analysis.series": ("latent_series",),
    "analysis.strengths": ("edge_strengths",),
    "analysis.systemic": ("systemic_risk",),
    "checking.evidence": ("change_evidence",),
    "checking.fit": ("check_fit", "residuals"),
    "checking.prior": ("prior_predictive",),
    "checking.predictive": ("key_results", "posterior_predictive"),
    "checking.sensitivity": ("prior_sensitivity",),
    "forecasting": ("compare", "filter_forecasts", "forecast", "risk_contributions"),
    "updating": ("update",),
    "portfolio.rolling": ("backtest",),
    "portfolio.result": ("load_backtest",),
    "portfolio.weights": ("minimum_variance",),
    "portfolio.estimators.covariance": ("DBNADCovariance",),
    "portfolio.estimators.prior": ("DBNADPrior",),
    "plots.backtests": ("plot_calibration", "plot_wealth", "plot_window_parameters"),
    "plots.checks": ("plot_fit_checks",),
    "plots.dependence": ("plot_connectedness", "plot_correlation", "plot_loadings"),
    "plots.edges": ("plot_chain_agreement", "plot_edge_changes", "plot_edge_probabilities"),
    "plots.forecasts": ("plot_forecast",),
    "plots.lags": ("plot_lags",),
    "plots.matrix": ("plot_network_matrix",),
    "plots.networks": ("animate_network", "plot_network"),
    "plots.priors": ("plot_prior_posterior",),
    "plots.recovery": ("plot_auroc", "plot_correlation_recovery"),
    "plots.series": ("plot_activeness", "plot_changes", "plot_volatility"),
    "report.write": ("write_report",),
}
_PARTS = ("distributions", "ops", "steps")
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name in _PARTS:
        return import_module(f"{__name__}.{name}")
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with collector_paused():
        return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_PARTS, "__version__"]
