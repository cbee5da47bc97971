"""A run on disk: one ``.npz`` file of plain arrays, replaced atomically."""

from __future__ import annotations

import os
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.sampling.runner.plan import Chain, Run
from dbnad_pymc.sampling.runner.state import (
    Arrays,
    ChainState,
    decode,
    encode,
    prefixed,
    read_arrays,
    section,
    write_arrays,
)
from dbnad_pymc.storage.atomic import atomic_path, check_writable

FORMAT = 1
INTERVAL_SECONDS = 20.0
WRITING_SHARE = 0.02  # A file so large that writing takes more of the time is written less often.
UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


class Checkpoint:
    """The file of one run. `identity` holds, as JSON values, all that decides its draws."""

    def __init__(self, path: str | os.PathLike[str], identity: Mapping[str, Any]) -> None:
        self.path = Path(path).expanduser()
        self.identity = dict(identity)
        self._stored: Mapping[str, Any] = {}
        self._due = time.monotonic() + INTERVAL_SECONDS
        check_writable(self.path)

    def read(self) -> Run | None:
        """The stored run, or None if there is no file. Any other file is refused."""
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as file:
                arrays = read_arrays(file)
            header = decode(arrays["dbnad_checkpoint"])
            self._check(header)
            chains = [
                _chain(section(f"chain{number}", arrays), *totals)
                for number, totals in enumerate(header["chains"])
            ]
            return Run(chains, header["seconds"])
        except InputError:
            raise
        except UNREADABLE as error:
            raise self.refusal("is not a checkpoint, or is damaged") from error

    def replace_steps(self, layout: list[list[str]]) -> list[list[str]]:
        """Set the layout of the sampler that goes on. Gives that of the one that wrote the file."""
        self.identity["steps"] = layout
        return self._stored.get("steps", layout)

    def write(self, run: Run) -> None:
        began = time.monotonic()
        header = {
            "format": FORMAT,
            "identity": self.identity,
            "seconds": run.seconds,
            "chains": [(chain.n_draws, chain.cpu_seconds) for chain in run.chains],
        }
        arrays = {"dbnad_checkpoint": encode(header)}
        for number, chain in enumerate(run.chains):
            parts = {"state": chain.state.pack(), **prefixed("draws", chain.draws())}
            arrays |= prefixed(f"chain{number}", parts)
        with atomic_path(self.path) as temporary, open(temporary, "wb") as file:
            write_arrays(file, arrays)
        now = time.monotonic()
        self._due = now + max(INTERVAL_SECONDS, (now - began) / WRITING_SHARE)

    def write_if_due(self, run: Run) -> None:
        if time.monotonic() >= self._due:
            self.write(run)

    def refusal(self, reason: str) -> InputError:
        return InputError(
            f"{self.path} {reason}. It was left as it is: "
            "delete it or give another checkpoint path to start afresh."
        )

    def _check(self, header: Mapping[str, Any]) -> None:
        if header["format"] != FORMAT:
            raise self.refusal(
                f"has checkpoint format {header['format']}, "
                f"and this version of dbnad-pymc reads format {FORMAT}"
            )
        self._stored = stored = dict(header["identity"])
        changed = [key for key, value in self.identity.items() if stored.get(key) != value]
        if changed:
            raise self.refusal(f"is from a run that differs in: {', '.join(changed)}")


def stored_identity(path: Any) -> dict[str, Any]:
    """That of the run in a file. It is empty if there is none, which `Checkpoint` then explains."""
    try:
        with np.load(Path(path).expanduser(), allow_pickle=False) as arrays:
            return dict(decode(arrays["dbnad_checkpoint"])["identity"])
    except UNREADABLE:
        return {}


def _chain(arrays: Arrays, n_draws: int, cpu_seconds: float) -> Chain:
    pieces = (section("draws", arrays),) if n_draws else ()
    return Chain(ChainState.unpack(arrays["state"]), pieces, n_draws, cpu_seconds)
