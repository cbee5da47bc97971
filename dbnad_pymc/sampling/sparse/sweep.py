"""Which steps make one sweep of the sparse model's sampler."""

import numpy as np

from dbnad_pymc.model.sparse import volatility
from dbnad_pymc.model.sparse.trajectory import FACTOR_VALUES
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.mcmc.secant_hmc import SecantHMC
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.sparse.factors import DrawFactors, LoadingsHMC
from dbnad_pymc.sampling.sparse.histories import RedrawLinks
from dbnad_pymc.sampling.sparse.start import units
from dbnad_pymc.sampling.sparse.trading import TradeLinks
from dbnad_pymc.sampling.target import Proposal, Target

_LOADINGS = (
    "mean",
    "factor_loading",
    "loading_drift",
    "factor_alpha",
    "factor_beta",
    "factor_gamma",
)
_RATES = ("link_probability", "change_mean", "jump_rate", "change_gamma", "change_beta")


class ReturnsHMC(SecantHMC):
    """Moves parameters of the returns' density, given the factors and the links."""

    def __init__(self, target: Target, value_names: list[str], scale: np.ndarray) -> None:
        super().__init__(target, "variances", value_names, scale, main=True)
        moved = target.touched_by(value_names)
        self._moves_factors = not set(volatility.FACTORS.names).isdisjoint(moved)

    def gradient(self, proposal: Proposal) -> dict[str, np.ndarray]:
        found = proposal.latent.returns_gradient()
        if self._moves_factors:
            more = proposal.latent.factors_gradient()
            found |= {name: found.get(name, 0.0) + slope for name, slope in more.items()}
        return found


class LinksAndLoadings(LoadingsHMC):
    """Takes turns between the links and the loadings.

    A cluster's correlation can pass from a factor to links and back only a little at a time, so
    this is what mixes slowest.
    """

    duration = 2.5

    def __init__(
        self, target: Target, value_names: list[str], scale: np.ndarray, turns: int
    ) -> None:
        super().__init__(target, value_names, scale)
        self._links, self._turns = RedrawLinks(target), turns
        self.vars += self._links.vars

    def move(self) -> dict[str, float]:
        self._links.rng = self.rng
        stats = super().move()
        for _ in range(self._turns - 1):
            self._links.move()
            diverged, stats = stats["diverging_loadings"], super().move()
            stats["diverging_loadings"] = stats["diverging_loadings"] or diverged
        return stats


class RatesHMC(SecantHMC):
    """Moves the rates, given the links."""

    duration = 2.4

    def gradient(self, proposal: Proposal) -> dict[str, np.ndarray]:
        return proposal.latent.history_gradient()


def sparse_steps(target: Target) -> list[Step]:
    """The steps of one sweep. Together they move every variable of the model."""

    def scale(names: list[str]) -> np.ndarray:
        return 0.05 * np.concatenate([units(target, name).ravel() for name in names])

    spec, steps = target.spec, list[Step]([RedrawLinks(target)])
    if names := target.behind(*_RATES):
        steps.append(RatesHMC(target, "rates", names, scale=0.3, most_steps=12))

    process = volatility.RESIDUALS[spec.options.volatility]
    smooth = target.behind("long_run_variance", "degrees_of_freedom", *process.names)
    tied = any(FACTOR_VALUES in factor.value_names for factor in target.factors)
    names = target.behind("long_run_variance", *_LOADINGS)
    if spec.factor_names and names and not tied:
        steps.append(LinksAndLoadings(target, names, scale(names), 2 if spec.n_assets <= 12 else 1))
        steps.append(TradeLinks(target, repeats=6 * len(spec.factor_names)))
        smooth = list(dict.fromkeys(smooth + target.behind("shock_alpha")))
    else:
        steps += [DrawFactors(target)] if spec.factor_names else []
        smooth = list(dict.fromkeys(smooth + target.behind("shock_alpha", *_LOADINGS)))
    if smooth:
        steps.append(ReturnsHMC(target, smooth, scale(smooth)))

    rough = target.behind("activeness_rate", "selection_sharpness", "strength_mean", "strength_sd")
    if rough:
        steps.append(RobustAdaptiveMetropolis(target.block(rough), "activeness", 3))
    if target.others:
        steps.append(RobustAdaptiveMetropolis(target.block(target.others), "others", repeats=10))
    return steps
