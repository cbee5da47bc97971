"""Writing files safely, and storing traces. Nothing here imports PyMC."""

from dbnad_pymc.storage.traces import load, save

__all__ = ["load", "save"]
