"""Which connections credibly appeared or went, and when."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.intervals import tail_probability
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, CHANGES, OTHER_ASSET
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec


class Change(NamedTuple):
    """A change of one pair's connection. Its days are positions."""

    day: int
    pair: int
    kind: str
    probability: float
    earliest: int
    latest: int


def edge_changes(
    trace: Any, probability: float = 0.9, *, interval: float = 0.9, max_draws: int | None = None
) -> pd.DataFrame:
    """The pairs of assets whose connection credibly appeared or went, and when.

    Two assets are connected if an edge joins them in either direction, so an edge that only
    turns round is no change. For each pair, the days on which the probability of a connection is
    at a trough or a peak divide the window into rises and falls. The probability of a rise is
    the share of draws in which the pair is unconnected at the trough and connected at the peak,
    and likewise for a fall. A change whose day is uncertain therefore still counts in full, and
    an edge that flickers at different times in different draws does not.

    Each of those draws dates the change by the single step that best fits its own history
    between the two days.

    Parameters
    ----------
    trace
        A fit.
    probability
        The least posterior probability of a change that is listed.
    interval
        The mass of the equal-tailed interval from ``earliest`` to ``latest``.
    max_draws
        Use at most this many evenly spaced draws. The default is all of them.

    Returns
    -------
    pandas.DataFrame
        A row for each change, in order of time, and no row if none is credible. The columns are
        ``asset``, ``other_asset``, ``kind`` ("addition" or "deletion"), ``probability``, and
        ``day``, ``earliest`` and ``latest``: the median and the interval of the first day in the
        new state. A pair that is joined and later parted has two rows.
    """
    if not isinstance(probability, int | float | np.number) or not 0 < probability <= 1:
        raise InputError(f"probability must be above 0 and at most 1, not {probability!r}.")
    tail = tail_probability(interval, "interval")
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    changes = sorted(
        change
        for pair, connected in _histories(spec, posterior_draws(trace, max_draws))
        for change in _credible(pair, connected, probability, tail)
    )

    def column(name: str, dtype: type = int) -> np.ndarray:
        return np.array([getattr(change, name) for change in changes], dtype=dtype)

    ends = np.array(spec.assets)[np.array(np.triu_indices(spec.n_assets, 1))[:, column("pair")]]
    table = pd.DataFrame(
        {
            ASSET: ends[0],
            OTHER_ASSET: ends[1],
            "kind": column("kind", str),
            "probability": column("probability", float),
            **{name: spec.index[column(name)] for name in ("day", "earliest", "latest")},
        }
    )
    table.attrs = {"probability": probability, "interval": interval}
    return table


def no_change(probability: float) -> str:
    """What to say of an empty table of changes."""
    return f"No link appeared or went with probability {probability:g} or more."


def _histories(spec: Spec, draws: list[dict[str, np.ndarray]]) -> Iterator[tuple[int, np.ndarray]]:
    """Each pair that ever switches, and whether it is connected, by (draw, day).

    Only the switches are kept in memory, since a pair has few of them.
    """
    rows, columns = np.triu_indices(spec.n_assets, 1)
    first, switches = np.empty((len(draws), len(rows)), dtype=bool), []
    for number, draw in enumerate(draws):
        network = trajectory_of(spec, draw).network
        days = np.flatnonzero(np.r_[True, (network[1:] != network[:-1]).any(axis=(1, 2))])
        connected = (network[days] | network[days].mT)[:, rows, columns]
        first[number] = connected[0]
        step, pair = np.nonzero(connected[1:] != connected[:-1])
        switches.append(np.array([pair, np.full(len(pair), number), days[step + 1]], np.int32))
    pairs, numbers, days = np.concatenate(switches, axis=1)
    for pair in np.unique(pairs):
        switched = np.zeros((len(draws), spec.n_days), dtype=bool)
        switched[:, 0] = first[:, pair]
        switched[numbers[pairs == pair], days[pairs == pair]] = True
        yield int(pair), np.logical_xor.accumulate(switched, axis=1)


def _credible(pair: int, connected: np.ndarray, least: float, tail: float) -> Iterator[Change]:
    # A change of probability p moves the probability of the connection by at least 2p - 1.
    swing = max(2 * least - 1, least / 2) - 1e-12
    marginal = connected.mean(axis=0)
    for start, end in pairwise(_turning_points(marginal, swing)):
        rises = bool(marginal[end] > marginal[start])
        in_new_state = connected[:, start : end + 1] == rises
        changed = in_new_state[~in_new_state[:, 0] & in_new_state[:, -1]]
        share = len(changed) / len(connected)
        if share >= least - 1e-12:
            # The best step follows the day up to which the old state leads by most days.
            days = start + 1 + np.where(changed[:, :-1], -1, 1).cumsum(axis=1).argmax(axis=1)
            day, earliest, latest = np.quantile(days, [0.5, tail, 1 - tail], method="inverted_cdf")
            yield Change(day, pair, CHANGES[not rises], share, earliest, latest)


def _turning_points(values: np.ndarray, swing: float) -> list[int]:
    """The positions of alternating troughs and peaks that lie at least `swing` apart in value."""
    points: list[int] = []
    low = high = direction = 0
    for day, value in enumerate(values):
        low, high = day if value < values[low] else low, day if value > values[high] else high
        if direction <= 0 and value - values[low] >= swing:
            points.append(low)
            direction, high = 1, day
        elif direction >= 0 and values[high] - value >= swing:
            points.append(high)
            direction, low = -1, day
    return [*points, high if direction > 0 else low]
