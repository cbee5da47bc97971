"""The paper's model: its equations, its variables in PyMC, and its two samplers."""
