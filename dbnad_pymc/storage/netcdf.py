"""netCDF files, written so that a full disk gives an error and not a crash."""

import io
import os

import xarray as xr

from dbnad_pymc.storage.atomic import atomic_path


def write_netcdf(data: xr.Dataset | xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write a file atomically.

    The file is put together in memory, because HDF5 crashes the process after a failed write.
    """
    with atomic_path(path) as temporary:
        image = io.BytesIO()
        data.to_netcdf(image, engine="h5netcdf")
        # Not a view of the buffer: Python 3.12 crashes when it collects one in an error's frames.
        temporary.write_bytes(image.getvalue())
