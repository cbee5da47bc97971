"""Functions of a trace: its networks, latent series, parameter table and convergence."""
