"""Which steps make one sweep of the default sampler, and how often each is tried."""

import math

from dbnad_pymc.sampling.default.carried import CarriedWalk
from dbnad_pymc.sampling.default.guide import Guide
from dbnad_pymc.sampling.default.hamiltonian import CorrelationHMC
from dbnad_pymc.sampling.default.history import Lifetimes
from dbnad_pymc.sampling.default.multiscale import MultiscaleWalk
from dbnad_pymc.sampling.default.rewire import Rewire
from dbnad_pymc.sampling.default.soft import Timelines
from dbnad_pymc.sampling.default.variances import AssetVariances, asset_values
from dbnad_pymc.sampling.likelihood import CHANGE, VARIANCE
from dbnad_pymc.sampling.paper.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.step import Step
from dbnad_pymc.sampling.target import Target

RANKED_CHANGES = {"shift": 2, "single": 1, "passing": 2, "lifetime": 4}
SOFT_CHANGES = {"shift": 1, "interval": 8}


def default_steps(target: Target) -> list[Step]:
    """The steps of one sweep. Together they move every variable of the model."""
    guide, n = Guide(target), target.spec.n_assets
    some = max(math.ceil(n / 4), 5)
    kind, changes = (Timelines, SOFT_CHANGES) if target.spec.slots else (Lifetimes, RANKED_CHANGES)
    steps: list[Step] = [
        kind(target, guide, "changes", changes, repeats=4, per_change=0.2),
        kind(target, guide, "edges", {"first_network": 1}, repeats=n, per_change=-0.15),
        kind(target, guide, "directions", {"reversal": 1}, repeats=n, per_change=-0.15),
        Rewire(target, guide, repeats=n),
        CorrelationHMC(target, guide),
    ]
    if by_asset := asset_values(target):
        steps.append(AssetVariances(target))
    if names := target.behind("dcc_a", "dcc_b") + guide.hyperparameters:
        steps.append(CarriedWalk(target, guide, names, "carried", repeats=3))
    if names := target.behind("initial_activeness"):
        steps.append(MultiscaleWalk(target, names, "initial_activeness", 2 * some, smallest=0.5))
    if names := target.behind("activeness_rate"):
        steps.append(MultiscaleWalk(target, names, "activeness_rate", some, smallest=0.03))
    if names := target.behind("degrees_of_freedom"):
        steps.append(MultiscaleWalk(target, names, "degrees_of_freedom", 6, smallest=0.1))
    if names := target.behind(*CHANGE):
        steps.append(RobustAdaptiveMetropolis(target, names, "change", repeats=30))
    left = [name for name in target.behind(*VARIANCE) if name not in by_asset]
    if names := left + target.behind("selection_sharpness") + target.others:
        steps.append(RobustAdaptiveMetropolis(target, names, "others", repeats=10))
    return steps
