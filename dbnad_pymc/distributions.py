"""The paper's distributions, for models of your own.

With this module imported, a plain ``pm.sample()`` gives networks and counts the paper's steps.
"""

from dbnad_pymc.paper.distributions.correlation import CorrelationMatrix
from dbnad_pymc.paper.distributions.counts import EdgeCounts
from dbnad_pymc.paper.distributions.network import DAG
from dbnad_pymc.paper.distributions.returns import NetworkReturns
from dbnad_pymc.sampling.automatic import register
from dbnad_pymc.steps import CountWalk, MultiStepNetwork

__all__ = ["DAG", "CorrelationMatrix", "EdgeCounts", "NetworkReturns"]

register(CountWalk, MultiStepNetwork)
