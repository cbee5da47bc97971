"""The parameters of a model with memory."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.anchor import Lags
from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import POSITIVE, REAL, Component, Parameter, prior
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.means import FACTOR_LAG, LAGGED_LINKS, MEAN, OWN_LAG, Means
from dbnad_pymc.sparse.planting import read_links

_USUAL_RATE = 4e-4


def _lags(data: Data) -> Lags:
    assert data.anchor.lags is not None
    return data.anchor.lags


def _level_spread(data: Data) -> np.ndarray:
    """A mean return is small beside its volatility. The data alone tell a measurement's level."""
    share = 0.3 if _lags(data).measured else 0.1
    return np.minimum(share * data.anchor.size / Means(data.anchor).pull, 2 * _lags(data).spread)


def _own_spread(data: Data) -> np.ndarray:
    """The prior narrows near ±1 to keep series stationary, and for a return like the others."""
    own = _lags(data).own
    wide = 0.15 * np.sqrt(1 - own**2).clip(0.15)
    if _lags(data).measured:
        return wide
    return np.minimum(wide, 0.03 + np.abs(own - np.median(own)) + np.abs(own) / 4)


def _factor_spread(data: Data) -> float:
    """The prior narrows for persistent series, in few steps so that models share compiled code."""
    share = np.mean(data.anchor.size / _lags(data).spread)
    return float(0.2 * 2 ** np.round(np.log2(share)))


def _usual_probability(data: Data, rng: object = None) -> np.ndarray:
    return np.minimum(0.5 / data.n_assets, 0.1)


def _check_links(data: Data, value: np.ndarray) -> None:
    if not chains.is_valid(value, data):
        raise InputError(
            "lagged_links must be rows (parent, child, day, level) of two different series, sorted "
            'by child, parent and day and padded with -1. Under network="static", all must begin '
            "on the first day."
        )


def _read_links(data: Data, given: object) -> object:
    return read_links(data, given, lagged=True)


def anchored_events(data: Data) -> np.ndarray:
    """The anchor's lagged links, as events of the first day."""
    child, parent = np.nonzero(_lags(data).links)
    slopes = (_lags(data).links / Means(data.anchor).units)[child, parent]
    level = links.nearest_level(slopes / np.hypot(1, slopes))
    return np.column_stack([parent, child, np.zeros_like(level), level])[level > 0]


# fmt: off
class Memory(Component):
    """A level and an own lag for each series, yesterday's factors, and sparse lagged links."""

    declared = (
        Parameter(
            MEAN, (dims.ASSET,), "mean",
            prior("Normal", mu=lambda data: _lags(data).level, sigma=_level_spread), REAL,
            typical=0.05, scatter=0.05,
        ),
        Parameter(
            OWN_LAG, (dims.ASSET,), "lags",
            prior("Normal", mu=lambda data: _lags(data).own, sigma=_own_spread), REAL,
            typical=0.3, neutral=0.0, scatter=0.03,
        ),
        Parameter(
            FACTOR_LAG, (dims.FACTOR, dims.LAGGED_FACTOR), "lags",
            prior("Normal", mu=lambda data: _lags(data).factors, sigma=_factor_spread), REAL,
            typical=0.0, neutral=0.0, scatter=0.03,
        ),
        Parameter(
            chains.PROBABILITY, (), "lag rates",
            prior("Beta", alpha=1.5, beta=lambda data: 1.5 / _usual_probability(data) - 1.5),
            open=True, typical=_usual_probability, scatter=0.7,
        ),
        Parameter(
            chains.RATE, (), "lag rates", prior("LogNormal", mu=np.log(_USUAL_RATE), sigma=1.0),
            POSITIVE, open=True, typical=_USUAL_RATE, scatter=1.0,
        ),
        Parameter(
            LAGGED_LINKS, (dims.EVENT, dims.FIELD), "changes", check=_check_links, read=_read_links
        ),
    )
    # fmt: on

    def __init__(self, factor_names: tuple[str, ...]) -> None:
        self._factor_names = factor_names

    def parameters(self, data: Data) -> tuple[Parameter, ...]:
        absent = {
            MEAN: data.options.mean == "zero" and not _lags(data).level.any(),
            FACTOR_LAG: not self._factor_names,
            chains.RATE: data.static,
        }
        return tuple(each for each in self.declared if not absent.get(each.name))

    def coords(self) -> Mapping[str, dims.Labels]:
        return {dims.LAGGED_FACTOR: list(self._factor_names)} if self._factor_names else {}


def true_lags(data: Data, values: Mapping[str, np.ndarray]) -> Lags:
    """The filter of a simulation, which has the true values of all but the lagged links."""
    lags, own = _lags(data), values[OWN_LAG]
    if (np.abs(own) >= 1).any():
        raise InputError("In a simulation own_lag must lie between -1 and 1, or a series explodes.")
    return replace(
        lags,
        level=values.get(MEAN, lags.level),
        spread=data.anchor.size / np.sqrt(1 - own**2),
        own=own,
        factors=values.get(FACTOR_LAG, lags.factors),
    )
