"""A trace as one netCDF file, the same under either version of PyMC."""

import json
import os
import re
from collections.abc import Hashable, Mapping
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc import __version__, compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.storage.migrations import TRACE_FORMAT
from dbnad_pymc.storage.netcdf import open_netcdf, write_netcdf
from dbnad_pymc.validation import plain_index

_FORMAT, _WRITER = "dbnad_format", "dbnad_version"
# HDF5 cannot hold these characters. Labels with one are stored as JSON, under this attribute.
_UNSTORABLE, _QUOTED = re.compile("[\x00\ud800-\udfff]"), "dbnad_json_labels"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def write_trace(
    groups: Mapping[str, xr.Dataset], attrs: Mapping[Hashable, object], path: str | os.PathLike[str]
) -> None:
    """Write the groups of a trace and its attributes atomically."""
    if not _is_fit(groups):
        raise InputError("The trace holds no DBN-AD configuration. Is it the fit of a DBNAD model?")
    root = {**_plain_attrs(attrs), _FORMAT: TRACE_FORMAT, _WRITER: __version__}
    tree = compat.make_tree({name: _storable(group) for name, group in groups.items()}, root)
    try:
        write_netcdf(tree, path)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"Cannot store the trace in {path}: {error}") from error


def read_trace(path: str | os.PathLike[str]) -> xr.DataTree:
    """Read a trace as it was stored.

    The file holds only arrays and JSON, so loading it runs no code from it. A file that refers to
    data in other files is refused.
    """
    file = Path(path).expanduser()
    _check_signature(file)
    try:
        with open_netcdf(file) as tree:
            attrs = dict(tree.attrs)
            _check_version(file, attrs)
            groups = {name: node.to_dataset() for name, node in tree.children.items()}
            if not _is_fit(groups):
                raise InputError(f"{file} is a netCDF file, but not a fit from dbnad-pymc.")
            groups = {
                name: _unquoted(group.load().drop_encoding()) for name, group in groups.items()
            }
    except InputError:
        raise
    except Exception as error:  # damage surfaces in HDF5 and xarray as errors of any class
        raise InputError(
            f"{file} is damaged or cut short ({error}). Copy it again, or rerun the fit."
        ) from error
    attrs = {key: value for key, value in attrs.items() if key not in (_FORMAT, _WRITER)}
    return compat.make_tree(groups, attrs)


def _is_fit(groups: Mapping[str, xr.Dataset]) -> bool:
    return "dbnad_config" in groups.get("constant_data", ())


def _check_signature(file: Path) -> None:
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error
    if _HDF5_SIGNATURE.startswith(start) and start != _HDF5_SIGNATURE:
        raise InputError(f"{file} is empty or cut short. Copy it again, or rerun the fit.")
    if start != _HDF5_SIGNATURE:
        raise InputError(f"{file} is not a fit from dbnad-pymc: it is no netCDF-4 file.")


def _check_version(file: Path, attrs: Mapping[Hashable, object]) -> None:
    """Refuse a newer format. A fit that ArviZ wrote names none, and has that of format 1."""
    version = attrs.get(_FORMAT, 1)
    if not isinstance(version, Integral) or int(version) > TRACE_FORMAT:
        raise InputError(
            f"{file} has format {version}, from dbnad-pymc {attrs.get(_WRITER, '(unknown)')}. "
            f"This is version {__version__}, which reads up to format {TRACE_FORMAT}: upgrade it."
        )


def _storable(group: xr.Dataset) -> xr.Dataset:
    """Copy a group with plain attributes, and have its numbers compressed and checksummed."""
    group = group.drop_encoding().copy()
    group.attrs = _plain_attrs(group.attrs)
    for dim, index in group.indexes.items():
        if not isinstance(index, pd.MultiIndex):
            labels, attrs = _plain_labels(index)
            group = group.assign_coords({dim: (dim, labels, group[dim].attrs | attrs)})
    for variable in group.variables.values():
        variable.attrs = _plain_attrs(variable.attrs)
        if variable.ndim and variable.size and variable.dtype.kind in "biufM":
            variable.encoding = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
    return group


def _plain_labels(index: pd.Index) -> tuple[np.ndarray, dict[str, int]]:
    """Give labels as numbers or dates if they are such, and otherwise as text."""
    plain = index if index.inferred_type == "string" else plain_index(index).infer_objects()
    if isinstance(plain.dtype, np.dtype) and plain.dtype.kind in "biufmM":
        return plain.to_numpy(), {}
    texts = [str(label) for label in index]
    if any(map(_UNSTORABLE.search, texts)):
        return np.array([json.dumps(text) for text in texts], object), {_QUOTED: 1}
    return np.array(texts, object), {}


def _unquoted(group: xr.Dataset) -> xr.Dataset:
    quoted = {dim: index for dim, index in group.indexes.items() if _QUOTED in group[dim].attrs}
    return group.assign_coords(
        {k: np.array(list(map(json.loads, x)), object) for k, x in quoted.items()}
    )


def _plain_attrs(attrs: Mapping[Hashable, object]) -> dict[Hashable, object]:
    """Turn truth values into 0 or 1 and dicts into JSON, and drop None, since netCDF has none."""

    def plain(value: object) -> object:
        if isinstance(value, bool | np.bool_):
            return int(value)
        if isinstance(value, int) and abs(value) >= 2**63:
            return str(value)
        if isinstance(value, str | int | float | np.number | np.ndarray):
            return value
        if isinstance(value, list | tuple) and {*map(type, value)} in ({str}, {int}, {float}):
            return list(value)
        return json.dumps(value, default=str)

    return {str(key): plain(value) for key, value in attrs.items() if value is not None}
