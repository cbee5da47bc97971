"""Which steps make one sweep of the default sampler, and how often each is tried."""

from dbnad_pymc.paper.fast.approximations import PriorMoments
from dbnad_pymc.paper.fast.correlation_hmc import CorrelationHMC
from dbnad_pymc.paper.fast.moves.table import MOVES
from dbnad_pymc.paper.fast.noncentred import NonCentredWalk
from dbnad_pymc.paper.fast.surrogate.posterior import Surrogate
from dbnad_pymc.paper.fast.transitions import VineTransitions
from dbnad_pymc.paper.parameters import ACTIVENESS, CHANGE, VARIANCE
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.mcmc.multiscale import MultiscaleWalk
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.mcmc.tempering import ParallelTempering
from dbnad_pymc.sampling.target import Target

MOST_TEMPERED = 15


def tries(surrogate: Surrogate, target: Target[Trajectory]) -> dict[str, tuple[float, float]]:
    """How often a sweep tries each compiled move, and how much more for each change."""
    n, rows = target.spec.n_assets, surrogate.tables.names
    moves = {
        move.name: (move.tries(n), move.per_change)
        for move in MOVES
        if not move.needs or not rows.keys().isdisjoint(move.needs)
        if move.lasting or not target.spec.static
    }
    # In a small model these moves cost little beside the rest of a sweep.
    boost = min(max((12 / n) ** 1.5 * (250 / target.spec.n_days) ** 0.5, 1), 20)
    boost *= 0.5 if _is_tempered(target) else 1  # Each replica makes as many.
    return {move: (boost * base, boost * more) for move, (base, more) in moves.items()}


def _is_tempered(target: Target[Trajectory]) -> bool:
    """Tell whether to temper. With many assets, replicas that can swap are too cold to help."""
    return target.spec.n_assets <= MOST_TEMPERED and not target.spec.static


def vine_steps(target: Target[Trajectory]) -> list[Step]:
    """Give the steps of one sweep, which together move every variable of the model."""
    moments = PriorMoments(target)
    surrogate = Surrogate(target, moments)
    tabulated = list(surrogate.tables.names.values())

    def left(*parameters: str) -> list[str]:
        return [name for name in target.behind(*parameters) if name not in tabulated]

    steps: list[Step] = [VineTransitions(target, surrogate, tries(surrogate, target))]
    if tabulated:
        # It reaches the values that lie beyond the surrogate's tables.
        steps.append(MultiscaleWalk(target, tabulated, "walk", repeats=1, smallest=0.1))
    if names := left("dcc_a", "dcc_b") + moments.hyperparameters:
        steps.append(NonCentredWalk(target, moments, names, "carried", repeats=3))
    if names := target.behind("degrees_of_freedom"):
        steps.append(MultiscaleWalk(target, names, "degrees_of_freedom", 6, smallest=0.1))
    if names := target.behind(*CHANGE):
        steps.append(RobustAdaptiveMetropolis(target.block(names), "change", repeats=20))
    if names := left(*VARIANCE, *ACTIVENESS) + target.others:
        steps.append(RobustAdaptiveMetropolis(target.block(names), "others", repeats=10))
    if _is_tempered(target):
        # The log likelihood varies about in proportion to the number of assets.
        steps.append(ParallelTempering(tuple(steps), spacing=1 / (target.spec.n_assets + 1)))
    return [*steps, CorrelationHMC(target, moments)]
