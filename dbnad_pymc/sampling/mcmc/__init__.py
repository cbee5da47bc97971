"""General MCMC methods. They move a ``Target``, and know nothing of the model behind it."""
