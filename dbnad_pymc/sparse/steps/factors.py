"""The links, the loadings and the levels of a chain, with the factors integrated out.

The precisions behind the Student-t shocks are drawn at the start of a move and dropped at its end.
Given them all is normal, so the factors can be left out in between, and then be drawn exactly.
"""

from dataclasses import dataclass, replace

import numpy as np

from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.shocks import draw_factor_law, draw_precisions
from dbnad_pymc.sparse.steps import marginal
from dbnad_pymc.sparse.steps.histories import Linker, as_segments
from dbnad_pymc.sparse.steps.marginal import Panel, Place
from dbnad_pymc.sparse.steps.trading import UNIFORMS, Choices, LevelPrior, Traded, trade
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, SparseTrajectory, drifted


@dataclass
class Integral:
    """The whitened innovations of a place, their normal equations, and those after elimination."""

    place: Place
    z: np.ndarray
    jacobian: float
    equations: np.ndarray
    factored: np.ndarray
    exponent: float

    @property
    def logp(self) -> float:
        """The log density of the returns given the precisions, up to terms in the links alone."""
        return self.exponent + self.jacobian


class Marginal:
    """A trajectory's ``place`` and ``factors`` (factor, day), which move while all else is held."""

    def __init__(self, latent: SparseTrajectory) -> None:
        p, data, n = latent.parameters, latent.data, latent.spec.n_assets
        self.dof, self._variance = latent.dof, latent.factor_variance.T
        self._skew = 0.0 if latent.spec.observed_factors else latent.skew
        self.factors = p.get(FACTOR_VALUES, latent.factor_variance).T
        self._plain = self.panel = Panel(
            latent.centred,
            data.drift,
            (data.span > 0) / latent.spread,
            data.span,
            np.ones(data.span.shape),
            np.count_nonzero(data.span, axis=1),
            np.ascontiguousarray(self.factors[: len(latent.spec.observed_factors)]),
            links.form_of(latent.spec.anchor),
        )
        loadings = np.array(p.get("factor_loading", np.zeros((n, 0))), order="C")
        rate = float(p.get("loading_drift", 0.0))
        segments = as_segments(latent.events, latent.spec.n_days)
        self.place = Place(segments, loadings, np.log(p["long_run_variance"]), rate)

    @property
    def standardised(self) -> np.ndarray:
        """The residuals u."""
        left = self.panel.returns - self.place.loadings @ self.factors
        left -= self.place.drift_rate * drifted(self.panel.drift, self.factors)
        return left * self.panel.unit * np.exp(-self.place.log_level / 2)[:, None]

    def begin(self, rng: np.random.Generator) -> Integral:
        """Draw the precisions, and give the integral at the present place."""
        z = self._design(self._plain, self.place)
        innovations = z[:, -1] - np.einsum("ikt,kt->it", z[:, :-1], self.factors)
        whitening = np.sqrt(draw_precisions(innovations**2, self.dof, rng))
        deviation = np.sqrt(self._variance)
        mean, precision = draw_factor_law(self.factors / deviation, self.dof, self._skew, rng)
        self._precision, self._pull = precision / self._variance, precision * mean / deviation
        self.panel = self._plain._replace(whitening=whitening)
        z *= whitening[:, None]
        return self._integrated(self.place, z)

    def integral(self, place: Place) -> Integral:
        return self._integrated(place, self._design(self.panel, place))

    def gradient(self, integral: Integral) -> tuple[np.ndarray, np.ndarray, float]:
        """The gradient of its log density by the loadings, the log levels and the rate of drift."""
        rows = np.zeros((len(integral.z), len(integral.equations) + 1))
        marginal.slopes(self.panel, integral.place, integral.z, integral.factored, rows)
        return rows[:, :-2], rows[:, -2], rows[:, -1].sum()

    def trade(
        self,
        integral: Integral,
        linker: Linker,
        choices: Choices,
        prior: LevelPrior,
        proposals: int,
        rng: np.random.Generator,
    ) -> tuple[Integral, float]:
        """The integral after so many proposals of `trading.trade`, and the share accepted."""
        old, patch = integral.place, linker.patch()
        new = old._replace(segments=linker.with_room(old.segments), log_level=old.log_level.copy())
        state = Traded(new, integral.z, integral.equations, integral.factored)
        uniforms = rng.random((proposals, UNIFORMS))
        count, exponent, accepted, assumed = trade(
            self.panel,
            state,
            len(old.segments),
            integral.exponent,
            linker.chain,
            patch,
            choices,
            prior,
            uniforms,
        )
        new = new._replace(segments=new.segments[:count])
        if not linker.confirms(patch, old.segments, new.segments, assumed, rng):
            return self.integral(old), 0.0
        moved = replace(integral, place=new, jacobian=self._jacobian(new), exponent=exponent)
        return moved, accepted / proposals

    def end(self, integral: Integral, rng: np.random.Generator) -> None:
        """Move to the integral's place, and draw the factors."""
        values = np.full(integral.z.shape[1:], -1.0)
        deviations = np.sqrt(np.diagonal(integral.factored).T[:-1])
        values[:-1] = deviations * rng.standard_normal(deviations.shape)
        marginal.back_substitute(integral.factored, values)
        self.place, self.factors = integral.place, values[:-1]

    def _design(self, panel: Panel, place: Place) -> np.ndarray:
        n, days = panel.span.shape
        z = np.empty((n, len(self.factors) + 1, days))
        marginal.design(panel, place, z)
        return z

    def _jacobian(self, place: Place) -> float:
        return -float(self.panel.counts @ place.log_level) / 2

    def _integrated(self, place: Place, z: np.ndarray) -> Integral:
        size, days = z.shape[1:]
        equations, factored = np.zeros((size, size, days)), np.empty((size, size, days))
        equations.reshape(-1, days)[: -1 : size + 1] = self._precision
        equations[-1, :-1] = self._pull
        exponent = marginal.integrate(z, self.panel.known, equations, factored)
        return Integral(place, z, self._jacobian(place), equations, factored, exponent)


def draw_factors(latent: SparseTrajectory, rng: np.random.Generator) -> np.ndarray:
    """A Gibbs draw of the factors (day, factor)."""
    state = Marginal(latent)
    state.end(state.begin(rng), rng)
    return np.ascontiguousarray(state.factors.T)
