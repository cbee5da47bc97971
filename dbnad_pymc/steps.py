"""The paper's step methods, for ``pm.sample(step=[...])`` in models of your own."""

from dbnad_pymc.paper.printed.counts import CountCycle, CountWalk
from dbnad_pymc.paper.printed.network import MultiStepNetwork
from dbnad_pymc.paper.printed.pxmh import PXMetropolis
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis

__all__ = [
    "CountCycle",
    "CountWalk",
    "MultiStepNetwork",
    "PXMetropolis",
    "RobustAdaptiveMetropolis",
]
