"""Which steps make one sweep of the sparse model's sampler."""

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.mcmc.secant_hmc import SecantHMC
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.recipes import Recipe
from dbnad_pymc.sampling.target import Proposal, Target
from dbnad_pymc.sparse import volatility
from dbnad_pymc.sparse.lags.step import lag_steps
from dbnad_pymc.sparse.steps.gibbs import DrawFactors, RedrawLinks
from dbnad_pymc.sparse.steps.likelihood import SparseLikelihood
from dbnad_pymc.sparse.steps.loadings import DRIFT, LOADINGS, plain_values
from dbnad_pymc.sparse.steps.start import carry, first_scales, sparse_start, warm_start
from dbnad_pymc.sparse.steps.structure import Effort, MoveStructure
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS

_OF_SHOCKS = ("long_run_variance", "degrees_of_freedom", "relative_dof")
_OF_FACTORS = ("market_skew", *volatility.FACTORS.names)
_RATES = ("link_probability", "change_mean", "jump_rate", "change_gamma", "change_beta")


class ReturnsHMC(SecantHMC):
    """Moves parameters of the returns' density, given the factors and the links."""

    duration = 2.4

    def __init__(self, target: Target, value_names: list[str], scale: np.ndarray) -> None:
        super().__init__(target, "variances", value_names, scale, main=True)
        moved = target.touched_by(value_names)
        self._moves_factors = not set(_OF_FACTORS).isdisjoint(moved)

    def gradient(self, proposal: Proposal) -> dict[str, np.ndarray]:
        found = proposal.latent.returns_gradient()
        if self._moves_factors:
            more = proposal.latent.factors_gradient()
            found |= {name: found.get(name, 0.0) + slope for name, slope in more.items()}
        return found


class RatesHMC(SecantHMC):
    """Moves the rates, given the links."""

    duration = 2.4

    def gradient(self, proposal: Proposal) -> dict[str, np.ndarray]:
        return proposal.latent.history_gradient()


def effort_for(spec: Spec) -> Effort:
    return Effort(turns=2, trades=min(15 + spec.n_assets // 4, 40))


def sparse_steps(target: Target) -> list[Step]:
    """The steps of one sweep. Together they move every variable of the model."""
    spec, steps = target.spec, list[Step]()
    process = volatility.RESIDUALS[spec.options.volatility]
    terms = target.behind("mean")
    if spec.anchor.lags:
        steps, terms = lag_steps(target)
    smooth = target.behind(*_OF_SHOCKS, *process.names, LOADINGS, "loading_drift", *_OF_FACTORS)
    smooth += terms
    if any({LINKS, FACTOR_VALUES} & set(factor.value_names) for factor in target.factors):
        steps += [RedrawLinks(target), *([DrawFactors(target)] if spec.factor_names else [])]
    else:
        steps.append(MoveStructure(target, effort_for(spec)))
        done = {LOADINGS, DRIFT}.intersection(plain_values(target))
        smooth = [name for name in smooth if name not in done]
    if names := target.behind(*_RATES):
        # The rates and the number of weak links hold each other back, so they take two turns.
        steps += [
            RatesHMC(target, "rates", names, scale=0.3, most_steps=12),
            RedrawLinks(target, "links_again"),
            RatesHMC(target, "rates_again", names, scale=0.3, most_steps=12),
        ]
    if smooth:
        steps.append(ReturnsHMC(target, smooth, first_scales(target, smooth)))

    rough = target.behind(
        "activeness_rate", "selection_sharpness", "alarm_lift", "strength_mean", "strength_sd"
    )
    if rough:
        steps.append(RobustAdaptiveMetropolis(target.block(rough), "activeness", 3))
    if target.others:
        steps.append(RobustAdaptiveMetropolis(target.block(target.others), "others", repeats=10))
    return steps


RECIPE = Recipe(sparse_steps, sparse_start, carry, warm_start, SparseLikelihood, tune=40)
