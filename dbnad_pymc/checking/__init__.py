"""Whether the model suits the data, and what the data added to the prior."""
