"""The model as skfolio estimators, which take and give simple returns in decimals.

The model sees 100 log(1 + r). Its covariance is converted back to first order, by dividing by
10,000, since the exponential of a Student-t has no moments.
"""

from typing import Any, Self

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.arguments import observed_days
from dbnad_pymc.forecasting.filtering import DRAWS, PARTICLES, Filter
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.portfolio.keywords import build_model, check_keywords, factor_table
from dbnad_pymc.validation import MIN_DAYS, label, plain_index

try:
    from skfolio.moments import BaseCovariance
    from skfolio.prior import BasePrior, ReturnDistribution
    from sklearn.base import clone
    from sklearn.utils.validation import check_random_state, validate_data
except ImportError:  # `from dbnad_pymc import *` must work without the extra.

    class _Missing:
        def __new__(cls, *args: Any, **kwargs: Any) -> Any:
            raise InputError(f"{cls.__name__} needs skfolio: pip install 'dbnad-pymc[skfolio]'.")

    BaseCovariance = BasePrior = _Missing  # type: ignore[misc,assignment]

_PERCENT = 100


class DBNADCovariance(BaseCovariance):
    """The covariance of the next day's returns under the posterior predictive distribution.

    Parameters
    ----------
    model_options, fit_options
        Keywords of `DBNAD` and of its `fit`, as in `backtest`. A table of ``factors`` among them is
        in percent log returns, and is joined to ``X`` by date.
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
        The covariance and the mean of the day after the last one seen.
    trace_
        The latest fit, in percent log returns, for `diagnose` and the other functions of a trace.
    """

    # The days of the last fit and those since, and how many of them came since.
    _seen: pd.DataFrame
    _filtered: int

    def __init__(
        self,
        model_options: Any = "recommended",
        fit_options: dict[str, Any] | None = None,
        covariates: Any = None,
        activeness_data: Any = None,
        window: int | None = None,
        refit_every: int | None = None,
        n_draws: int = DRAWS,
        n_particles: int = PARTICLES,
        random_state: Any = None,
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

    def fit(self, X: Any, y: Any = None) -> Self:  # type: ignore[override]
        """Sample the posterior given ``X``, a row a day. ``y`` is ignored."""
        for name, least in (("window", MIN_DAYS), ("refit_every", 1)):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least)
        check_count("n_draws", self.n_draws)
        check_count("n_particles", self.n_particles)
        self._rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        self._sample(self._log_returns(X, None), start=None)
        return self._forecast()

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Take in the days that follow those seen so far, by filtering. The first call fits."""
        if not hasattr(self, "trace_"):
            return self.fit(X)
        new = self._log_returns(X, self._seen.index)
        seen = pd.concat([self._seen, new])
        if self.refit_every is not None and self._filtered + len(new) >= self.refit_every:
            self._sample(seen, start=self.trace_)
            return self._forecast()
        days = observed_days(
            self._filter.particles.spec, new, self.covariates, self.activeness_data, self._factors
        )
        for position in range(len(new)):
            self._filter.observe(days, position)
        self._seen, self._filtered = seen, self._filtered + len(new)
        return self._forecast()

    def _sample(self, returns: pd.DataFrame, start: Any) -> None:
        model_keywords, fit_keywords = check_keywords(self.model_options, self.fit_options)
        returns = returns.iloc[-(self.window or len(returns)) :]
        # The checks for decimals would tell a user of skfolio to multiply by 100.
        keywords = {"check_data": False, "activeness_data": self.activeness_data} | model_keywords
        model = build_model(returns, self.covariates, **keywords)
        seed = int(self._rng.integers(2**32))
        trace = model.fit(random_seed=seed, start=start, **{"progressbar": False} | fit_keywords)
        self._factors = factor_table(model_keywords)
        draws = posterior_draws(trace, self.n_draws)
        self._filter = Filter(Spec.from_trace(trace), draws, self.n_particles, self._rng)
        self.trace_, self._seen, self._filtered = trace, returns, 0

    def _forecast(self) -> Self:
        day = self._filter.predict()
        covariance = day["covariance"] / _PERCENT**2
        self.location_ = np.expm1(day["mean"] / _PERCENT + np.diag(covariance) / 2)
        self._set_covariance(covariance)
        return self

    def _log_returns(self, X: Any, seen: pd.Index | None) -> pd.DataFrame:
        """``X`` in percent log returns. Rows without dates are numbered on from those seen."""
        names = getattr(self, "feature_names_in_", None)
        if seen is not None and names is not None and set(getattr(X, "columns", ())) == set(names):
            X = X[list(names)]
        values = validate_data(self, X, reset=seen is None, dtype=float, ensure_all_finite=False)
        if not np.isfinite(values).all():
            raise InputError("X has missing or infinite returns. Drop those assets or those days.")
        if (values <= -1).any() or values.min() > 0.5:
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
        elif seen is not None and not (np.diff(seen[-1:].append(index)) > pd.Timedelta(0)).all():
            raise InputError(f"partial_fit needs days after {label(seen[-1])}, in order of time.")
        assets = getattr(self, "feature_names_in_", range(values.shape[1]))
        return pd.DataFrame(_PERCENT * np.log1p(values), index, [str(name) for name in assets])

    def _scenarios(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simple returns (count, asset) from the predictive distribution of the next day."""
        particles = self._filter.particles
        rounds = range(-(-count // len(particles)))
        drawn = np.concatenate([particles.draw_returns(rng) for _ in rounds])
        return np.expm1(rng.permutation(drawn)[:count] / _PERCENT)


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
        The expected returns, the covariance and the scenarios.
    covariance_estimator_
        The fitted `DBNADCovariance`, whose ``trace_`` is the fit.
    """

    def __init__(
        self,
        covariance_estimator: DBNADCovariance | None = None,
        mu_estimator: Any = None,
        n_scenarios: int = 2000,
        random_state: Any = None,
    ) -> None:
        self.covariance_estimator = covariance_estimator
        self.mu_estimator = mu_estimator
        self.n_scenarios = n_scenarios
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:  # type: ignore[override]
        """Sample the posterior given ``X``, a row a day. ``y`` is ignored."""
        check_count("n_scenarios", self.n_scenarios)
        given = self.covariance_estimator
        if not isinstance(given, DBNADCovariance | None):
            raise InputError("covariance_estimator must be a DBNADCovariance, or None.")
        estimator = DBNADCovariance() if given is None else clone(given)
        if estimator.random_state is None:
            estimator.random_state = self.random_state
        self.covariance_estimator_ = estimator.fit(X)
        self.mu_estimator_ = None if self.mu_estimator is None else clone(self.mu_estimator)
        validate_data(self, X)
        return self._describe(X, "fit")

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Take in the days that follow those seen so far, by filtering. The first call fits."""
        if self.mu_estimator is not None and not hasattr(self.mu_estimator, "partial_fit"):
            raise InputError("partial_fit needs a mu_estimator that has it too, such as EWMu.")
        if not hasattr(self, "return_distribution_"):
            return self.fit(X)
        self.covariance_estimator_.partial_fit(X)
        return self._describe(X, "partial_fit")

    def _describe(self, X: Any, method: str) -> Self:
        model = self.covariance_estimator_
        mu = model.location_
        if self.mu_estimator_ is not None:
            mu = getattr(self.mu_estimator_, method)(X).mu_
        # A whole-number seed gives each day the same shocks, so scenarios add no turnover.
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        scenarios = model._scenarios(self.n_scenarios, rng)
        scenarios += mu - scenarios.mean(axis=0)
        self.return_distribution_ = ReturnDistribution(mu, model.covariance_, scenarios)
        return self
