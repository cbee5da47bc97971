"""The step methods, their starting points and the loop that runs them."""
