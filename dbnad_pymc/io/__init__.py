"""Reading, checking and storing data. Nothing here imports PyMC."""
