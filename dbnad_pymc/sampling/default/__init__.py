"""The default sampler."""

from dbnad_pymc.sampling.default.start import default_start
from dbnad_pymc.sampling.default.sweep import default_steps

__all__ = ["default_start", "default_steps"]
