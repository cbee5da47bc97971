"""Matching labelled numbers to a parameter's dims by name, whatever their order."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model import dims
from dbnad_pymc.validation import label, listing

Labelled: TypeAlias = Mapping | pd.Series | pd.DataFrame | xr.DataArray

# Every parameter has its dims in this order.
_ORDER = (
    *(dims.EVENT, dims.FIELD, dims.TIME, dims.CHANGE_TIME, dims.SLOT, dims.CHANGE, dims.COVARIATE),
    *(dims.PARENT, dims.CHILD, dims.ASSET, dims.OTHER_ASSET, dims.FACTOR),
)


def is_labelled(value: object) -> TypeGuard[Labelled]:
    """Tell whether a value holds numbers by name."""
    if isinstance(value, xr.DataArray):
        return value.ndim > 0
    return isinstance(value, Mapping | pd.Series | pd.DataFrame)


def by_name(value: Labelled, what: str) -> dict[str, object]:
    """Labelled values as a dict by name, or as a dict of such dicts, by row and then by column.

    A pair as a key, or a MultiIndex, names a row and a column.
    """
    if isinstance(value, xr.DataArray):
        if value.ndim > 2:
            raise InputError(f"{what} has the dims {value.dims}. Select all but two of them.")
        if set(value.dims) <= set(_ORDER):
            value = value.transpose(*(dim for dim in _ORDER if dim in value.dims))
        value = value.to_pandas()
    named: dict = {}
    for key, entry in value.iterrows() if isinstance(value, pd.DataFrame) else value.items():
        where = named
        if isinstance(key, tuple) and len(key) == 2:
            where, key = named.setdefault(label(key[0]), {}), key[1]
        if not isinstance(where, dict) or label(key) in where:
            raise InputError(f"{what} names {label(key)} twice.")
        where[label(key)] = entry
    return {k: by_name(x, what) if isinstance(x, pd.Series) else x for k, x in named.items()}


def as_table(value: Labelled, what: str) -> pd.Series | pd.DataFrame:
    """Labelled numbers with text for labels. An entry that is left out is NaN."""
    named = by_name(value, what)
    rows = {key: by_name(row, what) for key, row in named.items() if is_labelled(row)}
    try:
        if rows and len(rows) == len(named):
            table = pd.DataFrame(list(rows.values()), list(rows))
        else:
            table = pd.Series(named)
        numbers = table.to_numpy().dtype.kind in "iuf"
        return table if numbers else table.astype("Float64").astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold a number for each name. Got {value!r}.") from error


def aligned(value: Labelled, axes: Mapping[str, dims.Labels], what: str) -> np.ndarray:
    """Labelled numbers in the order of `axes`, as an array that broadcasts to their shape.

    Labels that the axes lack are ignored. Values with no label of the axes go by position, with a
    warning unless their labels are just 0, 1, 2 and so on.
    """
    table = as_table(value, what)
    wanted = [pd.Index([label(each) for each in labels]) for labels in axes.values()]
    if table.ndim > len(wanted):
        has = f"only the dim {listing(axes)}" if axes else "no dims"
        raise InputError(f"{what} is given by name, but its variable has {has}.")
    if table.ndim == 2 and _shared(table.axes[::-1], wanted) > _shared(table.axes, wanted):
        table = table.T
    first = 0
    if table.ndim < len(wanted):
        first = int(_shared(table.axes, wanted[1:]) >= _shared(table.axes, wanted))
    array = table.to_numpy()
    for axis, (given, own) in enumerate(zip(table.axes, wanted[first:], strict=False)):
        array = array.take(_positions(given, own, what), axis)
    if np.isnan(array).any():
        raise InputError(f"{what} has a missing value (NaN).")
    return array.reshape(*array.shape, *[1] * (len(wanted) - first - array.ndim))


def pair_table(value: Labelled, assets: Sequence[str], rest: float, what: str) -> np.ndarray:
    """A table by (parent, child) in the assets' order, with `rest` for the pairs it leaves out."""
    table = as_table(value, what)
    if table.ndim != 2:
        raise InputError(f"{what} must be a table by parent and child, or a dict by such pairs.")
    names = table.index.union(table.columns, sort=False)
    unknown, absent = names.difference(list(assets)), pd.Index(assets).difference(names)
    if len(absent) == len(assets):
        raise InputError(f"{what} names none of the assets, which are {listing(assets, 20)}.")
    if len(unknown) and len(absent):
        message = f"{what} names {listing(unknown)}, which the returns lack, and not"
        warnings.warn(f"{message} {listing(absent)}. Check the spelling.", DataWarning, 2)
    return table.reindex(index=list(assets), columns=list(assets)).fillna(rest).to_numpy(float)


def _shared(given: Sequence[pd.Index], wanted: Sequence[pd.Index]) -> int:
    return sum(int(own.isin(each).sum()) for each, own in zip(given, wanted, strict=False))


def _positions(given: pd.Index, wanted: pd.Index, what: str) -> np.ndarray:
    found = given.get_indexer(wanted)
    if (found >= 0).all():
        return found
    if len(given) in (1, len(wanted)) and list(given) == list(map(str, range(len(given)))):
        return np.arange(len(given))
    if len(given) == len(wanted) and (found < 0).all():
        message = f"{what} is labelled {listing(given)}, not {listing(wanted)}"
        warnings.warn(f"{message}, so it is applied by position.", DataWarning, 2)
        return np.arange(len(given))
    raise InputError(f"{what} has no value for {listing(wanted[found < 0])}.")
