"""Everything that one draw of the sparse model implies about the days of the data."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dbnad_pymc.kernels.innovations import radial_gradient, radial_logp
from dbnad_pymc.model.replay import Days
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import hazards, links, volatility
from dbnad_pymc.sparse.hazards import Tally
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.law import Law
from dbnad_pymc.sparse.network import Network
from dbnad_pymc.sparse.observations import news_of, observations
from dbnad_pymc.sparse.shocks import dof_by_asset, factor_dof, skew_gradient, skew_logp
from dbnad_pymc.storage.digits import single_precision

LINKS, FACTOR_VALUES = "links", "factor_values"
#: The parameters that shape the law of the factors and nothing else.
OF_FACTORS = ("factor_alpha", "factor_beta", "factor_gamma", "market_skew")


def as_arrays(spec: Spec, parameters: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    return {
        name: np.asarray(parameters[name], dtype=np.int32 if name in spec.discrete else float)
        for name in spec.parameter_dims
        if name in parameters
    }


def drifted(drift: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """What factors (factor, day) add to the returns (asset, day) through the loadings' drift."""
    return np.einsum("ikt,kt->it", drift, np.ascontiguousarray(factors))


class SparseTrajectory:
    """The latent series, each computed on first use from the parameters that it needs.

    The series are by (asset, day), and none is a matrix over the pairs.
    An impossible history has a ``history_logp`` of -inf.
    """

    def __init__(self, spec: Spec, parameters: Mapping[str, ArrayLike]) -> None:
        self.spec, self.data = spec, observations(spec)
        self.parameters = as_arrays(spec, parameters)
        self.process = volatility.RESIDUALS[spec.options.volatility]

    @property
    def dof(self) -> np.ndarray | None:
        """The innovations' degrees of freedom as (asset, 1), or None for normal ones."""
        dof = dof_by_asset(self.parameters)
        return None if dof is None else dof[:, None]

    @property
    def skew(self) -> float:
        return float(self.parameters.get("market_skew", 0.0))

    # The variances.

    def _run(self, process: volatility.Process, news: volatility.News) -> volatility.Run:
        return process.run(self.parameters, process.first_state(news.squares.shape[-1])[None], news)

    @cached_property
    def residual_run(self) -> volatility.Run:
        return self._run(self.process, news_of(self.data.tracked)[0])

    @cached_property
    def factor_run(self) -> volatility.Run:
        process = volatility.FACTORS if self.spec.factor_names else volatility.Score()
        return self._run(process, news_of(self.data.tracked)[1])

    @property
    def factor_variance(self) -> np.ndarray:
        return self.factor_run.variance[0, :-1]

    @cached_property
    def spread(self) -> np.ndarray:
        """Each residual's volatility over its long-run one, for all the days that it spans."""
        return np.sqrt(
            self.residual_run.variance[0, :-1].T * np.maximum(self.data.span, 1), order="C"
        )

    # The links.

    @cached_property
    def events(self) -> np.ndarray:
        return links.unpadded(self.parameters[LINKS])

    @cached_property
    def levels(self) -> links.Levels:
        return links.by_day(self.events, self.spec.n_days)

    @cached_property
    def equations(self) -> Network:
        return Network(self.levels, self.spec.anchor, self.data.span)

    @cached_property
    def is_possible(self) -> bool:
        if not links.is_valid(self.parameters[LINKS], self.spec.anchor.rank, self.spec.n_days):
            return False
        if self.data.means and not chains.is_valid(self.parameters[LAGGED_LINKS], self.spec):
            return False
        changes_too_much = self.spec.static and self.events[:, links.DAY].any()
        return not changes_too_much and self.data.rules.admits(self.levels)

    @cached_property
    def logits(self) -> np.ndarray:
        """logit w, with a column for the day after the last."""
        if self.spec.static:
            return np.zeros((self.spec.n_assets, self.spec.n_days + 1))
        return hazards.activeness_logits(self.parameters, self.data.drivers)

    @cached_property
    def preferences(self) -> tuple[np.ndarray, np.ndarray]:
        if self.spec.static:
            return np.ones(self.data.span.shape), np.ones(self.data.span.shape)
        return hazards.preferences(self.parameters, self.logits[:, :-1], self.data.alarms[:, :-1])

    @cached_property
    def tilts(self) -> np.ndarray:
        return hazards.covariate_tilts(self.parameters, self.data.covariates)

    @cached_property
    def hazards(self) -> np.ndarray:
        if self.spec.static:
            return np.zeros((3, self.spec.n_days))
        return hazards.rates(self.parameters, self.tilts[:, :-1], self.spec.n_assets)

    @cached_property
    def tally(self) -> Tally:
        return hazards.tally(self.events, self.levels, self.data.rules, *self.preferences)

    # The means.

    @cached_property
    def lagged_events(self) -> np.ndarray:
        return links.unpadded(self.parameters[LAGGED_LINKS])

    @cached_property
    def lagged_logp(self) -> float:
        """The log probability of the lagged links' history, which is 0 without memory."""
        return chains.logp(self.parameters, self.spec) if self.data.means else 0.0

    @cached_property
    def own_mean(self) -> np.ndarray:
        """The mean of what the tracker leaves of each return, for each day that it spans."""
        if not (means := self.data.means):
            return np.zeros(self.data.span.shape) + np.c_[self.parameters.get("mean", 0.0)]
        deviations, levels = (
            self.data.deviations[:-1],
            links.by_day(self.lagged_events, self.spec.n_days),
        )
        found = means.departure(self.parameters, deviations) + means.linked(levels, deviations)
        return np.ascontiguousarray(found.T)

    @cached_property
    def centred(self) -> np.ndarray:
        """The tracker's returns less their means, over their scales."""
        return (self.data.returns - self.own_mean * self.data.span) / self.data.scale

    # The densities.

    @cached_property
    def history_logp(self) -> float:
        if not self.is_possible:
            return -np.inf
        pooled = self.spec.anchor.pooled_slab
        return hazards.history_logp(self.parameters, self.tally, self.hazards, pooled)

    @cached_property
    def white_factors(self) -> np.ndarray:
        """The uncorrelated factors behind the model's, by day."""
        values = self.parameters.get(FACTOR_VALUES, self.data.factors)
        return values @ self.spec.anchor.whitening

    @cached_property
    def factor_shocks(self) -> np.ndarray:
        return self.white_factors / np.sqrt(self.factor_variance)

    @cached_property
    def factors_logp(self) -> float:
        """The log density of the factors, in which the observed ones must have their values."""
        known = np.s_[:, : len(self.spec.observed_factors)]
        values = self.parameters.get(FACTOR_VALUES, self.data.factors)
        if (values[known] != self.data.factors[known]).any():
            return -np.inf
        logp = radial_logp(self.factor_shocks**2, 1, factor_dof(self.dof))
        logp[:, :1] += skew_logp(self.factor_shocks[:, :1], self.skew)
        return float(np.fmax((logp - np.log(self.factor_variance) / 2).sum(), -np.inf))

    @property
    def latent_logp(self) -> float:
        """The log density of the links and the factors."""
        return self.history_logp + self.factors_logp + self.lagged_logp

    @cached_property
    def residuals(self) -> np.ndarray:
        """What the factors leave of the `centred` returns, and 0 on a day without one."""
        p, data, left = self.parameters, self.data, self.centred
        if self.spec.factor_names:
            left = left - p["factor_loading"] @ p[FACTOR_VALUES].T
            left -= p["loading_drift"] * drifted(data.drift, p[FACTOR_VALUES].T)
        return left * (data.span > 0)

    @cached_property
    def sigma(self) -> np.ndarray:
        return self.spread * np.sqrt(self.parameters["long_run_variance"])[:, None]

    @cached_property
    def standardised(self) -> np.ndarray:
        return self.residuals / self.sigma

    @cached_property
    def innovations(self) -> np.ndarray:
        return self.equations.innovations(self.standardised)

    @cached_property
    def returns_logp(self) -> np.ndarray:
        """The log density of each day's returns, given that day's factors."""
        if not self.is_possible:
            return np.full(self.spec.n_days, -np.inf)
        logp = radial_logp(self.innovations**2, 1, self.dof) - np.log(self.sigma)
        by_day = (logp * (self.data.span > 0)).sum(axis=0) + self.equations.log_determinant
        return np.fmax(by_day - self.data.log_scales, -np.inf)

    @property
    def forecast_logp(self) -> np.ndarray:
        """The log density of each day's returns given the past, with the factors integrated out."""
        return single_precision(self.law().logp(self.data.returns.T, self.data.span.T))

    # Their gradients.

    def returns_gradient(self, weights: np.ndarray | float = 1.0) -> dict[str, np.ndarray]:
        """The gradient of the weighted sum of `returns_logp`, by each continuous variable."""
        p, data, counted = self.parameters, self.data, (self.data.span > 0) * weights
        by_square, by_dof = radial_gradient(self.innovations**2, 1, self.dof)
        by_u = self.equations.pull_back(2 * by_square * self.innovations * counted)
        by_log = np.ascontiguousarray((by_u * self.standardised + counted).T) / -2
        found = self.process.adjoint(p, self.residual_run, news_of(data.tracked)[0], by_log)
        found["long_run_variance"] = by_log.sum(axis=0) / p["long_run_variance"]
        if self.dof is not None:
            by_own = np.einsum("it,it->i", by_dof, counted)
            found["degrees_of_freedom"] = np.asarray(by_own @ p["relative_dof"])
            found["relative_dof"] = by_own * (p["degrees_of_freedom"] - 2)
        by_mean = by_u / -self.sigma
        by_own_mean = by_mean * data.span / data.scale
        found["mean"] = by_own_mean.sum(axis=1)
        if data.means:
            found |= data.means.gradient(by_own_mean.T, data.deviations[:-1])
        if self.spec.factor_names:
            by_drift = np.einsum("it,ikt->kt", by_mean, data.drift).T
            found["factor_loading"] = by_mean @ p[FACTOR_VALUES]
            found["loading_drift"] = np.asarray(np.vdot(by_drift, p[FACTOR_VALUES]))
            found[FACTOR_VALUES] = by_mean.T @ p["factor_loading"] + p["loading_drift"] * by_drift
        return found

    def factors_gradient(self) -> dict[str, np.ndarray]:
        """The gradient of `factors_logp`."""
        if not self.spec.factor_names:
            return {}
        shocks = self.factor_shocks
        by_shock = 2 * shocks * radial_gradient(shocks**2, 1, factor_dof(self.dof))[0]
        by_market, by_skew = skew_gradient(shocks[:, 0], self.skew)
        by_shock[:, 0] += by_market
        by_values = by_shock / np.sqrt(self.factor_variance) @ self.spec.anchor.whitening
        news, by_log = news_of(self.data.tracked)[1], -(1 + by_shock * shocks) / 2
        found = volatility.FACTORS.adjoint(self.parameters, self.factor_run, news, by_log)
        return found | {FACTOR_VALUES: by_values, "market_skew": np.asarray(by_skew.sum())}

    def history_gradient(self) -> dict[str, np.ndarray]:
        series = self.hazards, self.tilts, self.data.covariates
        return hazards.history_gradient(self.parameters, self.tally, *series)

    def law(self, days: Days = slice(None)) -> Law:
        """The law of the returns of these days, each given the days before it."""
        p, means, scale = self.parameters, self.data.means, self.data.scale.T[days]
        variance = self.residual_run.variance[0, :-1][days] * p["long_run_variance"] * scale**2
        loadings = np.zeros((*variance.shape, len(self.spec.factor_names)))
        if loadings.size:
            loadings += p["factor_loading"]
            loadings += p["loading_drift"] * np.moveaxis(self.data.drift[..., days], -1, 0)
        return Law(
            self.own_mean.T[days],
            loadings @ self.spec.anchor.root * scale[..., None],
            self.factor_variance[days],
            variance,
            self.levels._replace(level=self.levels.level[:, days]),
            self.spec.anchor,
            None if self.dof is None else np.full(variance.shape, self.dof.T),
            np.full(len(variance), self.skew),
            recalled=means.recalled(self.data.deviations[:-1][days]) if means else 0.0,
        )
