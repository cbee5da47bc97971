"""The estimator that gives the next day's whole distribution, as scenarios and a factor model."""

from typing import Self

import numpy as np

from dbnad_pymc.analysis.day_laws import factor_slopes, factors_in_use
from dbnad_pymc.arguments import Table, check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.risk.money import bounded_gains
from dbnad_pymc.portfolio.estimators.covariance import DBNADCovariance, RandomState, generator
from dbnad_pymc.portfolio.estimators.missing import Missing
from dbnad_pymc.portfolio.estimators.returns import PERCENT

try:
    from skfolio.moments import BaseMu
    from skfolio.prior import BasePrior, FactorModel, ReturnDistribution
    from sklearn.base import clone
    from sklearn.utils import Bunch
    from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
    from sklearn.utils.validation import validate_data
except ImportError:
    BasePrior = Missing  # type: ignore[misc,assignment]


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
        scenarios = _scenarios(model, self.n_scenarios, generator(self.random_state))
        scenarios += mu - scenarios.mean(axis=0)
        self.return_distribution_ = ReturnDistribution(
            mu, model.covariance_, scenarios, factor_model=_factor_model(model)
        )
        return self


def _factor_model(model: DBNADCovariance) -> "FactorModel | None":
    """The regression of the next day's returns on the factors, if the model has any.

    What the factors leave includes the links and the uncertainty about the loadings, so the two
    parts add up to ``covariance_``.
    """
    if not (names := factors_in_use(model._spec)):
        return None
    law = model._filter.particles.law
    factors = factor_slopes(model._spec, law, model._filter.predict()["trading"]) / PERCENT
    covariance = (factors @ factors.mT).mean(axis=0)
    with_assets = (factors @ law.exposure.mT).mean(axis=0) / PERCENT
    loadings = model._for_all_assets(np.linalg.solve(covariance, with_assets)).T
    return FactorModel(
        observations=model._seen.index.to_numpy(),
        asset_names=model._seen.columns.to_numpy(),
        factor_names=np.array(names),
        factor_families=None,
        loading_matrix=loadings,
        exposures=None,
        factor_covariance=covariance,
        factor_mu=np.zeros(len(names)),
        factor_returns=None,
        idio_covariance=model.covariance_ - loadings @ covariance @ loadings.T,
        idio_mu=None,
        idio_returns=None,
        idio_variances=None,
    )


def _scenarios(model: DBNADCovariance, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw simple returns (count, asset) from the predictive distribution of the next day."""
    particles = model._filter.particles
    rounds = range(-(-count // len(particles)))
    drawn = np.concatenate([particles.draw_returns(rng) for _ in rounds])
    return model._for_all_assets(bounded_gains(rng.permutation(drawn)[:count]) / PERCENT)
