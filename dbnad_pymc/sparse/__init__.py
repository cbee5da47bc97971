"""The sparse model: latent factors, tails of its own for each asset, and links that jump."""
