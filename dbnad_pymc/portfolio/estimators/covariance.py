"""The estimator that fits the model and filters it, for the next day's covariance."""

from collections.abc import Mapping
from typing import ClassVar, Self, TypeAlias
from warnings import warn

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import Table, check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import DataWarning
from dbnad_pymc.forecasting.arguments import observed_days
from dbnad_pymc.forecasting.filtering import DRAWS, PARTICLES, Filter
from dbnad_pymc.forecasting.new_returns import check_new_returns, new_halts
from dbnad_pymc.forecasting.spacing import doubts_about_spacing
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.inputs import tolerance_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.portfolio.estimators.missing import Missing
from dbnad_pymc.portfolio.estimators.returns import PERCENT, checked_mask, days_of, log_returns
from dbnad_pymc.portfolio.keywords import (
    ModelOptions,
    build_model,
    check_keywords,
    factor_table,
    with_model_named,
)
from dbnad_pymc.portfolio.window import has_history
from dbnad_pymc.validation import (
    MIN_DAYS,
    SKIP_GUESS,
    listing,
    usable_days,
    warn_of_doubts,
)

try:
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import check_random_state, validate_data
except ImportError:
    BaseCovariance = Missing  # type: ignore[misc,assignment]

RandomState: TypeAlias = int | np.random.RandomState | None


def generator(random_state: RandomState) -> np.random.Generator:
    """Give a numpy generator for a ``random_state`` of scikit-learn."""
    return np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))


class DBNADCovariance(BaseCovariance):
    """The covariance of the next day's returns under the posterior predictive distribution.

    Parameters
    ----------
    model_options, fit_options
        Keywords of the model and of its `fit`, as in `backtest`. By default the recommended model
        runs until it converges. A table of ``factors`` among them is in percent log returns, and
        is joined to ``X`` by date.
    covariates, activeness_data
        Tables that are joined to ``X`` by date. They may span all of a walk-forward validation.
    window
        The most days in a fit, counted back from the last. By default all days that were seen.
    refit_every
        `partial_fit` fits again, from the last fit, once this many days have passed since it. By
        default it only filters.
    n_draws, n_particles
        The size of the filter, as in `filter_forecasts`.
    nearest, higham, higham_max_iteration
        How skfolio repairs a covariance that is not positive definite to machine precision.

    Attributes
    ----------
    covariance_, location_
        The covariance and the mean of the day after the last one seen. Both are NaN for an asset
        that ``active_mask`` keeps out of the fit, or that has stopped trading. skfolio's optimisers
        give it no weight.
    trace_
        The latest fit, in percent log returns, for `diagnose` and the other functions of a trace.
    """

    __metadata_request__fit: ClassVar = {"active_mask": True}
    __metadata_request__partial_fit: ClassVar = {"active_mask": True}

    # The days of the last fit and those since, when each asset was active on them, and how many of
    # them came since.
    _seen: pd.DataFrame
    _active: pd.DataFrame
    _filtered: int

    def __init__(
        self,
        model_options: ModelOptions = None,
        fit_options: Mapping[str, object] | None = None,
        covariates: Table | None = None,
        activeness_data: Table | None = None,
        window: int | None = None,
        refit_every: int | None = None,
        n_draws: int = DRAWS,
        n_particles: int = PARTICLES,
        random_state: RandomState = None,
        nearest: bool = True,
        higham: bool = False,
        higham_max_iteration: int = 100,
    ) -> None:
        super().__init__(nearest=nearest, higham=higham, higham_max_iteration=higham_max_iteration)
        self.model_options = model_options
        self.fit_options = fit_options
        self.covariates = covariates
        self.activeness_data = activeness_data
        self.window = window
        self.refit_every = refit_every
        self.n_draws = n_draws
        self.n_particles = n_particles
        self.random_state = random_state

    def fit(self, X: Table, y: object = None, *, active_mask: Table | None = None) -> Self:  # type: ignore[override]
        """Sample the posterior given ``X``, a row a day. ``y`` is ignored.

        ``active_mask`` has the shape of ``X``, and is False before an asset's listing and after its
        end. The recommended model takes the assets that are active on the last day and have moved
        on 10 days. The paper's takes those that are active on all days of the fit.
        """
        for name, least in (("window", MIN_DAYS), ("refit_every", 1)):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least)
        check_count("n_draws", self.n_draws)
        check_count("n_particles", self.n_particles)
        self._rng = generator(self.random_state)
        self._sample(*self._log_returns(X, active_mask, None), start=None)
        return self._forecast()

    def partial_fit(self, X: Table, y: object = None, *, active_mask: Table | None = None) -> Self:
        """Take in the days that follow those seen so far, by filtering. The first call fits.

        So does a call in which an asset of the fit ceases to be active.
        """
        if not hasattr(self, "trace_"):
            return self.fit(X, active_mask=active_mask)
        new, now = self._log_returns(X, active_mask, self._seen.index)
        seen, active = pd.concat([self._seen, new]), pd.concat([self._active, now])
        due = self.refit_every is not None and self._filtered + len(new) >= self.refit_every
        if due or not now[self._assets].all(axis=None):
            self._sample(seen, active, start=self.trace_)
            return self._forecast()
        new = self._checked(new)
        days = observed_days(self._spec, new, self.covariates, self.activeness_data, self._factors)
        for position in np.flatnonzero((new.fillna(0) != 0).any(axis=1) | (not self._checks)):
            self._filter.observe(days, int(position))
        self._seen, self._active, self._filtered = seen, active, self._filtered + len(new)
        return self._forecast()

    @property
    def _assets(self) -> list[str]:
        return list(self._spec.assets)

    def _sample(self, returns: pd.DataFrame, active: pd.DataFrame, start: "Trace | None") -> None:
        model_keywords, fit_keywords = check_keywords(self.model_options, self.fit_options)
        first = -(self.window or len(returns))
        returns, active = returns.iloc[first:], active.iloc[first:]
        # Advice on units would be wrong for a user of skfolio, so the other checks are made here.
        keywords = {"activeness_data": self.activeness_data}
        keywords |= with_model_named(model_keywords, fit_keywords)
        checks = bool(keywords.pop("check_data", True))
        trading = usable_days(returns, checks, gaps=True)
        keywords["check_data"] = False
        listed = active.loc[trading.index]
        # The paper's model would drop the days on which an asset was not yet listed.
        chosen = listed.all() if keywords.get("paper") else listed.iloc[-1] & has_history(trading)
        model = build_model(trading.loc[:, chosen], self.covariates, keywords)
        assets = list(model.spec.assets)
        if late := [name for name in returns.columns[active.iloc[-1]] if name not in assets]:
            if keywords.get("paper"):
                cause = "was not active on all days of the fit, which a shorter window may cure"
            else:
                cause = f"moved on fewer than {MIN_DAYS} days of the fit"
            warn(f"{listing(late)} {cause}. It has no forecast.", DataWarning, 3)
        if checks:
            warn_of_doubts(trading[assets], tolerance_of(model.spec.options), units=False)
        start = start if start is not None and assets == self._assets else None
        seed = int(self._rng.integers(2**32))
        fit_keywords.setdefault("progressbar", False)
        trace = model.fit(random_seed=seed, start=start, **fit_keywords)
        self._spec, self._checks = Spec.from_trace(trace), checks
        self._factors = factor_table(model_keywords)
        draws = posterior_draws(trace, self.n_draws)
        self._filter = Filter(self._spec, draws, self.n_particles, self._rng)
        self.trace_, self._seen, self._active, self._filtered = trace, returns, active, 0

    def _checked(self, new: pd.DataFrame) -> pd.DataFrame:
        """Give the fitted assets' new returns, and warn of any halt and any skipped days."""
        seen, tolerance = self._seen[self._assets], tolerance_of(self._spec.options)
        new = check_new_returns(seen, new, plausibility=False, tolerance=tolerance)
        if self._checks:
            # The batches never overlap, so a single missing day must pass as a holiday.
            spacing = doubts_about_spacing(seen.index, new.index, overlaps=True)
            for doubt in [*new_halts(seen, new, tolerance), *spacing]:
                warn(f"{doubt} {SKIP_GUESS}", DataWarning, 3)
        return new

    def _forecast(self) -> Self:
        day = self._filter.predict()
        covariance = day["covariance"] / PERCENT**2
        location = np.expm1(day["mean"] / PERCENT + np.diag(covariance) / 2)
        self.location_ = self._for_all_assets(location)
        self._set_covariance(self._for_all_assets(self._for_all_assets(covariance).T))
        return self

    def _for_all_assets(self, values: np.ndarray) -> np.ndarray:
        """Widen the last axis to all assets, with NaN for those without a forecast."""
        trading = self._filter.predict()["trading"]
        widened = np.full((*values.shape[:-1], self._seen.shape[1]), np.nan)
        widened[..., self._seen.columns.get_indexer(self._assets)] = np.where(
            trading, values, np.nan
        )
        return widened

    def _log_returns(
        self, X: Table, mask: Table | None, seen: pd.Index | None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give ``X`` in percent log returns, and its mask. Undated rows follow ``seen``."""
        active = checked_mask(mask, X)
        names = getattr(self, "feature_names_in_", ())
        if seen is not None and isinstance(X, pd.DataFrame) and set(X.columns) == set(names):
            X, active = X[list(names)], active[:, X.columns.get_indexer(names)]
        values = validate_data(self, X, reset=seen is None, dtype=float, ensure_all_finite=False)
        values, index = log_returns(np.where(active, values, np.nan)), days_of(X, seen)
        assets = [str(name) for name in getattr(self, "feature_names_in_", range(values.shape[1]))]
        return pd.DataFrame(values, index, assets), pd.DataFrame(active, index, assets)
