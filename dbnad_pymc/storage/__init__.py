"""Writing files safely, and storing traces. Nothing here imports PyMC."""
