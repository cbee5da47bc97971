"""The model as skfolio estimators, which take and give simple returns in decimals.

The model sees 100 log(1 + r). Its covariance is converted back to first order, by dividing by
10,000, since the exponential of a Student-t has no moments.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Self, TypeAlias
from warnings import warn

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.day_laws import factor_slopes, factors_in_use
from dbnad_pymc.arguments import Table, check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.forecasting.arguments import observed_days
from dbnad_pymc.forecasting.filtering import DRAWS, PARTICLES, Filter
from dbnad_pymc.forecasting.new_returns import check_new_returns, new_halts
from dbnad_pymc.forecasting.spacing import doubts_about_spacing
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.inputs import tolerance_of
from dbnad_pymc.model.risk.money import bounded_gains
from dbnad_pymc.model.spec import Spec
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
    is_daily,
    label,
    listing,
    plain_index,
    usable_days,
    warn_of_doubts,
)

try:
    from skfolio.moments import BaseCovariance
    from skfolio.prior import BasePrior, FactorModel, ReturnDistribution
    from sklearn.base import clone
    from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
    from sklearn.utils.validation import check_random_state, validate_data
except ImportError:  # `from dbnad_pymc import *` must work without the extra.

    class _Missing:
        def __new__(cls, *args: object, **kwargs: object) -> Self:
            raise InputError(f"{cls.__name__} needs skfolio: pip install 'dbnad-pymc[skfolio]'.")

    BaseCovariance = BasePrior = _Missing  # type: ignore[misc,assignment]

if TYPE_CHECKING:
    from skfolio.moments import BaseMu
    from sklearn.utils import Bunch

RandomState: TypeAlias = int | np.random.RandomState | None

_PERCENT = 100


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
        self._rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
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
        covariance = day["covariance"] / _PERCENT**2
        location = np.expm1(day["mean"] / _PERCENT + np.diag(covariance) / 2)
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
        active = _checked_mask(mask, X)
        names = getattr(self, "feature_names_in_", ())
        if seen is not None and isinstance(X, pd.DataFrame) and set(X.columns) == set(names):
            X, active = X[list(names)], active[:, X.columns.get_indexer(names)]
        values = validate_data(self, X, reset=seen is None, dtype=float, ensure_all_finite=False)
        values = np.where(active, values, np.nan)
        known = values[~np.isnan(values)]
        if (known <= -1).any() or (known.size and known.min() > 0.5):
            raise InputError(
                "X must hold simple returns in decimals, such as 0.01, and none of -1 or less. "
                "Use skfolio's prices_to_returns."
            )
        index = plain_index(X.index) if isinstance(X, pd.DataFrame) else None
        dated = isinstance(index, pd.DatetimeIndex)
        if seen is not None and dated != isinstance(seen, pd.DatetimeIndex):
            raise InputError("X must have dates in every call of fit and partial_fit, or in none.")
        if not isinstance(index, pd.DatetimeIndex):
            first = 0 if seen is None else seen[-1] + 1
            index = pd.RangeIndex(first, first + len(values))
        elif seen is not None:
            days = seen[-1:].append(index)
            if not (np.diff(days.normalize() if is_daily(seen) else days) > pd.Timedelta(0)).all():
                raise InputError(
                    f"partial_fit needs days after {label(seen[-1])}, in order of time."
                )
        assets = [str(name) for name in getattr(self, "feature_names_in_", range(values.shape[1]))]
        returns = pd.DataFrame(_PERCENT * np.log1p(values), index, assets)
        return returns, pd.DataFrame(active, index, assets)

    def _factor_model(self) -> "FactorModel | None":
        """The regression of the next day's returns on the factors, if the model has any.

        What the factors leave includes the links and the uncertainty about the loadings, so the two
        parts add up to ``covariance_``.
        """
        if not (names := factors_in_use(self._spec)):
            return None
        law = self._filter.particles.law
        factors = factor_slopes(self._spec, law, self._filter.predict()["trading"]) / _PERCENT
        covariance = (factors @ factors.mT).mean(axis=0)
        with_assets = (factors @ law.exposure.mT).mean(axis=0) / _PERCENT
        loadings = self._for_all_assets(np.linalg.solve(covariance, with_assets)).T
        return FactorModel(
            observations=self._seen.index.to_numpy(),
            asset_names=self._seen.columns.to_numpy(),
            factor_names=np.array(names),
            factor_families=None,
            loading_matrix=loadings,
            exposures=None,
            factor_covariance=covariance,
            factor_mu=np.zeros(len(names)),
            factor_returns=None,
            idio_covariance=self.covariance_ - loadings @ covariance @ loadings.T,
            idio_mu=None,
            idio_returns=None,
            idio_variances=None,
        )

    def _scenarios(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw simple returns (count, asset) from the predictive distribution of the next day."""
        particles = self._filter.particles
        rounds = range(-(-count // len(particles)))
        drawn = np.concatenate([particles.draw_returns(rng) for _ in rounds])
        return self._for_all_assets(bounded_gains(rng.permutation(drawn)[:count]) / _PERCENT)


def _checked_mask(mask: Table | None, X: Table) -> np.ndarray:
    """Say whether each entry of ``X`` is active. A table is matched to a table by label."""
    if mask is None:
        return np.ones(np.shape(X), bool)
    if isinstance(mask, pd.DataFrame) and isinstance(X, pd.DataFrame):
        mask = mask.reindex(index=X.index, columns=X.columns)
    values = np.asarray(mask)
    if values.shape != np.shape(X) or not np.isin(values, [0, 1]).all():
        raise InputError("active_mask must hold True or False for each day and asset of X.")
    return values.astype(bool)


class DBNADPrior(BasePrior):
    """The next day's posterior predictive distribution, as scenarios with their moments.

    Risk measures such as CVaR then see the model's tails and today's volatilities.

    Parameters
    ----------
    covariance_estimator
        A `DBNADCovariance`, which describes the model and its fit. By default one with no options.
    mu_estimator
        A skfolio estimator of expected returns, to which the scenarios are shifted. By default the
        model's own mean is kept, which is no view on returns unless the model has a mean.
    n_scenarios
        The number of simulated days.
    random_state
        Seeds the scenarios, and the fit if ``covariance_estimator`` has no seed of its own.

    Attributes
    ----------
    return_distribution_
        The expected returns, the covariance and the scenarios. If the model has factors, its
        ``factor_model`` holds their loadings and covariance, and the specific risks.
    covariance_estimator_
        The fitted `DBNADCovariance`, whose ``trace_`` is the fit.
    """

    def __init__(
        self,
        covariance_estimator: DBNADCovariance | None = None,
        mu_estimator: "BaseMu | None" = None,
        n_scenarios: int = 2000,
        random_state: RandomState = None,
    ) -> None:
        self.covariance_estimator = covariance_estimator
        self.mu_estimator = mu_estimator
        self.n_scenarios = n_scenarios
        self.random_state = random_state

    def get_metadata_routing(self) -> "MetadataRouter":
        """Metadata such as ``active_mask`` go to each of the two estimators that requests them."""
        methods = MethodMapping().add(caller="fit", callee="fit")
        methods.add(caller="partial_fit", callee="partial_fit")
        return MetadataRouter(owner=type(self).__name__).add(
            covariance_estimator=self.covariance_estimator or DBNADCovariance(),
            mu_estimator=self.mu_estimator,
            method_mapping=methods,
        )

    def fit(self, X: Table, y: object = None, **fit_params: object) -> Self:  # type: ignore[override]
        """Sample the posterior given ``X``, a row a day. ``y`` is ignored.

        ``fit_params``, such as ``active_mask``, are routed to the two estimators.
        """
        check_count("n_scenarios", self.n_scenarios)
        given = self.covariance_estimator
        if not isinstance(given, DBNADCovariance | None):
            raise InputError("covariance_estimator must be a DBNADCovariance, or None.")
        estimator = DBNADCovariance() if given is None else clone(given)
        if estimator.random_state is None:
            estimator.random_state = self.random_state
        routed = process_routing(self, "fit", **fit_params)
        self.covariance_estimator_ = estimator.fit(X, **routed.covariance_estimator.fit)
        self.mu_estimator_ = None if self.mu_estimator is None else clone(self.mu_estimator)
        validate_data(self, X, skip_check_array=True)
        return self._describe(X, "fit", routed)

    def partial_fit(self, X: Table, y: object = None, **fit_params: object) -> Self:
        """Take in the days that follow those seen so far, by filtering. The first call fits."""
        if self.mu_estimator is not None and not hasattr(self.mu_estimator, "partial_fit"):
            raise InputError("partial_fit needs a mu_estimator that has it too, such as EWMu.")
        if not hasattr(self, "return_distribution_"):
            return self.fit(X, **fit_params)
        routed = process_routing(self, "partial_fit", **fit_params)
        self.covariance_estimator_.partial_fit(X, **routed.covariance_estimator.partial_fit)
        return self._describe(X, "partial_fit", routed)

    def _describe(self, X: Table, method: str, routed: "Bunch") -> Self:
        model = self.covariance_estimator_
        mu = model.location_
        if self.mu_estimator_ is not None:
            mu = getattr(self.mu_estimator_, method)(X, **routed.mu_estimator[method]).mu_
        # A whole-number seed gives each day the same shocks, so scenarios add no turnover.
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        scenarios = model._scenarios(self.n_scenarios, rng)
        scenarios += mu - scenarios.mean(axis=0)
        self.return_distribution_ = ReturnDistribution(
            mu, model.covariance_, scenarios, factor_model=model._factor_model()
        )
        return self
