"""Writes that leave either the old file or the whole new one."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from dbnad_pymc.errors import InputError

# Windows replaces no file that is open, and scanners and indexers open each new one for a moment.
_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)

_protected: ContextVar[tuple[Path, ...]] = ContextVar("protected", default=())


class WriteError(InputError, OSError):
    """The system refused a write, as it does when the disk is full."""


@contextmanager
def protecting(inputs: Iterable[Path]) -> Iterator[None]:
    """Refuse every write within this block that would replace one of these files."""
    token = _protected.set(tuple(inputs))
    try:
        yield
    finally:
        _protected.reset(token)


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a path at which no file can be written, before any work is spent on it."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {target}: it is not a regular file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {target}: the file is read-only.")
        for file in _protected.get() if target.exists() else ():
            if os.path.exists(file) and target.samefile(file):
                raise InputError(
                    f"The output would replace {file}, which is an input. Write it elsewhere."
                )
        probe = _temporary_beside(target.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error
    return target


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path that replaces ``path`` if the block ends without an error.

    The temporary file is hidden, lies in the same folder and has the same suffix. If another
    program keeps ``path`` from being replaced, the new file is kept under a name of its own, and
    an `InputError` gives that name. A write that the system refuses raises a `WriteError`.
    """
    target = check_writable(path).resolve()
    temporary = _temporary_beside(target)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        _replace(temporary, target)
    except OSError as error:
        kept = " The earlier file is unchanged." if target.exists() else ""
        raise WriteError(
            f"Cannot write {target}: {error.strerror or error}.{kept} Make room, or write to "
            "another disk."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write a text file in UTF-8, through `atomic_path`."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def create_folder(folder: Path) -> None:
    """Make a folder and those above it, unless it is there already."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error


def _replace(temporary: Path, target: Path) -> None:
    for wait in (*_WAITS, None):
        try:
            temporary.replace(target)
            return
        except PermissionError as error:
            if wait is None:
                spare = target.with_name(f"{target.stem}.new-{secrets.token_hex(3)}{target.suffix}")
                shutil.copy(temporary, spare)
                raise InputError(
                    f"Cannot replace {target}, which another program may have open. The new "
                    f"content is in {spare.name} beside it. Close that program, and rename it."
                ) from error
            time.sleep(wait)


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
