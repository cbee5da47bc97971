"""The days on which each asset trades. On other days the model has a law for it, but no news."""

from collections.abc import Sequence
from itertools import compress
from warnings import warn

import numpy as np

from dbnad_pymc.errors import DataWarning
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import listing

#: A return may span this many days, as over a holiday. A longer wait is a halt or a delisting.
#: Days on which all the assets wait, as when a feed is stuck, do not count.
LONGEST_WAIT = 6


def trading_days(spec: Spec) -> np.ndarray:
    """Whether each asset has a return or is on a short break between two, by (day, asset)."""
    seen, days = spec.family.observed, np.arange(spec.n_days)[:, None]
    last = np.maximum.accumulate(np.where(seen, days, -np.inf))
    coming = np.minimum.accumulate(np.where(seen, days, spec.n_days)[::-1])[::-1]
    waited = coming - last
    return waited <= LONGEST_WAIT + waited.min(axis=1, keepdims=True)


def still_trading(days_waited: np.ndarray) -> np.ndarray:
    """Whether each asset trades on the next day, given the days that its next return spans."""
    return days_waited < LONGEST_WAIT + days_waited.min()


def warn_of_idle_holdings(weights: np.ndarray, trading: np.ndarray, assets: Sequence[str]) -> None:
    if idle := list(compress(assets, (weights != 0) & ~trading)):
        message = (
            f"The weights hold {listing(idle)}, which did not trade at the time. The risk of such "
            "a holding rests on other days' returns, and leaves out any jump when trading resumes."
        )
        warn(message, DataWarning, stacklevel=3)
