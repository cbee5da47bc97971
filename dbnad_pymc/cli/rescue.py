"""Keeping the draws of a fit whose command is about to fail."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import dbnad_pymc as dbn
from dbnad_pymc.cli.messages import say

if TYPE_CHECKING:
    from dbnad_pymc.compat import Trace


def rescue(trace: "Trace", path: Path, subject: str) -> None:
    """Store a trace at ``path``, or on another disk if that fails, and say where it is.

    No error comes of it, which would hide the one that stopped the command.
    """
    reason = None
    for place in _places(path):
        try:
            say(f"{subject} are in {dbn.save(trace, place)}.", error=True)
            return
        except Exception as error:
            reason = reason or error
    say(f"{subject} could not be stored anywhere. {reason}", error=True)


def _places(path: Path) -> Iterator[Path]:
    yield path
    name = f"{path.stem}-{secrets.token_hex(3)}.nc"
    for folder in (Path.cwd, tempfile.gettempdir):
        with suppress(OSError):
            yield Path(folder(), name)
