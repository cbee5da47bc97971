"""The risk of returns that are sums of independent shocks."""
