"""The sampler of the paper's section 3."""

from dbnad_pymc.sampling.paper.start import paper_start
from dbnad_pymc.sampling.paper.sweep import paper_steps

__all__ = ["paper_start", "paper_steps"]
