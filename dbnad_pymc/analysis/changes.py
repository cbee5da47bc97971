"""Which links credibly appeared, went, grew or faded, and when."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import first_position_from
from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.histories import pair_histories
from dbnad_pymc.analysis.intervals import tail_probability
from dbnad_pymc.analysis.monte_carlo import error_of_mean
from dbnad_pymc.analysis.steps import Step, jumps, switches
from dbnad_pymc.analysis.strengths import strengths_on
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, CHANGES, OTHER_ASSET
from dbnad_pymc.model.draws import chain_count, posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec

ADDITION, DELETION = CHANGES
STRONGER, WEAKER = "stronger", "weaker"
#: What a link did, for each kind of change.
VERBS = {ADDITION: "appeared", DELETION: "went", STRONGER: "grew stronger", WEAKER: "grew weaker"}


class Change(NamedTuple):
    """A row of `edge_changes`, with positions for its days and its assets."""

    day: int
    asset: int
    other_asset: int
    kind: str
    probability: float
    earliest: int
    latest: int
    before: float
    after: float
    error: float


def edge_changes(
    trace: Any,
    probability: float = 0.9,
    *,
    interval: float = 0.9,
    max_draws: int | None = None,
    since: Any = None,
) -> pd.DataFrame:
    """The pairs of assets whose link credibly appeared, went, grew or faded, and when.

    For each pair, the days on which its mean strength is at a trough or a peak divide the window
    into rises and falls. The probability of a rise is the share of draws in which the strength at
    the peak exceeds that at the trough by 0.12 in Fisher's z, and likewise for a fall. A change
    whose day is uncertain therefore still counts in full, and a link that flickers at different
    times in different draws does not. Each of those draws dates the change by the single step
    that best fits its own history between the two days.

    Only the sparse model's strengths jump. In the others, the series is whether an edge joins the
    two assets in either direction, so they list only additions and deletions.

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
        first day in the new state; and ``before`` and ``after``, the strengths of `edge_strengths`,
        with 0 for no link; and with several chains ``error``, that of the probability, as in
        `monte_carlo_errors`. A pair that changes twice has two rows.
    """
    if not isinstance(probability, int | float | np.number) or not 0 < probability <= 1:
        raise InputError(f"probability must be above 0 and at most 1, not {probability!r}.")
    tail = tail_probability(interval, "interval")
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    first = 0 if since is None else first_position_from(spec.index, since)
    find = _of_strengths if spec.kind == "sparse" else _of_connections
    found = find(trace, spec, posterior_draws(trace, max_draws), probability, tail)
    changes = sorted(change for change in found if change.latest >= first)

    def column(name: str, dtype: type = int) -> np.ndarray:
        return np.array([getattr(change, name) for change in changes], dtype=dtype)

    table = pd.DataFrame(
        {
            **{name: np.array(spec.assets)[column(name)] for name in (ASSET, OTHER_ASSET)},
            "kind": column("kind", str),
            "probability": column("probability", float),
            **{name: spec.index[column(name)] for name in ("day", "earliest", "latest")},
            **{name: column(name, float) for name in ("before", "after", "error")},
        }
    )
    if chain_count(trace) < 2:
        del table["error"]
    table.attrs = {"probability": probability, "interval": interval}
    return table


def no_change(probability: float) -> str:
    """What to say of an empty table of changes."""
    return f"No link changed with probability {probability:g} or more."


def _row(trace: Any, pair: Any, step: Step, kind: str, before: float, after: float) -> Change:
    one, other = sorted(map(int, pair))
    days = step.earliest, step.latest
    error = float(error_of_mean(step.moved, chain_count(trace)))
    sizes = float(before), float(after)
    return Change(step.day, one, other, kind, step.probability, *days, *sizes, error)


def _of_strengths(
    trace: Any, spec: Spec, draws: list[dict[str, np.ndarray]], least: float, tail: float
) -> Iterator[Change]:
    for history in pair_histories(spec, draws, least - 1e-12):
        fisher = history.fisher(len(draws))
        for step in jumps(fisher, least, tail):
            ends = np.tanh(fisher[step.moved][:, [step.start, step.end]].T)
            before, after = (end[end != 0].mean() if (end != 0).mean() > 0.5 else 0 for end in ends)
            kind = STRONGER if abs(after) > abs(before) else WEAKER
            kind = ADDITION if after and not before else DELETION if before and not after else kind
            yield _row(trace, history[:2], step, kind, before, after)


def _of_connections(
    trace: Any, spec: Spec, draws: list[dict[str, np.ndarray]], least: float, tail: float
) -> Iterator[Change]:
    pairs, found = np.column_stack(np.triu_indices(spec.n_assets, 1)), []
    for pair, connected in _histories(spec, draws):
        for step in switches(connected, least, tail):
            rises = bool(connected[step.moved, step.end].all())
            found.append((pairs[pair], step, rises, step.end if rises else step.start))
    if days := sorted({day for *_, day in found}):
        strengths = strengths_on(trace, days, skeleton=True).to_numpy()[0]
    for ends, step, rises, day in found:
        size = strengths[days.index(day), *ends]
        yield _row(trace, ends, step, *((ADDITION, 0, size) if rises else (DELETION, size, 0)))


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
