"""How kernels are compiled, vectorised and stored. Nothing here knows of the model."""
