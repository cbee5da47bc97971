"""The run loop: plans, chains, workers, checkpoints, progress and the trace."""
