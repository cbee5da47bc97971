"""``dbnad compile`` reaches every kernel that the cache can hold."""

import importlib
import pkgutil

import pytensor
from numba.core.dispatcher import Dispatcher
from typer.testing import CliRunner

import dbnad_pymc
from dbnad_pymc.cli import app
from dbnad_pymc.kernels.machine import cache


def entry_points():
    for each in pkgutil.walk_packages(dbnad_pymc.__path__, "dbnad_pymc."):
        for name, value in vars(importlib.import_module(each.name)).items():
            if isinstance(value, Dispatcher) and isinstance(value._cache, cache._Guarded):
                yield f"{each.name}.{name}", value


def test_every_kernel_is_stored_afterwards():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        result = CliRunner().invoke(app, ["compile"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert f"ready in {cache.cache_folder()}" in result.stdout and not result.stderr
    stored = {name: bool(each._cache._cache_file._load_index()) for name, each in entry_points()}
    assert stored and [name for name in stored if not stored[name]] == []


def test_a_folder_that_cannot_be_written_is_refused_at_once(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "file" / "cache")
    result = CliRunner().invoke(app, ["compile"])
    assert result.exit_code == 1 and not result.stdout
    assert "cannot be stored" in result.stderr and "NUMBA_CACHE_DIR" in result.stderr
