"""A kernel's files in the cache, built on numba's private classes, with a checksum on each."""

import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path

from numba.core import caching

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file's pickle is followed by its SHA-256. Damaged machine code would crash any run."""

    def _dump(self, value: object) -> bytes:
        data = super()._dump(value)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> object:
        """Give None if the checksum is wrong. Numba then replaces the entry."""
        whole = Path(self._data_path(name)).read_bytes()
        data, checksum = whole[:-_CHECKSUM_BYTES], whole[-_CHECKSUM_BYTES:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == checksum else None


def open_entries(
    function: Callable[..., object], folder: Path, digest: str
) -> caching.FunctionCache:
    """Numba's cache of a function, in ``folder`` and valid for the sources with this ``digest``."""

    class Locator(caching._CacheLocator):
        _py_file = function.__code__.co_filename

        @classmethod
        def from_function(cls, *ignored: object) -> "Locator":
            return cls()

        def get_cache_path(self) -> str:
            return os.fspath(folder)

        def get_source_stamp(self) -> str:
            return digest

        def get_disambiguator(self) -> str:
            return "0"

    class Implementation(caching.CompileResultCacheImpl):
        _locator_classes = (Locator,)

    class Entries(caching.FunctionCache):
        _impl_class = Implementation

    entries = Entries(function)
    # If one of these hooks were renamed, numba would ignore ours and load unchecked or stale code.
    hooks = [(entries, "_cache_file"), (caching.IndexDataCacheFile, "_load_data")]
    if not all(hasattr(*hook) for hook in hooks) or Path(entries.cache_path) != folder:
        raise NotImplementedError("numba's cache has changed")
    entries.name = entries._impl.filename_base
    entries._cache_file = _CheckedFiles(entries.cache_path, entries.name, digest)
    return entries
