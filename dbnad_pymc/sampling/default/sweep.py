"""Which steps make one sweep of the default sampler, and how often each is tried."""

from dbnad_pymc.kernels.moves.state import DCC_A, DCC_B, RATE
from dbnad_pymc.sampling.default.carried import CarriedWalk
from dbnad_pymc.sampling.default.draft import Draft
from dbnad_pymc.sampling.default.guide import Guide
from dbnad_pymc.sampling.default.hamiltonian import CorrelationHMC
from dbnad_pymc.sampling.default.multiscale import MultiscaleWalk
from dbnad_pymc.sampling.default.rewire import Rewire
from dbnad_pymc.sampling.default.runs import DraftRuns
from dbnad_pymc.sampling.likelihood import ACTIVENESS, CHANGE, VARIANCE
from dbnad_pymc.sampling.paper.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.step import Step
from dbnad_pymc.sampling.target import Target


def tries(draft: Draft, target: Target) -> dict[str, tuple[float, float]]:
    """How often a sweep tries each compiled move, and how much more for each change."""
    n, rows = target.spec.n_assets, draft.tables.names
    moves: dict[str, tuple[float, float]] = {"shift": (n, 1.5)}
    moves |= {"first_network": (n * n, -3), "reversal": (n * n, -3)}
    if target.spec.slots:
        moves["interval"] = (5 * n, 4)
    else:
        moves |= {"single": (n, 0.3), "passing": (n, 0.7), "lifetime": (3 * n, 1.5)}
    moves |= {"drift": (0.6 * n, 0.6), "displacing": (0.2 * n, 0.15), "long_run": (2.5 * n, -0.3)}
    if RATE in rows:
        moves["activeness_rate"] = (8, 0.5)
    if DCC_A in rows or DCC_B in rows:
        moves["dcc"] = (10 + 2 * n, -0.5)
    # In a small model these moves cost little beside the rest of a sweep.
    boost = min(max((12 / n) ** 1.5 * (250 / target.spec.n_days) ** 0.5, 1), 20)
    return {move: (boost * base, boost * more) for move, (base, more) in moves.items()}


def default_steps(target: Target) -> list[Step]:
    """The steps of one sweep. Together they move every variable of the model."""
    guide = Guide(target)
    draft = Draft(target, guide)
    drafted = list(draft.tables.names.values())

    def left(*parameters: str) -> list[str]:
        return [name for name in target.behind(*parameters) if name not in drafted]

    steps: list[Step] = [
        DraftRuns(target, draft, tries(draft, target)),
        Rewire(target, guide, repeats=target.spec.n_assets),
        CorrelationHMC(target, guide),
    ]
    if drafted:
        # It reaches the values that lie beyond the draft's tables.
        steps.append(MultiscaleWalk(target, drafted, "walk", repeats=1, smallest=0.1))
    if names := left("dcc_a", "dcc_b") + guide.hyperparameters:
        steps.append(CarriedWalk(target, guide, names, "carried", repeats=3))
    if names := target.behind("degrees_of_freedom"):
        steps.append(MultiscaleWalk(target, names, "degrees_of_freedom", 6, smallest=0.1))
    if names := target.behind(*CHANGE):
        steps.append(RobustAdaptiveMetropolis(target, names, "change", repeats=30))
    if names := left(*VARIANCE, *ACTIVENESS) + target.behind("selection_sharpness") + target.others:
        steps.append(RobustAdaptiveMetropolis(target, names, "others", repeats=10))
    return steps
