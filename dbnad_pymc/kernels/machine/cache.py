"""The disk cache of compiled kernels, keyed on the content of their sources.

Numba's own key covers only the file of an entry point, although the compiled code holds everything
that the entry point calls. Ours covers every module of this package that the file imports, directly
or through others. It does not cover the place of the install, so equal installs share one cache.
"""

from __future__ import annotations

import ast
import hashlib
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import TYPE_CHECKING

import numba
from filelock import FileLock
from platformdirs import user_cache_path

from dbnad_pymc.garbage import collector_paused

if TYPE_CHECKING:
    from numba.core.caching import FunctionCache
    from numba.core.dispatcher import Dispatcher

_PACKAGE = Path(__file__).parents[2]
_log = logging.getLogger("dbnad_pymc")
_UNKNOWN_NUMBA = (
    f"dbnad-pymc cannot store its kernels under numba {numba.__version__}, so each run compiles "
    "them again. Upgrade dbnad-pymc, or install an earlier numba."
)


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


@cache
def _say_once(message: str) -> None:
    _log.warning(message)


class _Guarded:
    """A kernel's entries on disk. Whatever goes wrong with them costs only a compilation."""

    def __init__(self, entries: FunctionCache) -> None:
        self._entries = entries

    def __getattr__(self, name: str) -> object:
        return getattr(self._entries, name)

    def load_overload(self, *arguments: object, **keywords: object) -> object:
        try:
            if (found := self._entries.load_overload(*arguments, **keywords)) is not None:
                return found
        except Exception:  # a damaged index fails to unpickle with errors of any class
            with suppress(Exception):
                self._entries.flush()
        _say_once(
            "dbnad-pymc is compiling its numerical kernels, which can take a few minutes. Later "
            f"runs reuse them from {cache_folder()}. `dbnad compile` does this ahead of time."
        )
        return None

    def save_overload(self, *arguments: object, **keywords: object) -> None:
        try:
            self._entries.save_overload(*arguments, **keywords)
        except OSError:
            _say_once(
                f"The compiled kernels cannot be stored in {cache_folder()}, so each run compiles "
                "them again. Set NUMBA_CACHE_DIR to a folder that you can write to."
            )
        except Exception:
            _say_once(_UNKNOWN_NUMBA)


@contextmanager
def _locked(path: Path, compiler_lock: AbstractContextManager[object]) -> Iterator[None]:
    """Keep other processes from compiling a kernel, if the folder can hold a lock."""
    with compiler_lock, collector_paused(), ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path))
        yield


def cached(dispatcher: Dispatcher) -> Dispatcher:
    """Give a numba function this cache. One process compiles it, and the others wait and load.

    If numba's private classes have changed, the function stays without a cache. Numba's own would
    not do, since it serves stale code after an edit of a file that the function imports.
    """
    if numba.config.DISABLE_JIT:
        return dispatcher
    module = dispatcher.py_func.__module__
    digest = source_digest(module)
    folder = cache_folder() / f"{_file(module).stem}-{digest}"
    try:
        from numba.core.compiler_lock import global_compiler_lock

        from dbnad_pymc.kernels.machine.entries import open_entries

        entries = open_entries(dispatcher.py_func, folder, digest)
        lock = folder / f"{entries.name}.lock"
        dispatcher.compile = _locked(lock, global_compiler_lock)(dispatcher.compile)  # type: ignore[method-assign]
        dispatcher._cache = _Guarded(entries)  # type: ignore[attr-defined]
    except Exception:
        _say_once(_UNKNOWN_NUMBA)
    return dispatcher
