"""The distributions that PyMC lacks: DAGs, correlation matrices and jointly drawn variables."""
