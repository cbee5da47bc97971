"""A backtest on disk: its settings as JSON, and one netCDF file for each finished window."""

import hashlib
import json
import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypedDict

import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.storage.atomic import create_folder, write_text
from dbnad_pymc.storage.lock import locked
from dbnad_pymc.storage.migrations import Json
from dbnad_pymc.storage.netcdf import open_netcdf, write_netcdf

FORMAT_VERSION = 2
_MANIFEST = "backtest.json"
# These only change how stored forecasts are scored, so a rerun may change them.
_SCORING = ("lookback", "cost", "calibrate", "periods_per_year")


class Manifest(TypedDict):
    """The arguments of a run as JSON values, and the dates of each of its windows."""

    settings: Json
    windows: list[dict[str, str]]


def _stamp(manifest: Manifest) -> str:
    """Mark a run's windows, since two runs can start in a folder before either stores one."""
    settings = {name: value for name, value in manifest["settings"].items() if name not in _SCORING}
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


class Folder:
    """The files of one backtest. Every write is atomic."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self._manifest = self.path / _MANIFEST

    def read_manifest(self) -> Manifest:
        file = self._manifest
        if not file.is_file():
            raise InputError(f"{self.path} is not a backtest folder: it has no {_MANIFEST}.")
        try:
            manifest = json.loads(file.read_text(encoding="utf-8"))
            if manifest["format"] <= FORMAT_VERSION:
                return {"settings": dict(manifest["settings"]), "windows": manifest["windows"]}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file} is damaged, or is not from dbnad-pymc: {error!r}") from error
        raise InputError(
            f"{self.path} has format {manifest['format']}, and this version reads up to "
            f"{FORMAT_VERSION}. Upgrade dbnad-pymc."
        )

    def stored_seed(self) -> int | None:
        if not self._manifest.is_file():
            return None
        return self.read_manifest()["settings"].get("random_seed")

    def begun_with(self) -> Json:
        """The settings of the run whose windows are here, or none if no window is."""
        return self.read_manifest()["settings"] if any(self.path.glob("window-*.nc")) else {}

    def claim(self, manifest: Manifest) -> None:
        """Start a backtest here, unless that would mix it with the windows of another."""
        if stored := self.begun_with():
            self._refuse_other(manifest["settings"], stored)
            if stored == manifest["settings"]:
                return
        elif self._manifest.is_file():
            self.read_manifest()  # A file that is not ours is not replaced.
        create_folder(self.path)
        text = json.dumps({"format": FORMAT_VERSION, **manifest}, indent=1)
        write_text(self._manifest, text + "\n")

    def locked(self) -> AbstractContextManager[None]:
        """Keep other runs out of the folder, and refuse if one is in it."""
        create_folder(self.path)
        refusal = f"Another backtest is running in {self.path}. Wait for it, or use another folder."
        return locked(self._manifest, refusal)

    def _refuse_other(self, settings: Json, stored: Json) -> None:
        names = [name for name in settings | stored if name not in _SCORING]
        changed = [name for name in names if stored.get(name) != settings.get(name)]
        if changed:
            raise InputError(
                f"{self.path} holds a backtest that differs in: {', '.join(changed)} (see its "
                f"{_MANIFEST}). It was left as it is, and load_backtest reads it. Use another "
                "folder."
            )

    def write_window(self, number: int, window: xr.Dataset, manifest: Manifest) -> None:
        write_netcdf(window.assign_attrs(run=_stamp(manifest)), self._file(number, "nc"))
        self._file(number, "error").unlink(missing_ok=True)

    def write_failure(self, number: int, message: str) -> None:
        write_text(self._file(number, "error"), message)

    def read_windows(self, manifest: Manifest) -> tuple[dict[int, xr.Dataset], dict[int, str]]:
        """Read the finished windows, and say for each of the others why it is missing."""
        windows, failures = {}, {}
        for number in range(len(manifest["windows"])):
            file, note = self._file(number, "nc"), self._file(number, "error")
            if not file.exists():
                failures[number] = note.read_text("utf-8") if note.exists() else "Not run yet."
                continue
            try:
                with open_netcdf(file) as tree:
                    window = tree.to_dataset().load()
                if (window.attrs["window"], window.attrs["run"]) != (number, _stamp(manifest)):
                    raise ValueError("it belongs to another window or run")
                windows[number] = window
            except (OSError, ValueError, KeyError) as error:
                failures[number] = f"{file.name} is damaged ({error}). A rerun replaces it."
        return windows, failures

    def _file(self, number: int, suffix: str) -> Path:
        return self.path / f"window-{number:03d}.{suffix}"
