"""Rank models by their log score on days that they were not fitted to."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.arguments import Table
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.filtering import filter_forecasts

_STACKING_STEPS = 2000


@runtime_checkable
class Scored(Protocol):
    """A result with daily log scores of some returns, such as a backtest."""

    @property
    def log_score(self) -> pd.Series: ...

    @property
    def returns(self) -> pd.DataFrame: ...


Model: TypeAlias = "Trace | xr.Dataset | Scored"


def compare(
    models: Mapping[str, Model],
    returns: Table | None = None,
    covariates: Table | None = None,
    **filter_options: object,
) -> pd.DataFrame:
    """Compare models by leave-future-out log score, in a table like that of ``az.compare``.

    Parameters
    ----------
    models
        By name: traces, which are filtered through the days of ``returns`` that follow them; or
        results of `filter_forecasts` or `backtest`, which are already scored.
    filter_options
        Passed to `filter_forecasts`, such as the ``factors`` that some of the models need.

    Returns
    -------
    A row for each model, best first, over the days that all have scored: ``rank``, ``elpd`` (the
    summed one-day-ahead log score), ``elpd_per_day``, ``elpd_diff`` (the distance from the best),
    their standard errors ``se`` and ``dse``, which allow for autocorrelation, and the stacking
    ``weight``.
    """
    if not isinstance(models, Mapping) or len(models) < 2:
        raise InputError("compare needs a dict of at least two models by name.")
    daily = {
        name: _log_scores(name, model, returns, covariates, filter_options)
        for name, model in models.items()
    }
    if len({frozenset(assets) for _, assets in daily.values()}) > 1:
        raise InputError("The models have different assets, so their log scores do not compare.")
    scores = pd.concat({name: score for name, (score, _) in daily.items()}, axis=1, join="inner")
    if len(scores) < 2:
        raise InputError("The models have fewer than two scored days in common.")
    scores = scores[scores.sum().sort_values(ascending=False, kind="stable").index]
    behind = scores.rsub(scores.iloc[:, 0], axis=0)
    return pd.DataFrame(
        {
            "rank": np.arange(scores.shape[1]),
            "elpd": scores.sum(),
            "elpd_per_day": scores.mean(),
            "elpd_diff": behind.sum(),
            "se": len(scores) * scores.apply(standard_error_of_mean, raw=True),
            "dse": len(scores) * behind.apply(standard_error_of_mean, raw=True),
            "weight": _stacking_weights(scores.to_numpy()),
        }
    )


def _log_scores(
    name: str, model: Model, returns: Table | None, covariates: Table | None, options: dict
) -> tuple[pd.Series, list[str]]:
    if not isinstance(model, xr.Dataset | Scored):
        if returns is None:
            raise InputError(f"To score the trace {name!r}, pass the returns that follow it.")
        model = filter_forecasts(model, returns, covariates, **options)
    if isinstance(model, xr.Dataset):
        if "log_score" not in model:
            raise InputError(f"{name!r} has no log scores. Pass a result of filter_forecasts.")
        return model["log_score"].to_series(), list(model["returns"].to_pandas().columns)
    return model.log_score, list(model.returns.columns)


def standard_error_of_mean(series: np.ndarray) -> float:
    """Newey and West's estimate, with Bartlett weights on 4 (n / 100)^(2/9) lags."""
    n, centred = len(series), series - series.mean()
    lags = min(int(4 * (n / 100) ** (2 / 9)), n - 1)
    total = centred @ centred
    for lag in range(1, lags + 1):
        total += 2 * (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag])
    return float(np.sqrt(total) / n)


def _stacking_weights(scores: np.ndarray) -> np.ndarray:
    """The mixture of the models with the highest log score, by expectation-maximisation."""
    density = np.exp(scores - scores.max(axis=1, keepdims=True))
    weights = np.full(scores.shape[1], 1 / scores.shape[1])
    for _ in range(_STACKING_STEPS):
        weights *= (density / (density @ weights)[:, None]).mean(axis=0)
    return weights
