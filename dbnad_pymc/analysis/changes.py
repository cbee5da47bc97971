"""The links that credibly appeared, went, grew or faded, and the days on which they did."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import Day, first_position_from
from dbnad_pymc.analysis.intervals import tail_probability
from dbnad_pymc.analysis.monte_carlo import error_of_mean
from dbnad_pymc.analysis.steps import Step, jumps, switches
from dbnad_pymc.analysis.strengths import strengths_of_edges
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, CHANGES, OTHER_ASSET
from dbnad_pymc.model.draws import chain_count, posterior_draws
from dbnad_pymc.model.edges import Events
from dbnad_pymc.model.family import Draw, lagged_family
from dbnad_pymc.model.spec import Spec

ADDITION, DELETION = CHANGES
STRONGER, WEAKER = "stronger", "weaker"
#: The probability from which a change is listed, and marked in the pictures.
CREDIBLE = 0.9
#: What a link did, for each kind of change.
VERBS = {ADDITION: "appeared", DELETION: "went", STRONGER: "grew stronger", WEAKER: "grew weaker"}


class Change(NamedTuple):
    """A row of `edge_changes`, with positions for its days and its assets."""

    day: int
    asset: int
    other_asset: int
    lag: int
    kind: str
    probability: float
    earliest: int
    latest: int
    before: float
    after: float
    error: float


def edge_changes(
    trace: Trace,
    probability: float = CREDIBLE,
    *,
    interval: float = 0.9,
    max_draws: int | None = None,
    since: Day = None,
) -> pd.DataFrame:
    """The pairs of assets whose link credibly appeared, went, grew or faded, and when.

    For each pair, the days on which its mean strength is at a trough or a peak divide the window
    into rises and falls. The probability of a rise is the share of draws in which the strength at
    the peak exceeds that at the trough by 0.12 in Fisher's z, and likewise for a fall. A change
    whose day is uncertain therefore still counts in full, and a link that flickers at different
    times in different draws does not. Each of those draws dates the change by the single step
    that best fits its own history between the two days.

    Only the sparse model's strengths jump. In the paper's, the series is whether an edge joins the
    two assets in either direction, so it lists only additions and deletions.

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
    since
        A date or a position. Only changes whose ``latest`` day is this or later are listed. A
        change takes days or weeks to show, so look back further than the last update.

    Returns
    -------
    pandas.DataFrame
        A row for each change, in order of time, and no row if none is credible. The columns are
        ``asset``, ``other_asset``, ``kind`` ("addition", "deletion", "stronger" or "weaker") and
        ``probability``; ``day``, ``earliest`` and ``latest``, the median and the interval of the
        first day in the new state; ``before`` and ``after``, the strengths at the two ends of the
        rise or the fall, with 0 for no link; and with several chains ``error``, that of the
        probability, as in `monte_carlo_errors`. A pair that changes twice has two rows.
        ``lag`` is 0 for a link within a day, and 1 where ``asset`` leads ``other_asset``.
    """
    if not isinstance(probability, int | float | np.number) or not 0 < probability <= 1:
        raise InputError(f"probability must be above 0 and at most 1, not {probability!r}.")
    tail = tail_probability(interval, "interval")
    spec = Spec.from_trace(trace)
    first = 0 if since is None else first_position_from(spec.index, since)
    draws = posterior_draws(trace, max_draws)
    changes = sorted(
        change
        for lag, events in enumerate(events_by_lag(spec, draws))
        for change in _changes(trace, spec, events, lag, len(draws), probability, tail)
        if change.latest >= first
    )

    def column(name: str, dtype: type = int) -> np.ndarray:
        return np.array([getattr(change, name) for change in changes], dtype=dtype)

    table = pd.DataFrame(
        {
            **{name: np.array(spec.assets)[column(name)] for name in (ASSET, OTHER_ASSET)},
            "kind": column("kind", str),
            "probability": column("probability", float),
            **{name: spec.index[column(name)] for name in ("day", "earliest", "latest")},
            **{name: column(name, float) for name in ("before", "after", "error")},
            "lag": column("lag"),
        }
    )
    if chain_count(trace) < 2:
        del table["error"]
    table.attrs = {"probability": probability, "interval": interval}
    return table


def no_change(probability: float) -> str:
    """What to say of an empty table of changes."""
    return f"No link changed with probability {probability:g} or more."


def link_name(one: str, other: str, lag: int) -> str:
    """A link as a sentence or a picture names it, with an arrow from the series that leads."""
    return f"{one} {'→' if lag else '–'} {other}"


def events_by_lag(spec: Spec, draws: Sequence[Draw]) -> list[Events]:
    """The events of the pairs within a day, followed by those of any lagged links."""
    within, family = spec.family.events(draws).undirected(), lagged_family(spec)
    return [within, family.lagged_events(draws)] if family else [within]


def pair_steps(
    spec: Spec, events: Events, n_draws: int, least: float, tail: float
) -> Iterator[tuple[int, int, Step, np.ndarray]]:
    """Each credible change: its two assets, its step, and the draws' values (2, draw) at its ends.

    The values are Fisher's z or, where links have no strengths of their own, whether one stands.
    """
    fisher, fewest = spec.family.fisher, least * n_draws - 1e-9
    for one, other, own in events.by_edge(spec.n_assets, fewest):
        if np.count_nonzero(own.day) < fewest:  # A draw needs a later event to have changed.
            continue
        levels = own.levels(n_draws, spec.n_days)
        values = levels > 0 if fisher is None else fisher.astype(np.float32).take(levels)
        for step in (switches if fisher is None else jumps)(values, least, tail):
            yield one, other, step, values[:, [step.start, step.end]].T


def _changes(
    trace: Trace, spec: Spec, events: Events, lag: int, n_draws: int, least: float, tail: float
) -> Iterator[Change]:
    found = list(pair_steps(spec, events, n_draws, least, tail))
    if not found:
        return
    if spec.family.fisher is None:
        sizes = _sizes_from_correlations(trace, found)
    else:
        sizes = [[_size(np.tanh(end[step.moved])) for end in ends] for *_, step, ends in found]
    for (one, other, step, ends), (before, after) in zip(found, sizes, strict=True):
        stood, stands = (ends[:, step.moved] != 0).mean(axis=1) > 0.5
        if stood == stands:
            kind = STRONGER if abs(after) > abs(before) else WEAKER
        else:
            kind = ADDITION if stands else DELETION
        error = float(error_of_mean(step.moved, chain_count(trace)))
        days = step.earliest, step.latest
        yield Change(step.day, one, other, lag, kind, step.probability, *days, before, after, error)


def _size(strengths: np.ndarray) -> float:
    """The mean strength of the draws that hold a link, or 0 unless most of them do."""
    held = strengths != 0
    return float(strengths[held].mean()) if held.mean() > 0.5 else 0.0


def _sizes_from_correlations(
    trace: Trace, found: list[tuple[int, int, Step, np.ndarray]]
) -> list[list[float]]:
    """The strengths before and after each switch, with 0 at the end that has no edge."""
    days = sorted({day for *_, step, _ in found for day in (step.start, step.end)})
    one, other = np.transpose([change[:2] for change in found])
    sizes = []
    means = strengths_of_edges(trace, one, other, days, skeleton=True)[0]
    for (*_, step, ends), mean in zip(found, means, strict=True):
        strengths = mean[[days.index(step.start), days.index(step.end)]]
        sizes.append(np.where(ends[:, step.moved].all(axis=1), strengths, 0.0).tolist())
    return sizes
