"""One window of a backtest: fit, then forecast the days that follow, with every baseline."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from threadpoolctl import threadpool_limits

from dbnad_pymc.analysis.intervals import STATISTICS
from dbnad_pymc.analysis.parameters import chosen_entries, posterior_table
from dbnad_pymc.analysis.reliability import verdict_on
from dbnad_pymc.analysis.trading import LONGEST_WAIT
from dbnad_pymc.compat import Trace, group
from dbnad_pymc.dbnad import DBNAD
from dbnad_pymc.errors import ConvergenceWarning
from dbnad_pymc.forecasting.arguments import LEVELS
from dbnad_pymc.forecasting.days import DAY_DIMS, LEVEL, STEP
from dbnad_pymc.forecasting.filtering import filter_forecasts
from dbnad_pymc.forecasting.paper import scored_paper_forecast
from dbnad_pymc.forecasting.risk import (
    covariance_scores,
    minimum_variance_weights,
    normal_tail_risk,
    one_day_returns,
)
from dbnad_pymc.model.dims import ASSET, CHILD, OTHER_ASSET, PARENT, TIME
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.parallel.tasks import task_seed
from dbnad_pymc.portfolio.baselines import COVARIANCES, EQUAL_WEIGHTS, FitWarning
from dbnad_pymc.portfolio.handover import starting_trace, with_handover
from dbnad_pymc.portfolio.keywords import Keywords, build_model
from dbnad_pymc.portfolio.names import LOG_SCORES, MODEL, MODEL_NAMES
from dbnad_pymc.progress import no_progress
from dbnad_pymc.validation import MIN_DAYS, listing

FORECAST_OPTIONS = {
    "filter": ("n_draws", "n_particles"),
    "paper": ("n_paths", "initial_correlation"),
}
_KEPT = (
    *("covariance", "mean", "weights", "density", "clustering"),
    *("value_at_risk", "expected_shortfall", *LOG_SCORES),
)


@dataclass(frozen=True)
class Window:
    """One window, with all that a worker needs to run it.

    The tables span the training days and then the test days. ``start`` is what the window before
    handed over, or None for a cold start.
    """

    number: int
    n_train: int
    returns: pd.DataFrame
    covariates: pd.DataFrame | None
    activeness_data: pd.DataFrame | None
    model_options: Keywords
    fit_options: Keywords
    settings: Keywords
    factors: pd.DataFrame | None = None
    start: xr.Dataset | None = None

    @property
    def is_warm(self) -> bool:
        """Whether the fit is meant to start from that of the window before."""
        return self.number % self.settings.get("cold_every", 1) != 0

    @property
    def hands_over(self) -> bool:
        """Whether the next window, if there is one, starts from this fit."""
        return (self.number + 1) % self.settings.get("cold_every", 1) != 0

    @property
    def assets(self) -> list[str]:
        """The assets of the fit, whose prices moved on enough of the training days."""
        return list(self.returns.columns[has_history(self.returns.iloc[: self.n_train])])

    @property
    def train(self) -> pd.DataFrame:
        return self.returns.iloc[: self.n_train][self.assets]

    @property
    def test(self) -> pd.DataFrame:
        return self.returns.iloc[self.n_train :][self.assets]

    def seed(self, use: int) -> int:
        return task_seed(self.settings["random_seed"], self.number, use)

    def model(self) -> DBNAD:
        """Build the model of the training days. No later row reaches it."""
        options = {"check_data": False, **self.model_options}
        covariates, activeness = (
            None if table is None else table.iloc[: self.n_train]
            for table in (self.covariates, self.activeness_data)
        )
        if self.factors is not None:
            options["factors"] = self.factors.iloc[: self.n_train]
        absent = set(self.returns.columns.difference(self.assets))
        if absent and options.get("order"):
            options["order"] = [name for name in options["order"] if name not in absent]
        for name in ("forbidden_edges", "required_edges", "link_priors"):
            if absent and options.get(name):
                options[name] = [edge for edge in options[name] if absent.isdisjoint(edge)]
        return build_model(self.train, covariates, options | {"activeness_data": activeness})


def has_history(returns: pd.DataFrame) -> pd.Series:
    """Say for each asset whether its price moved on enough days for a fit."""
    return returns.fillna(0).ne(0).sum() >= MIN_DAYS


def run_window(window: Window) -> xr.Dataset:
    """Give each model's forecasts of the test days, the fit's parameters and its verdict."""
    # Rounding depends on the number of BLAS threads, and DCC's optimiser magnifies it.
    with threadpool_limits(1), no_progress():
        start = _start(window)
        trace = _fit(window, start)
        result = _describe(trace, window)
    if window.start is not None:
        result.attrs["began_at"] = window.start.attrs["ended_at"]
        if start is None:
            result.attrs["cold"] = 1
    return with_handover(result, trace) if window.hands_over else result


def _start(window: Window) -> "Trace | None":
    """Give the trace of the window before, unless assets have come or gone since."""
    if window.start is None:
        return None
    trace = starting_trace(window.start)
    return trace if list(Spec.from_trace(trace).assets) == window.assets else None


def _fit(window: Window, start: "Trace | None") -> Trace:
    options = {"cores": 1, "progressbar": False, **window.fit_options}
    # The verdict is stored in place of the warning.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return window.model().fit(random_seed=window.seed(0), start=start, **options)


def _describe(trace: Trace, window: Window) -> xr.Dataset:
    methods = window.settings["methods"]
    forecasts: dict[str, Mapping] = {
        MODEL_NAMES[method]: _model_forecast(trace, window, method) for method in methods
    }
    first, notes = forecasts[MODEL_NAMES[methods[0]]], []
    if absent := list(window.returns.columns.difference(window.assets)):
        notes.append(f"No model holds {listing(absent)}, for lack of returns to fit.")
    for name in window.settings["baselines"]:
        forecasts[name], trouble = _try_baseline(name, window, first["trading"].to_numpy())
        notes += [f"The baseline {name} {what}." for what in trouble]
    result = _stack_models(forecasts, window.test)
    result["edge_probability"] = first["edge_probability"].drop_vars(TIME).astype(np.float32)
    if absent:
        result = _with_all_assets(result, window)
    posterior, verdict = group(trace, "posterior"), verdict_on(trace)
    table = posterior_table(chosen_entries(posterior, None))
    result["parameters"] = xr.DataArray(
        table[STATISTICS].to_numpy(),
        {"parameter": list(table.index), "statistic": STATISTICS},
    )
    return result.assign_attrs(
        window=window.number,
        draws=posterior.sizes["draw"],
        cpu_seconds=posterior.attrs.get("sampling_cpu_time", np.nan),
        converged=int(verdict.converged),
        verdict=verdict.headline,
        notes=" ".join(notes),
    )


def _with_all_assets(result: xr.Dataset, window: Window) -> xr.Dataset:
    """Add the assets outside the fit, with their returns but no weight, edges or forecast."""
    labels = {dim: list(window.returns.columns) for dim in (ASSET, OTHER_ASSET, PARENT, CHILD)}
    result = result.reindex(labels, fill_value={"weights": 0, "edge_probability": 0})
    return result.assign(returns=((TIME, ASSET), window.returns.to_numpy()[window.n_train :]))


def _model_forecast(trace: Trace, window: Window, method: str) -> xr.Dataset:
    given = window.settings["forecast_options"]
    options = {name: given[name] for name in FORECAST_OPTIONS[method] if name in given}
    options |= {"long_only": window.settings["long_only"], "random_seed": window.seed(1)}
    if method == "paper":
        return scored_paper_forecast(trace, window.test.to_numpy(), **options).rename({STEP: TIME})
    options["factors"] = window.factors
    options["calibrate"] = False  # The backtest calibrates across its windows.
    options["check_data"] = False  # It has checked all its days at once.
    return filter_forecasts(
        trace, window.test, window.covariates, activeness_data=window.activeness_data, **options
    )


def _try_baseline(
    name: str, window: Window, trading: np.ndarray
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Give a baseline's forecast and what went wrong with it. No failure of it costs the fit."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        try:
            forecast = _baseline_forecast(name, window, trading)
        except Exception as error:
            return {}, [f"failed, so its scores are NaN: {str(error).rstrip('.')}"]
    trouble = (
        str(each.message) if each.category is FitWarning else f"warned: {each.message}".rstrip(".")
        for each in caught
    )
    return forecast, list(dict.fromkeys(trouble))


def _baseline_forecast(name: str, window: Window, trading: np.ndarray) -> dict[str, np.ndarray]:
    """Give a baseline's weights, scores and Gaussian tail risk on the test days.

    ``trading`` says by (day, asset) which assets may be held.
    """
    if name == EQUAL_WEIGHTS:
        return {"weights": trading / trading.sum(axis=1, keepdims=True)}
    covariance = _baseline_covariance(name, window, trading)
    weights = minimum_variance_weights(covariance, window.settings["long_only"])
    scored = one_day_returns(window.train.to_numpy()[-1], window.test.to_numpy())
    scored = np.where(trading, scored, np.nan)
    unknown = np.isnan(np.diagonal(covariance, axis1=1, axis2=2))
    # A score of fewer assets than the other models' would not compare with theirs.
    partial = (unknown & ~np.isnan(scored)).any(axis=1)
    scores = covariance_scores(np.where(unknown, np.nan, scored), covariance)
    scores = {score: np.where(partial, np.nan, values) for score, values in scores.items()}
    return {
        "covariance": covariance,
        "mean": np.zeros(trading.shape),
        "weights": weights,
        **normal_tail_risk(covariance, weights, np.array(LEVELS))._asdict(),
        "log_score": scores["gaussian_log_score"],
        **scores,
    }


def _baseline_covariance(name: str, window: Window, trading: np.ndarray) -> np.ndarray:
    """Forecast the assets that trade and have had no long gap, and give NaN for the others.

    The price is carried over a short gap. Over a long one, that would make the asset seem safe.
    """
    assets, n_train = np.array(window.assets), window.n_train
    returns = window.returns[window.assets].to_numpy()
    filled, expanding = np.nan_to_num(returns), window.settings["expanding"]
    known = (filled[: n_train + day] == 0 for day in range(len(trading)))
    long_gap = np.ones((LONGEST_WAIT, 1))
    broken = np.array(
        [scipy.ndimage.binary_erosion(still, long_gap).any(axis=0) for still in known]
    )
    held = trading & ~broken
    if (left_out := (trading & broken).any(axis=0)).any():
        message = f"leaves out {listing(assets[left_out])} for a long gap, and has no log score"
        warnings.warn(message, FitWarning, stacklevel=2)
    if np.isnan(returns[:, held.any(axis=0)]).any():
        warnings.warn("takes a missing return as 0", FitWarning, stacklevel=2)
    covariance = np.full((*trading.shape, len(assets)), np.nan)
    turns = 1 + np.flatnonzero(np.diff(held, axis=0).any(axis=1))
    for first, end in pairwise([0, *turns, len(held)]):
        chosen, split = np.flatnonzero(held[first]), n_train + first
        train, test = filled[0 if expanding else first : split], filled[split : n_train + end]
        forecast = COVARIANCES[name](train[:, chosen], test[:, chosen], expanding)
        covariance[first:end, chosen[:, None], chosen] = forecast
    return covariance


def _stack_models(forecasts: Mapping[str, Mapping], test: pd.DataFrame) -> xr.Dataset:
    """Stack the forecasts along ``model``, with NaN for what a model does not forecast."""
    assets = list(test.columns)
    labels = {MODEL: list(forecasts), TIME: test.index.to_numpy(), LEVEL: list(LEVELS)}
    result = xr.Dataset(
        {"returns": ((TIME, ASSET), test.to_numpy())}, labels | {ASSET: assets, OTHER_ASSET: assets}
    )
    for name in _KEPT:
        dims = (TIME, *DAY_DIMS.get(name, ()))
        missing = np.full([result.sizes[dim] for dim in dims], np.nan)
        values = [np.asarray(forecast.get(name, missing)) for forecast in forecasts.values()]
        result[name] = (MODEL, *dims), np.array(values)
    return result
