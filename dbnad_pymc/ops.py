"""The paper's two recursions, as PyTensor Ops for models of your own."""

from dbnad_pymc.paper.ops import EdgeEvolution, VineRecursion

__all__ = ["EdgeEvolution", "VineRecursion"]
