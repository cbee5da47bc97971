"""The history of the links as a short list of events, and the grid of their strengths.

An event is a row (parent, child, day, level): from that day on the link has that level, and level 0
is no link. Rows are sorted by child, parent and day, and the variable ``links`` pads them with −1.
A link without a direction has the asset that comes first among the columns as its parent.
"""

import numpy as np

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.edges import Levels
from dbnad_pymc.sparse.kernels.form import Form

PARENT, CHILD, DAY, LEVEL = range(4)
FIELDS = ("parent", "child", "day", "level")

# The grid is part of the format of a trace. It is finest where most links lie.
_NEGATIVE = np.r_[-30:-11:2, -11:-6] / 10, np.arange(-12, -1) / 20
_POSITIVE = np.arange(2, 21) / 20, np.arange(11, 37) / 10
#: By level: Fisher's z of the strength, the strength, and the slope b = sinh z.
FISHER = np.concatenate([[0.0], *_NEGATIVE, *_POSITIVE])
STRENGTH, SLOPE = np.tanh(FISHER), np.sinh(FISHER)
_WIDTHS = np.r_[0.0, np.gradient(np.concatenate(_NEGATIVE)), np.gradient(np.concatenate(_POSITIVE))]
_FIRST_WIDE_SHARE, _LATER_WIDE_SHARE = 0.20869097148, 0.83741074944
_WIDTHS *= -np.expm1(-((FISHER / 0.15) ** 2))  # This leaves a gap around 0.

_DIRECTED = Form(SLOPE, SLOPE**2, mutual=False)
_MUTUAL = Form(((1 - STRENGTH) ** -0.5 - (1 + STRENGTH) ** -0.5) / 2, np.abs(STRENGTH), mutual=True)


def form_of(anchor: Anchor) -> Form:
    """How the links of a model with this anchor act."""
    return _DIRECTED if anchor.directed else _MUTUAL


def slab(
    mean: np.ndarray | float, sd: np.ndarray | float, first: bool, pooled: bool = False
) -> np.ndarray:
    """The probability of each level for a link of the ``first`` day, or for a later strength.

    Fisher's z is normal, but for a wide share that leaves room for mergers and pegs. That share is
    larger for a change, since chance imitates a small one too well. A gap around 0 keeps a link
    apart from none. The ``pooled`` law of format 1 is the same at the default mean and sd.
    """
    if pooled:
        wide = 0.17 if first else 0.8
        narrow = np.exp(-(((FISHER - mean) / sd) ** 2) / 2) / sd
        broad = np.exp(-(((FISHER - 1) / 1.2) ** 2) / 2) / 1.2
        mass = _WIDTHS * ((1 - wide) * narrow + wide * broad)
        return mass / mass.sum(axis=-1, keepdims=True)
    wide = _FIRST_WIDE_SHARE if first else _LATER_WIDE_SHARE
    return (1 - wide) * on_grid(mean, sd) + wide * _WIDE


def on_grid(mean: np.ndarray | float, sd: np.ndarray | float) -> np.ndarray:
    """A normal law of Fisher's z as probabilities of the levels, with the gap around 0."""
    exponent = np.where(FISHER != 0, -(((FISHER - mean) / sd) ** 2) / 2, -np.inf)
    mass = np.exp(exponent - exponent.max(axis=-1, keepdims=True))
    mass *= _WIDTHS
    return mass / mass.sum(axis=-1, keepdims=True)


_WIDE = on_grid(1.0, 1.2)


def nearest_level(strength: np.ndarray) -> np.ndarray:
    return np.abs(np.asarray(strength)[..., None] - STRENGTH).argmin(axis=-1)


def capacity(n_assets: int, n_days: int) -> int:
    """The rows of ``links``. Histories with more events have no probability."""
    return 40 + n_assets * (6 + n_days // 200)


def unpadded(links: np.ndarray) -> np.ndarray:
    return links[: np.count_nonzero(links[:, CHILD] >= 0)]


def padded(events: np.ndarray, rows: int) -> np.ndarray:
    links = np.full((rows, len(FIELDS)), -1, np.int32)
    links[: len(events)] = events
    return links


def in_order(events: np.ndarray) -> np.ndarray:
    return events[np.lexsort(events[:, [DAY, PARENT, CHILD]].T)]


def opens_pair(events: np.ndarray) -> np.ndarray:
    """Whether each event is the first of its pair."""
    opens = np.ones(len(events), bool)
    opens[1:] = (events[1:, :DAY] != events[:-1, :DAY]).any(axis=1)
    return opens


def levels_before(events: np.ndarray) -> np.ndarray:
    """The level that each event ends."""
    before = np.zeros(len(events), events.dtype)
    before[1:] = events[:-1, LEVEL]
    return before * ~opens_pair(events)


def is_valid(links: np.ndarray, rank: np.ndarray, n_days: int) -> bool:
    """Whether these are sorted, padded events whose parents come before their children."""
    parent, child = unpadded(links).T[:DAY]
    return is_sorted(links, len(rank), n_days) and bool((rank[parent] < rank[child]).all())


def is_sorted(links: np.ndarray, n: int, n_days: int) -> bool:
    """Whether these are sorted, padded events of n assets, each of which changes something."""
    events = unpadded(links)
    inside = (events >= 0).all() and (events < [n, n, n_days, len(FISHER)]).all()
    if not inside or (links[len(events) :] != -1).any():
        return False
    parent, child, day, level = events.T.astype(np.int64)
    return bool(
        (np.diff((child * n + parent) * n_days + day) > 0).all()
        and (level + levels_before(events) > 0).all()
    )


def by_day(events: np.ndarray, n_days: int) -> Levels:
    opens = opens_pair(events)
    steps = np.zeros((np.count_nonzero(opens), n_days), np.int8)
    steps[opens.cumsum() - 1, events[:, DAY]] = events[:, LEVEL] - levels_before(events)
    return Levels(events[opens, PARENT], events[opens, CHILD], steps.cumsum(axis=1, dtype=np.int8))


def from_levels(levels: Levels) -> np.ndarray:
    """The events of levels by day."""
    pair, day = np.nonzero(np.diff(levels.level, axis=1, prepend=0))
    columns = levels.parent[pair], levels.child[pair], day, levels.level[pair, day]
    return in_order(np.column_stack(columns).astype(np.int32))


def on_day(events: np.ndarray, day: int) -> np.ndarray:
    """The last event of each link that stands on that day."""
    past = events[events[:, DAY] <= day]
    return past[np.append(opens_pair(past), True)[1:] & (past[:, LEVEL] > 0)]


def since(events: np.ndarray, day: int) -> np.ndarray:
    """The history of a window that begins on that day."""
    kept = np.concatenate([on_day(events, day), events[events[:, DAY] > day]])
    kept[:, DAY] = np.maximum(kept[:, DAY] - day, 0)
    return in_order(kept)


def spliced(events: np.ndarray, day: int, later: np.ndarray) -> np.ndarray:
    """The history up to that day, followed by that of a window which begins on it."""
    moved = later[later[:, DAY] > 0] + np.array([0, 0, day, 0], np.int32)
    return in_order(np.concatenate([events[events[:, DAY] <= day], moved]))
