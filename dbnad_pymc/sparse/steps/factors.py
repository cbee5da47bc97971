"""The links, the loadings and the levels of a chain, with the factors integrated out.

The precisions behind the Student-t shocks are drawn at the start of a move and dropped at its end.
Given them all is normal, so the factors can be left out in between, and then be drawn exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Target
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.law import factor_dof
from dbnad_pymc.sparse.steps import marginal
from dbnad_pymc.sparse.steps.marginal import END, Panel, Place
from dbnad_pymc.sparse.steps.pair_chain import Chain
from dbnad_pymc.sparse.steps.trading import Choices, LevelPrior, trade
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, SparseTrajectory, drifted


def draw_precisions(square: np.ndarray, dof: Any, rng: np.random.Generator) -> np.ndarray:
    """Those of shocks of variance 1, given their squares."""
    if dof is None:
        return np.ones(square.shape)
    return rng.standard_gamma((dof + 1) / 2, square.shape) * 2 / (dof - 2 + square)


@dataclass
class Integral:
    """The whitened innovations of a place, their normal equations, and those after elimination."""

    place: Place
    z: np.ndarray
    jacobians: np.ndarray
    equations: np.ndarray
    factored: np.ndarray
    exponent: float

    @property
    def logp(self) -> float:
        """That of the returns given the precisions, but for terms that no place changes."""
        return self.exponent + float(self.jacobians.sum())


class Marginal:
    """A trajectory's ``place`` and ``factors`` (factor, day), which move while all else is held."""

    def __init__(self, latent: SparseTrajectory) -> None:
        p, data, n = latent.parameters, latent.data, latent.spec.n_assets
        self.dof, self._variance = latent.dof, latent.factor_variance.T
        self.factors = p.get(FACTOR_VALUES, latent.factor_variance).T
        self._plain = self.panel = Panel(
            data.returns - p["mean"][:, None] * data.span if "mean" in p else data.returns,
            data.drift,
            (data.span > 0) / latent.spread,
            data.span,
            np.ones(data.span.shape),
            np.count_nonzero(data.span, axis=1),
            links.SLOPE,
        )
        loadings = np.array(p.get("factor_loading", np.zeros((n, 0))), order="C")
        rate = float(p.get("loading_drift", 0.0))
        self.place = Place(np.zeros(0), loadings, np.log(p["long_run_variance"]), rate)
        self.events = latent.events

    @property
    def events(self) -> np.ndarray:
        return links.in_order(self.place.segments[:, :END]).astype(np.int32)

    @events.setter
    def events(self, events: np.ndarray) -> None:
        segments = np.full((len(events), END + 1), self.panel.span.shape[1])
        segments[:, :END] = events
        follows = np.flatnonzero(~links.opens_pair(events))
        segments[follows - 1, END] = events[follows, links.DAY]
        self.place = self.place._replace(segments=segments)

    @property
    def standardised(self) -> np.ndarray:
        """The residuals u."""
        left = self.panel.returns - self.place.loadings @ self.factors
        left -= self.place.drift_rate * drifted(self.panel.drift, self.factors)
        return left * self.panel.unit * np.exp(-self.place.log_level / 2)[:, None]

    def begin(self, rng: np.random.Generator) -> Integral:
        """Draw the precisions, and give the integral at the present place."""
        z, jacobians = self._design(self._plain, self.place)
        innovations = z[:, -1] - np.einsum("ikt,kt->it", z[:, :-1], self.factors)
        whitening = np.sqrt(draw_precisions(innovations**2, self.dof, rng))
        own = draw_precisions(self.factors**2 / self._variance, factor_dof(self.dof), rng)
        self._precision = own / self._variance
        self.panel = self._plain._replace(whitening=whitening)
        z *= whitening[:, None]
        return self._integrated(self.place, z, jacobians)

    def integral(self, place: Place) -> Integral:
        return self._integrated(place, *self._design(self.panel, place))

    def gradient(self, integral: Integral) -> tuple[np.ndarray, np.ndarray, float]:
        """That of its log density by the loadings, the log levels and the rate of drift."""
        rows = np.zeros((len(integral.z), len(integral.equations) + 1))
        marginal.slopes(self.panel, integral.place, integral.z, integral.factored, rows)
        return rows[:, :-2], rows[:, -2], rows[:, -1].sum()

    def trade(
        self, integral: Integral, rows: int, chain: Chain, choices: Choices, prior: LevelPrior,
        uniforms: np.ndarray,
    ) -> int:  # fmt: skip
        """Move the integral in place by `trading.trade`, within room for so many events."""
        old, loadings, log_level, rate = integral.place
        place = Place(np.empty((rows, END + 1), np.int64), loadings, log_level.copy(), rate)
        place.segments[: len(old)] = old
        count, integral.exponent, accepted = trade(
            self.panel, place, len(old), integral.z, integral.jacobians, integral.equations,
            integral.factored, integral.exponent, chain, choices, prior, uniforms,
        )  # fmt: skip
        integral.place = place._replace(segments=place.segments[:count])
        return accepted

    def end(self, integral: Integral, rng: np.random.Generator) -> None:
        """Move to the integral's place, and draw the factors."""
        values = np.full(integral.z.shape[1:], -1.0)
        deviations = np.sqrt(np.diagonal(integral.factored).T[:-1])
        values[:-1] = deviations * rng.standard_normal(deviations.shape)
        marginal.back_substitute(integral.factored, values)
        self.place, self.factors = integral.place, values[:-1]

    def _design(self, panel: Panel, place: Place) -> tuple[np.ndarray, np.ndarray]:
        n, days = panel.span.shape
        z, jacobians = np.empty((n, len(self.factors) + 1, days)), np.empty(n)
        marginal.design(panel, place, z, jacobians)
        return z, jacobians

    def _integrated(self, place: Place, z: np.ndarray, jacobians: np.ndarray) -> Integral:
        size, days = z.shape[1:]
        equations, factored = np.zeros((size, size, days)), np.empty((size, size, days))
        equations.reshape(-1, days)[: -1 : size + 1] = self._precision
        exponent = marginal.integrate(z, equations, factored)
        return Integral(place, z, jacobians, equations, factored, exponent)


def draw_factors(latent: SparseTrajectory, rng: np.random.Generator) -> np.ndarray:
    """A Gibbs draw of the factors (day, factor)."""
    state = Marginal(latent)
    state.end(state.begin(rng), rng)
    return np.ascontiguousarray(state.factors.T)


class DrawFactors(Step):
    """Draws the factors from their conditional law. Users' terms on them decide on the draw."""

    def __init__(self, target: Target) -> None:
        super().__init__(target, [FACTOR_VALUES], ["accept_factors"])

    def move(self) -> dict[str, float]:
        proposal = self.target.propose({FACTOR_VALUES: draw_factors(self.target.latent, self.rng)})
        if accepted := self.accepts(proposal.prior_ratio):
            self.target.accept(proposal)
        return {"accept_factors": float(accepted)}
