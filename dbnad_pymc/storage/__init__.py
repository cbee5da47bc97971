"""Writing files safely, and storing traces. Nothing here imports PyMC."""

from dbnad_pymc.storage.traces import save

__all__ = ["save"]
