"""Bayesian dynamic networks of asset returns (DBN-AD) in PyMC.

Names load on first use, so that ``dbnad --help`` and the readers do not wait for PyMC.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ("ConvergenceWarning", "DataWarning", "InputError"),
    "readers": ("read_covariates", "read_returns", "read_weights"),
    "loading": ("load", "save"),
    "model.priors": ("PAPER_PRIORS", "Prior"),
    "model.simulation": ("simulate",),
    "dbnad": ("DBNAD",),
    "analysis": (
        "compare_periods",
        "diagnose",
        "edge_changes",
        "edge_probabilities",
        "edge_strengths",
        "factor_loadings",
        "lagged_edge_probabilities",
        "lagged_effects",
        "latent_series",
        "map_path",
        "monte_carlo_errors",
        "stress",
        "summary",
        "systemic_risk",
        "to_networkx",
        "to_pgmpy",
        "write_graphml",
    ),
    "analysis.parameters": ("parameters",),
    "checking.evidence": ("change_evidence",),
    "checking.fit": ("check_fit", "residuals"),
    "checking.prior": ("prior_predictive",),
    "checking.predictive": ("key_results", "posterior_predictive"),
    "checking.sensitivity": ("prior_sensitivity",),
    "forecasting": ("compare", "filter_forecasts", "forecast", "risk_contributions"),
    "updating": ("update",),
    "portfolio": ("backtest", "load_backtest", "minimum_variance"),
    "portfolio.estimators": ("DBNADCovariance", "DBNADPrior"),
    "plots": (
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
    ),
    "report": ("write_report",),
}
_PARTS = ("distributions", "ops", "steps")
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name in _PARTS:
        return import_module(f"{__name__}.{name}")
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_PARTS, "__version__"]
