"""The probability and the strength of the edges together, as exports and pictures need them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.days import day_position
from dbnad_pymc.analysis.networks import as_networks
from dbnad_pymc.analysis.strengths import strengths_on
from dbnad_pymc.model.dims import TIME


class Links(NamedTuple):
    """Directed edge probabilities, and `edge_strengths` if they came from a trace."""

    networks: xr.DataArray
    strengths: xr.DataArray | None = None

    def strengths_of(self, day: Any) -> np.ndarray:
        """One day's mean, lower and upper strengths (3, n, n), with NaN where none is known."""
        if self.strengths is None:
            return np.full((3, *self.networks.shape[-2:]), np.nan)
        index = self.networks.get_index(TIME)
        return self.strengths.sel({TIME: index[day_position(index, day)]}).values


def as_links(source: Any, days: Sequence[Any] | None = None, skeleton: bool = True) -> Links:
    """The links of a trace or of an array of networks, with strengths on `days` or on all days."""
    if isinstance(source, Links):
        return source
    networks = as_networks(source)
    if isinstance(source, xr.DataArray):
        return Links(networks)
    index = networks.get_index(TIME)
    chosen = slice(None) if days is None else sorted({day_position(index, day) for day in days})
    return Links(networks, strengths_on(source, chosen, skeleton))
