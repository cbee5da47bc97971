"""The disk cache of compiled kernels, keyed on the content of their sources.

Numba's own key covers only the file of an entry point, although the compiled code holds everything
that the entry point calls. Ours covers every module of this package that the file imports, directly
or through others. It does not cover the place of the install, so equal installs share one cache.
"""

import ast
import hashlib
import logging
import os
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from platformdirs import user_cache_path

_PACKAGE = Path(__file__).parents[2]
_log = logging.getLogger("dbnad_pymc")


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's source, and the modules of this package that it imports."""
    source, imported = _file(module).read_bytes(), []
    package = ".".join(_file(module).parent.relative_to(_PACKAGE.parent).parts)
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            outer = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                inner = f"{outer}.{alias.name}"
                imported.append(inner if _file(inner).is_file() else outer)
    # This module is left out, since it has no part in the compiled code.
    ours = [name for name in imported if name.partition(".")[0] == _PACKAGE.name]
    return source, [name for name in ours if name != __name__]


def _file(module: str) -> Path:
    path = _PACKAGE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if (path / "__init__.py").is_file() else path.with_suffix(".py")


@cache
def source_digest(module: str) -> str:
    """A hash of all the sources from which the kernels of a module are compiled."""
    found, waiting = set(), [module]
    while waiting:
        found.add(name := waiting.pop())
        waiting += [other for other in _read(name)[1] if other not in found]
    digest = hashlib.sha256(numba.__version__.encode())
    for name in sorted(found):
        digest.update(_read(name)[0])
    return digest.hexdigest()[:20]


@cache
def cache_folder() -> Path:
    """``NUMBA_CACHE_DIR`` if it is set, else the user's cache folder, else the install's own."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR) / "dbnad-pymc"
    usual = user_cache_path("dbnad-pymc", appauthor=False)
    with suppress(OSError):
        usual.mkdir(parents=True, exist_ok=True)
    return usual if usual.is_dir() else _PACKAGE / "__pycache__" / "kernels"


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, path: str) -> None:
        self._py_file, self._digest = path, source_digest(function.__module__)

    @classmethod
    def from_function(cls, function: Any, path: str) -> "_Locator":
        return cls(function, path)

    def get_cache_path(self) -> str:
        return os.fspath(cache_folder() / f"{Path(self._py_file).stem}-{self._digest}")

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return "0"


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if (found := super().load_overload(signature, context)) is not None:
                return found
        except (OSError, EOFError, pickle.UnpicklingError):
            # A file that a crash or a full disk has damaged is replaced.
            with suppress(OSError):
                self.flush()
        _say_once(
            "dbnad-pymc is compiling its numerical kernels, which can take a few minutes. Later "
            f"runs reuse them from {cache_folder()}. `dbnad compile` does this ahead of time."
        )
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            _say_once(
                f"The compiled kernels cannot be stored in {cache_folder()}, so each run compiles "
                "them again. Set NUMBA_CACHE_DIR to a folder that you can write to."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from compiling this kernel, if the folder can hold a lock."""
        with global_compiler_lock, ExitStack() as stack:
            with suppress(OSError, NotImplementedError):
                self._impl.locator.ensure_cache_path()
                path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
                stack.enter_context(FileLock(path))
            yield


@cache
def _say_once(message: str) -> None:
    _log.warning(message)


def cached(dispatcher: Any) -> Any:
    """Give a numba function this cache. One process compiles it, and the others wait and load."""
    if numba.config.DISABLE_JIT:
        return dispatcher
    store = dispatcher._cache = _Cache(dispatcher.py_func)
    dispatcher.compile = store.locked()(dispatcher.compile)
    return dispatcher
