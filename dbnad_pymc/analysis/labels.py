"""Users' names: shocks, weights and groups matched to a fit's assets, and names fit for XML."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias
from warnings import warn

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import is_list_like, is_numeric_dtype

from dbnad_pymc.arguments import column_name
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.readers import read_weights
from dbnad_pymc.validation import are_shares, listing

#: What ``weights=`` takes: numbers by asset or in the assets' order, or a file of holdings.
Weights: TypeAlias = (
    Mapping[str, float]
    | Sequence[float]
    | np.ndarray
    | pd.Series
    | pd.DataFrame
    | xr.DataArray
    | str
    | os.PathLike[str]
)

#: A value for each of some assets, by name.
ByAsset: TypeAlias = Mapping | pd.Series | pd.DataFrame | xr.DataArray

NO_GROUP = "no group"
# XML 1.0 has no way to write these characters, not even as references.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: object) -> str:
    """The text with the characters that XML forbids spelled out."""
    return _NOT_XML.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def numbers_by_asset(given: ByAsset, assets: Sequence[str], what: str) -> dict[int, float]:
    """The finite number that `given` holds for each asset it names, by the asset's position."""
    named = _by_name(given, what)
    if unknown := [name for name in named if name not in assets]:
        raise InputError(
            f"The {what} name {listing(unknown)}, but the fit has {listing(assets, 20)}."
        )
    numbers = {}
    for name, value in named.items():
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = np.nan
        if not np.isfinite(number):
            raise InputError(f"The {what} must be finite numbers, and {name} has {value!r}.")
        numbers[assets.index(name)] = number
    return numbers


def portfolio_weights(weights: Weights | None, assets: Sequence[str]) -> np.ndarray:
    """Each asset's share of the portfolio's value, which is 0 if it is left out. None is equal."""
    n = len(assets)
    if weights is None:
        return np.full(n, 1 / n)
    if isinstance(weights, xr.DataArray):
        weights = (
            weights.to_pandas() if weights.indexes and weights.ndim < 3 else weights.to_numpy()
        )
    if (
        isinstance(weights, pd.DataFrame)
        and 1 in weights.shape
        and all(map(is_numeric_dtype, weights.dtypes))
    ):
        weights = weights.squeeze(axis=1 if weights.shape[1] == 1 else 0)
    if isinstance(weights, str | os.PathLike | pd.DataFrame):
        weights = read_weights(weights, assets=assets)
    if not isinstance(weights, Mapping | pd.Series):
        listed = list(weights) if isinstance(weights, Iterable) and is_list_like(weights) else []
        if len(listed) != n:
            raise InputError(
                f"weights must be a file, a dict by asset, or {n} numbers, one an asset."
            )
        weights = dict(zip(assets, listed, strict=True))
    numbers = numbers_by_asset(weights, assets, "weights")
    shares = np.array([numbers.get(position, 0.0) for position in range(n)])
    if not shares.any():
        raise InputError("The weights are all zero, so there is no portfolio.")
    if not are_shares(shares):
        raise InputError(
            f"The weights must be shares of the portfolio's value, such as 0.25 for a quarter, "
            f"and these add up to {abs(shares).sum():,.6g} times its value. Divide percent by 100 "
            "and market values by the portfolio's value, or give a file of holdings."
        )
    return shares


def asset_groups(groups: ByAsset | None, assets: Sequence[object]) -> list[str] | None:
    """Each asset's group. Names of other assets are ignored, so one table serves many fits."""
    if groups is None:
        return None
    names = [str(asset) for asset in assets]
    named = _by_name(groups, "groups", only=names)
    if not all(map(pd.api.types.is_scalar, named.values())):
        raise InputError(f"groups must give each asset one label, as in {{{names[0]!r}: 'Banks'}}.")
    found = {name: str(label) for name, label in named.items() if pd.notna(label) and label != ""}
    if not found:
        raise InputError(
            f"groups names none of the assets, which are {listing(names, 20)}. "
            f"Give each asset a label, as in {{{names[0]!r}: 'Banks'}}."
        )
    if missing := [name for name in names if name not in found]:
        message = f"groups leaves out {listing(missing)}, which will show as {NO_GROUP!r}."
        warn(message, DataWarning, stacklevel=4)
    return [found.get(name, NO_GROUP) for name in names]


def _by_name(given: ByAsset, what: str, only: Sequence[str] | None = None) -> dict:
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        given = given.to_series()
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"The {what} must be a dict or a Series by asset name, not a {type(given).__name__}."
        )
    named: dict = {}
    for key, value in given.items():
        if column_name(key) in named:
            raise InputError(f"The {what} name {key} twice.")
        if only is None or column_name(key) in only:
            named[column_name(key)] = value
    return named
