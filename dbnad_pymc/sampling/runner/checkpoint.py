"""A run on disk: one ``.npz`` file of plain arrays, replaced atomically."""

from __future__ import annotations

import os
import time
import warnings
import zipfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from dbnad_pymc.errors import DataWarning, InputError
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
from dbnad_pymc.storage.lock import locked
from dbnad_pymc.validation import listing

FORMAT = 2
INTERVAL_SECONDS = 20.0
WRITING_SHARE = 0.02  # A file so large that writing takes more of the time is written less often.
UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


Header = dict[str, Any]
#: Brings a header of an earlier format up to date, given the configuration of the model at hand.
Upgrade = Callable[[Header, np.ndarray], Header]


class Checkpoint:
    """The file of one run.

    `config` is the model's ``Spec.config``, and `identity` holds, as JSON values, all else that
    decides the draws.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        config: np.ndarray,
        identity: Mapping[str, Any],
        upgrade: Upgrade,
    ) -> None:
        self.path = Path(path).expanduser()
        self.identity = dict(identity)
        self._config, self._upgrade, self._failing = config, upgrade, False
        self._stored: Mapping[str, Any] = {}
        self._due = time.monotonic() + INTERVAL_SECONDS
        check_writable(self.path)

    def locked(self) -> AbstractContextManager[None]:
        return locked(
            self.path,
            f"Another run is using the checkpoint {self.path}. Wait until it has ended, or give "
            "another checkpoint path.",
        )

    def read(self) -> Run | None:
        """The stored run, or None if there is no file. Any other file is refused."""
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as file:
                arrays = read_arrays(file)
            header = self._upgrade(decode(arrays["dbnad_checkpoint"]), self._config)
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
        """A failure leaves the earlier file as it was, and only warns, so that the run goes on."""
        began = time.monotonic()
        header = {
            "format": FORMAT,
            "configuration": decode(self._config),
            "identity": self.identity,
            "seconds": run.seconds,
            "chains": [(chain.n_draws, chain.cpu_seconds) for chain in run.chains],
        }
        arrays = {"dbnad_checkpoint": encode(header)}
        for number, chain in enumerate(run.chains):
            parts = {"state": chain.state.pack(), **prefixed("draws", chain.draws())}
            arrays |= prefixed(f"chain{number}", parts)
        try:
            with atomic_path(self.path) as temporary, open(temporary, "wb") as file:
                write_arrays(file, arrays)
            self._failing = False
        except (OSError, InputError) as error:
            if not self._failing:
                message = (
                    f"The checkpoint {self.path} could not be written: {str(error).rstrip('.')}."
                )
                warnings.warn(f"{message} The fit goes on, and keeps trying.", DataWarning, 1)
            self._failing = True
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
                f"and this version of dbnad-pymc reads up to {FORMAT}"
            )
        self._stored = stored = dict(header["identity"])
        changed = [key for key, value in self.identity.items() if stored.get(key) != value]
        changed += _differences(header["configuration"], decode(self._config))
        if changed:
            raise self.refusal(f"is from a run that differs in: {', '.join(changed)}")


def read_header(path: str | os.PathLike[str]) -> Header | None:
    """That of a file, or None if it has none. `Checkpoint` explains what is wrong with it."""
    path = Path(path).expanduser()
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = decode(arrays["dbnad_checkpoint"])
        return {**header, "format": header["format"], "identity": dict(header["identity"])}
    except UNREADABLE:
        return None


def _differences(stored: Mapping[str, Any] | None, config: Mapping[str, Any]) -> list[str]:
    """The parts of two configurations that differ, with the names of such options and priors."""
    if stored is None:
        return ["options or priors"]
    found = []
    for part in {**stored, **config}:
        old, new = stored.get(part), config.get(part)
        if old != new and isinstance(old, dict) and isinstance(new, dict):
            names = [name for name in old | new if old.get(name) != new.get(name)]
            found.append(f"{part} ({listing(names)})")
        elif old != new:
            found.append(part)
    return found


def _chain(arrays: Arrays, n_draws: int, cpu_seconds: float) -> Chain:
    pieces = (section("draws", arrays),) if n_draws else ()
    return Chain(ChainState.unpack(arrays["state"]), pieces, n_draws, cpu_seconds)
