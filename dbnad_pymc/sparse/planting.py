"""Links as a user writes them, for `simulate` and `evaluate`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.data import Data
from dbnad_pymc.sparse import links

_FORM = "links must be rows (asset, other asset, day, strength), such as [('S1', 'S2', 100, 0.6)]"


def read_links(data: Data, given: object, lagged: bool = False) -> object:
    """The variable ``links`` for rows (asset, other asset, day, strength), or its own array.

    A day is a position or a label, a strength goes to the nearest on the grid, and 0 ends a link.
    The first asset of a ``lagged`` link is the one that leads.
    """
    if isinstance(given, np.ndarray | xr.DataArray):
        return given
    rows = given.itertuples(index=False) if isinstance(given, pd.DataFrame) else given
    if not isinstance(rows, Iterable):
        raise InputError(f"{_FORM}, not {given!r}.")
    try:
        events = np.array([_event(data, *row) for row in rows], int).reshape(-1, len(links.FIELDS))
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(f"{_FORM}: {error}.") from error
    if not lagged:
        turned = (
            data.anchor.rank[events[:, links.PARENT]] > data.anchor.rank[events[:, links.CHILD]]
        )
        events[turned, : links.DAY] = events[turned, links.CHILD :: -1]
    if len(events) > (room := links.capacity(data.n_assets, data.n_days)):
        raise InputError(f"links has {len(events)} rows, and the model has room for {room}.")
    return links.padded(links.in_order(events), room)


def _event(data: Data, one: object, other: object, day: object, strength: float) -> list[int]:
    if unknown := {str(one), str(other)} - set(data.assets):
        raise ValueError(f"there is no asset {unknown.pop()!r}")
    if not -1 < strength < 1:
        raise ValueError(f"a strength lies between -1 and 1, and {strength} does not")
    ends = [data.assets.index(str(x)) for x in (one, other)]
    position = day if isinstance(day, int | np.integer) else data.index.get_loc(day)
    return [*ends, int(position), int(links.nearest_level(np.array(strength)))]
