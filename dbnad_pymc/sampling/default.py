"""The default sampler."""

from dbnad_pymc.sampling.vine.start import default_start
from dbnad_pymc.sampling.vine.sweep import default_steps

__all__ = ["default_start", "default_steps"]
