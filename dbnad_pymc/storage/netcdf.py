"""Writing netCDF files so that a full disk is no crash, and reading only what they hold."""

import io
import os
from pathlib import Path

import h5py
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.storage.atomic import atomic_path


def write_netcdf(
    data: xr.DataArray | xr.Dataset | xr.DataTree, path: str | os.PathLike[str]
) -> None:
    """Write a file atomically.

    The file is put together in memory, because HDF5 crashes the process after a failed write.
    """
    with atomic_path(path) as temporary:
        image = io.BytesIO()
        data.to_netcdf(image, engine="h5netcdf")  # type: ignore[call-overload]
        # Not a view of the buffer: Python 3.12 crashes when it collects one in an error's frames.
        temporary.write_bytes(image.getvalue())


def open_netcdf(path: Path) -> xr.DataTree:
    """Open a file lazily, unless a part of it stands for data in another file.

    HDF5 follows such references, so a stranger's file could pull a local one into a result.
    """
    with h5py.File(path, "r") as file:

        def refers_elsewhere(name: str, link: object) -> str | None:
            if isinstance(link, h5py.ExternalLink):
                return name
            node = file[name] if isinstance(link, h5py.HardLink) else None
            if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual):
                return name
            return None

        if name := file.visititems_links(refers_elsewhere):
            raise InputError(
                f"{path} is not read, because its part {name!r} refers to data elsewhere (an HDF5 "
                "external link, external storage or virtual dataset). dbnad-pymc writes none."
            )
    return xr.open_datatree(path, engine="h5netcdf", phony_dims="sort")
