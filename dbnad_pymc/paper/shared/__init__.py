"""What the steps of ``vine`` and of ``pairwise`` both use."""
