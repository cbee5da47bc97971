"""The days on which each asset is on the market."""

import numpy as np

#: A gap of up to this many days at either end of the data counts as a holiday.
LONGEST_HOLIDAY = 5


def listed_days(returns: np.ndarray) -> np.ndarray:
    """By (day, asset), whether the day lies between the asset's listing and its delisting."""
    seen = ~np.isnan(returns)
    listed = np.ones(seen.shape, bool)
    for order in (slice(None), slice(None, None, -1)):
        begun = np.logical_or.accumulate(seen[order])[order]
        listed &= begun | ((~begun).sum(axis=0) <= LONGEST_HOLIDAY)
    return listed
