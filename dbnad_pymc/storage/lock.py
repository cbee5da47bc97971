"""A lock that keeps two runs from writing to the same place."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from dbnad_pymc.errors import InputError

# The workers of a killed run hold its lock for a moment longer.
WAIT_SECONDS = 1.0


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold the lock of ``path``, or raise an `InputError` with ``refusal`` if another run has it.

    The lock is a hidden file beside ``path``, and the system releases it if the process dies. Where
    the file system has no locks, the block runs without one.
    """
    path = path.resolve()
    lock = FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(WAIT_SECONDS)
    except Timeout:
        raise InputError(refusal) from None
    except (OSError, NotImplementedError):
        pass
    try:
        yield
    finally:
        if lock.is_locked:
            with suppress(OSError):
                Path(lock.lock_file).unlink()
            lock.release()
