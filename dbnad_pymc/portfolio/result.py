"""The result of a backtest, and its tables."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from warnings import warn

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.arguments import check_choice, check_count
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.forecasting.days import LEVEL
from dbnad_pymc.forecasting.spacing import rows_a_year
from dbnad_pymc.model.dims import TIME
from dbnad_pymc.portfolio.folder import Folder, Manifest
from dbnad_pymc.portfolio.handover import SHORT_TRACE
from dbnad_pymc.portfolio.names import LOG_SCORES, MODEL, MODEL_NAMES
from dbnad_pymc.portfolio.scores import block_resamples, diebold_mariano
from dbnad_pymc.portfolio.strategies import (
    annual_volatility,
    final_wealth,
    invested_days,
    performance,
    trade,
)
from dbnad_pymc.portfolio.tail_risk import calibrated, coverage_table, variance_ratio_table
from dbnad_pymc.storage.migrations import Json

# The paper times the market with these models.
_TIMED = ("dbnad", "dbnad_paper", "dcc", "dcc_paper")
_DATES = ["train_start", "train_end", "test_start", "test_end"]


def check_cost(cost: object) -> float:
    if not isinstance(cost, Real) or not 0 <= float(cost) < 10_000:
        raise InputError(f"cost is in basis points, from 0 to below 10,000; got {cost!r}.")
    return float(cost)


def load_backtest(folder: str | os.PathLike[str]) -> "Backtest":
    """Read the folder of a backtest, finished or not. No stored code is run."""
    store = Folder(folder)
    manifest = store.read_manifest()
    result = Backtest.from_windows(manifest, *store.read_windows(manifest))
    if result.failures:
        message = f"{len(result.failures)} of {len(result.windows)} windows are missing"
        warn(f"{message}, and their days are left out; .failures says why.", DataWarning, 2)
    return result


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """Out-of-sample forecasts of the model and its baselines.

    Attributes
    ----------
    forecasts
        Each day's forecasts, weights and log scores by ``model``; the ``returns``; and the
        fitted model's ``edge_probability``.
    windows
        A row for each window: its dates, whether it ``converged``, the ``verdict`` of `diagnose`,
        whether it had a ``warm`` start, its ``draws`` a chain and the ``cpu_seconds`` of its
        sampling, the ``error`` if it failed, and ``notes`` on baselines that were in trouble.
    parameters
        The ``mean`` and 95% interval of the main parameters, a row for each in each window.
    settings
        The arguments of the run, with the seed that it used.
    """

    forecasts: xr.Dataset
    windows: pd.DataFrame
    parameters: pd.DataFrame
    settings: Json

    @classmethod
    def from_windows(
        cls, manifest: Manifest, finished: dict[int, xr.Dataset], failures: dict[int, str]
    ) -> "Backtest":
        if not finished:
            raise InputError(f"No window of the backtest finished. The first: {failures.get(0)}")
        finished = dict(sorted(finished.items()))
        days = [
            each.drop_dims(["parameter", "statistic"]).drop_vars(SHORT_TRACE, errors="ignore")
            for each in finished.values()
        ]
        forecasts = xr.concat(days, TIME, data_vars="all", join="exact", combine_attrs="drop")
        if manifest["settings"].get("calibrate") and "filter" in manifest["settings"]["methods"]:
            forecasts = calibrated(forecasts, [MODEL_NAMES["filter"]])
        windows = _window_table(manifest["windows"], finished, failures)
        if forecasts[TIME].dtype.kind == "M":
            windows[_DATES] = windows[_DATES].apply(pd.to_datetime, format="ISO8601")
        tables = {number: each["parameters"].to_pandas() for number, each in finished.items()}
        parameters = pd.concat(tables, names=["window"]).reset_index().rename_axis(columns=None)
        parameters.insert(1, "train_end", parameters["window"].map(windows["train_end"]))
        return cls(forecasts, windows, parameters, manifest["settings"])

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.summary().round(3).to_string()}"

    def _repr_html_(self) -> str:
        scores = self.summary().to_html(float_format="{:.3f}".format, na_rep="–")
        return f"<div><p>{self._headline()}</p>{scores}</div>"

    def _headline(self) -> str:
        windows, days = self.windows, self.forecasts.sizes[TIME]
        return (
            f"Backtest of {days} days in {len(windows)} windows: {windows['converged'].sum()} "
            f"passed diagnose, {len(self.failures)} missing"
        )

    @property
    def models(self) -> list[str]:
        """The names in the tables, the fitted model's first."""
        return [str(name) for name in self.forecasts[MODEL].values]

    @property
    def covariance(self) -> xr.DataArray:
        """The fitted model's forecasts (time, asset, other_asset)."""
        return self.forecasts["covariance"].isel({MODEL: 0}, drop=True)

    @property
    def log_score(self) -> pd.Series:
        """The fitted model's log predictive density of each day."""
        return self.forecasts["log_score"].isel({MODEL: 0}, drop=True).to_series()

    @property
    def returns(self) -> pd.DataFrame:
        """The percent log returns of the forecast days."""
        return self.forecasts["returns"].to_pandas()

    @property
    def periods_per_year(self) -> float:
        """The rows in a year, by which the volatility and the Sharpe ratio are scaled."""
        return self.settings.get("periods_per_year") or rows_a_year(self.returns.index)

    @property
    def failures(self) -> dict[int, str]:
        """The reason why each missing window is missing, by its number."""
        return {number: error for number, error in self.windows["error"].items() if error}

    def summary(self, cost: float | None = None) -> pd.DataFrame:
        """A row for each model: its minimum-variance portfolio held every day, and its scores.

        Volatility is in percent a year, drawdown in percent, and log scores and turnover are
        daily means. ``cost`` replaces the run's own.
        """
        ledgers = self._ledgers(None, cost)
        rows = [performance(ledgers[name], self.periods_per_year) for name in self.models]
        table = pd.DataFrame(rows, self.models)
        for position, score in enumerate(LOG_SCORES, start=1):
            table.insert(position, score, self.forecasts[score].mean(TIME, skipna=False).values)
        return table.drop(columns="share_invested").rename_axis(MODEL)

    def wealth(self, lookback: int | None = None, cost: float | None = None) -> pd.DataFrame:
        """Each portfolio's value at each close, from 1,000.

        A model's name stands for strategy 1, and a name such as ``"dbnad: density"`` for
        strategy 2 on that indicator. ``lookback`` and ``cost`` replace the run's own.
        """
        columns = {name: each["wealth"] for name, each in self._ledgers(lookback, cost).items()}
        return pd.DataFrame(columns).set_axis(self.returns.index)

    def strategies(self, lookback: int | None = None, cost: float | None = None) -> pd.DataFrame:
        """The performance of each portfolio of `wealth`."""
        ledgers, periods = self._ledgers(lookback, cost), self.periods_per_year
        rows = {name: performance(each, periods) for name, each in ledgers.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("portfolio")

    def coverage(self) -> pd.DataFrame:
        """Tests of each model's value at risk and expected shortfall, by level.

        Kupiec's and Christoffersen's tests count the breaches. ``shortfall_ratio`` is realised
        over forecast expected shortfall, and a small ``shortfall_p`` says that it is not one.
        """
        return coverage_table(self.forecasts)

    def variance_ratios(self) -> pd.DataFrame:
        """Say how far each model understates risk, as realised over forecast variance.

        The ratio for ``equal_weights`` shows the model's error on a portfolio that is fixed in
        advance. The ratio for its own ``minimum_variance`` portfolio is larger by the factor
        ``selection``, since the optimiser seeks out the forecast's errors.
        """
        return variance_ratio_table(self.forecasts)

    def with_calibration(self, models: Sequence[str]) -> "Backtest":
        """Copy this backtest with the tail risk of ``models`` calibrated, and that of no other."""
        chosen = [models] if isinstance(models, str) else list(models)
        for name in chosen:
            check_choice("Each of models", name, self.models)
        return replace(self, forecasts=calibrated(self.forecasts, chosen))

    def differences(self, model: str | None = None) -> pd.DataFrame:
        """Subtract each other model's scores from those of ``model``, by default the fitted one.

        ``lower`` and ``upper`` bound a 95% block-bootstrap interval. ``p_value`` is Diebold and
        Mariano's, on the daily log scores, squared returns (volatility) or log growth (wealth).
        """
        model = model or self.models[0]
        check_choice("model", model, self.models)
        ledgers = self._ledgers(None, None)
        days = block_resamples(self.forecasts.sizes[TIME], np.random.default_rng(0))
        ours = self._daily_scores(model, ledgers[model])
        rows = {}
        for other in (name for name in self.models if name != model):
            theirs = self._daily_scores(other, ledgers[other])
            for score, (statistic, a, loss) in ours.items():
                _, b, other_loss = theirs[score]
                if len(a) > 1 and np.isfinite(a - b).all():
                    interval = np.quantile(statistic(a[days]) - statistic(b[days]), [0.025, 0.975])
                    test = diebold_mariano(loss - other_loss)
                    rows[other, score] = (statistic(a) - statistic(b), *interval, test)
        index = pd.MultiIndex.from_tuples(list(rows), names=["baseline", "score"])
        return pd.DataFrame(list(rows.values()), index, ["difference", "lower", "upper", "p_value"])

    def _daily_scores(self, model: str, ledger: pd.DataFrame) -> dict[str, tuple]:
        """Give for each score how days add up to it, its daily values, and the loss to test."""
        net = ledger["net_return"].to_numpy()
        growth = np.log1p(np.maximum(net, np.nextafter(-1, 0)))
        volatility = partial(annual_volatility, periods_per_year=self.periods_per_year)
        scores: dict[str, tuple] = {"volatility": (volatility, 100 * net, net**2)}
        for name in LOG_SCORES:
            daily = self.forecasts[name].sel({MODEL: model}).values
            scores[name] = (lambda x: x.mean(axis=-1), daily, daily)
        return scores | {"final_wealth": (final_wealth, net, growth)}

    def _ledgers(self, lookback: int | None, cost: float | None) -> dict[str, pd.DataFrame]:
        lookback = self.settings["lookback"] if lookback is None else lookback
        check_count("lookback", lookback)
        cost = check_cost(self.settings["cost"] if cost is None else cost)
        returns, ledgers = self.forecasts["returns"].fillna(0).values, {}
        for name in self.models:
            forecast = self.forecasts.sel({MODEL: name})
            weights = forecast["weights"].values
            ledgers[name] = trade(weights, returns, cost)
            for what, indicator in _risk_indicators(forecast).items() if name in _TIMED else ():
                invested = invested_days(indicator, lookback)[:, None]
                ledgers[f"{name}: {what}"] = trade(weights * invested, returns, cost)
        return ledgers


def _risk_indicators(forecast: xr.Dataset) -> dict[str, np.ndarray]:
    found = {name: forecast[name].values for name in ("density", "clustering")}
    for level in forecast[LEVEL].values[::-1]:
        found[f"VaR {100 * level:g}%"] = forecast["value_at_risk"].sel({LEVEL: level}).values
    return {name: values for name, values in found.items() if np.isfinite(values).all()}


def _window_table(
    dates: list[dict[str, str]], finished: dict[int, xr.Dataset], failures: dict[int, str]
) -> pd.DataFrame:
    rows = []
    for number, ends in enumerate(dates):
        found = finished[number].attrs if number in finished else {}
        row = {"converged": bool(found.get("converged")), "verdict": found.get("verdict", "")}
        row |= {"warm": bool(found.get("began_at")) and not found.get("cold")}
        row |= {name: found.get(name, np.nan) for name in ("draws", "cpu_seconds")}
        rows.append(
            ends | row | {"error": failures.get(number, ""), "notes": found.get("notes", "")}
        )
    return pd.DataFrame(rows).rename_axis("window")
