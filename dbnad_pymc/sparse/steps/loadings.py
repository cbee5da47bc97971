"""HMC on the loadings, their drift and the log levels, with the factors integrated out."""

# Here an `Integral` takes the place of the base class's proposals.
# mypy: disable-error-code="override"

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from dbnad_pymc.sampling.mcmc.secant_hmc import SecantHMC
from dbnad_pymc.sampling.target import Block, Target
from dbnad_pymc.sparse.steps.factors import Integral, Marginal
from dbnad_pymc.sparse.steps.marginal import Place
from dbnad_pymc.sparse.steps.twins import Shear, find_twins

LOADINGS, LOG_LEVEL, DRIFT = "factor_loading", "long_run_variance_log__", "loading_drift_logodds__"
_PARAMETERS = {LOADINGS: LOADINGS, LOG_LEVEL: "long_run_variance", DRIFT: "loading_drift"}


def plain_values(target: Target, parameters: Mapping[str, str] = _PARAMETERS) -> list[str]:
    """Give those of these values, by default the loadings' step's, that feed only their parameter.

    A user's term may tie values together, which the stand-in cannot follow, so they are left out.
    """
    tied = {name for term in target.factors if not term.parameters for name in term.value_names}
    return [
        value
        for value, name in parameters.items()
        if target.behind(name) == [value]
        and value not in tied
        and target.touched_by([value]) == [name]
        and target.model[name] in target.model.free_RVs
    ]


class NormalPrior(NamedTuple):
    """Independent normals, with the log density linear · x − precision · x² / 2."""

    linear: np.ndarray
    precision: np.ndarray

    @classmethod
    def around(cls, block: Block, centre: np.ndarray, probe: np.ndarray) -> "NormalPrior":
        """It matches the priors' slopes on both sides of a centre, and is exact for normal ones.

        It does not depend on the block's own values.
        """
        flat = {name: np.zeros(x.shape) for name, x in block.target.parameters.items()}
        with np.errstate(all="ignore"):
            below, above = (
                block.gradient(block.propose(centre + shift), flat) for shift in (-probe, probe)
            )
            precision = ((below - above) / (2 * probe)).clip(0)
            linear = (below + above) / 2 + precision * centre
        known = np.isfinite(linear)
        return cls(np.where(known, linear, 0.0), np.where(known, precision, 0.0))

    def logp(self, x: np.ndarray) -> float:
        return float((self.linear - self.precision * x / 2) @ x)


class LoadingsHMC(SecantHMC):
    """Moves the ``integral`` of a `Marginal` ``state``, under a normal stand-in for the priors.

    A subclass sets these three, and corrects for the stand-in. ``value_names`` are among the
    `plain_values`.
    """

    state: Marginal
    integral: Integral
    prior: NormalPrior

    def __init__(self, target: Target, value_names: list[str], scale: np.ndarray) -> None:
        super().__init__(target, "loadings", value_names, scale)
        self._probe = 4 * scale
        self.memory["centre"] = self._block.get()
        self.memory["leader"] = np.arange(self._block.size)
        self.memory["ratio"] = np.zeros(self._block.size)

    def advance(self) -> dict[str, float]:
        if self.tune and self.tuning_steps == 0:
            self._follow_twins()
        return super().advance()

    def _follow_twins(self) -> None:
        leader, correlation = find_twins(self.target.latent.data.tracked.residuals[0])
        size = np.sqrt(self.target.spec.anchor.variance)
        slopes = {LOADINGS: correlation * size / size[leader], LOG_LEVEL: correlation**2}
        for name in slopes.keys() & self._block.slices:
            places = np.arange(self._block.size)[self._block.slices[name]].reshape(len(size), -1)
            self.memory["leader"][places] = places[leader]
            self.memory["ratio"][places] = slopes[name][:, None]
            self.memory["scale"][places] *= np.sqrt(1 - correlation**2)[:, None].clip(0.01)

    @property
    def shear(self) -> Shear:
        return Shear(self.memory["leader"], self.memory["ratio"])

    def normal_prior(self) -> NormalPrior:
        return NormalPrior.around(self._block, self.memory["centre"], self._probe)

    def values(self, place: Place) -> dict[str, np.ndarray]:
        return self._own(place.loadings, place.log_level, logit(place.drift_rate))

    def flat(self, place: Place) -> np.ndarray:
        return _joined(self.values(place))

    def _own(self, *parts: ArrayLike) -> dict[str, np.ndarray]:
        named = dict(zip(_PARAMETERS, parts, strict=True))
        return {name: np.asarray(named[name]) for name in self._block.var_names}

    def position(self) -> np.ndarray:
        return self.shear.coordinates(self.flat(self.integral.place))

    def here(self) -> Integral:
        return self.integral

    def propose(self, position: np.ndarray) -> Integral:
        place, slices = self.integral.place, self._block.slices
        position = self.shear.values(position)
        if LOADINGS in slices:
            loadings = position[slices[LOADINGS]].reshape(place.loadings.shape)
            place = place._replace(loadings=loadings)
        if LOG_LEVEL in slices:
            place = place._replace(log_level=position[slices[LOG_LEVEL]].copy())
        if DRIFT in slices:
            place = place._replace(drift_rate=float(expit(position[slices[DRIFT].start])))
        return self.state.integral(place)

    def is_allowed(self, proposal: Integral) -> bool:
        return True

    def slope(self, position: np.ndarray, proposal: Integral) -> np.ndarray:
        (*others, by_rate), rate = self.state.gradient(proposal), proposal.place.drift_rate
        slope = _joined(self._own(*others, by_rate * rate * (1 - rate)))
        slope += self.prior.linear - self.prior.precision * self.shear.values(position)
        return self.shear.pull_back(slope)

    def log_ratio(self, proposal: Integral) -> float:
        return self._logp(proposal) - self._logp(self.integral)

    def go_to(self, proposal: Integral) -> None:
        self.integral = proposal

    def _logp(self, integral: Integral) -> float:
        return integral.logp + self.prior.logp(self.flat(integral.place))


def _joined(values: dict[str, np.ndarray]) -> np.ndarray:
    return np.concatenate([(), *values.values()], axis=None)
