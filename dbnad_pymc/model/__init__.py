"""The model: its options, priors, distributions, Ops and simulation."""
