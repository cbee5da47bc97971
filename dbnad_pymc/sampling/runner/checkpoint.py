"""A run on disk: one ``.npz`` file of plain arrays, replaced atomically."""

from __future__ import annotations

import hashlib
import os
import time
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.continuing import differences
from dbnad_pymc.model.integrity import added_names, added_terms, config_of, data_tables, spec_of
from dbnad_pymc.model.spec import CONFIG, Spec
from dbnad_pymc.sampling.runner.plan import Chain, Run
from dbnad_pymc.sampling.runner.state import (
    Arrays,
    ChainState,
    decode,
    encode,
    prefixed,
    section,
    write_arrays,
)
from dbnad_pymc.storage import migrations
from dbnad_pymc.storage.atomic import atomic_path, check_writable
from dbnad_pymc.storage.lock import locked
from dbnad_pymc.storage.migrations import CHECKPOINT_FORMAT, HOW_TO_REFIT, Json

HEADER = "dbnad_checkpoint"
INTERVAL_SECONDS = 20.0
WRITING_SHARE = 0.02  # A file so large that writing takes more of the time is written less often.
UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


class Checkpoint:
    """The file of one run of a model.

    `identity` holds, as JSON values, all that decides the draws beside the model and its data.
    """

    def __init__(self, path: str | os.PathLike[str], model: pm.Model, identity: Json) -> None:
        self.path = Path(path).expanduser()
        self._model, self._spec, self._config = model, spec_of(model), decode(config_of(model))
        self.identity = {
            "data": data_digest(self._spec),
            "added variables": added_names(model),
            **identity,
        }
        self._failing = False
        self._stored: Json = {}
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
        damaged = self.refusal("is not a checkpoint, or is damaged")
        with opened(self.path, damaged) as (header, arrays):
            if header["format"] > CHECKPOINT_FORMAT:
                raise self.refusal(newer_format(header))
            if migrations.is_retired(header):
                raise InputError(
                    f"The run in {self.path} cannot go on, and the file was left as it is. "
                    f"load(path, returns, covariates) gives its draws as a trace. {HOW_TO_REFIT}"
                )
            own = {*self._model.named_vars, CONFIG} - set(self.identity["added variables"])
            header = migrations.upgraded_header(header, self._config, own)
            self._check(header)
            return stored_run(header, arrays, self._spec)

    def replace_steps(self, layout: list[list[str]]) -> list[list[str]]:
        """Set the layout of the sampler that goes on, and give the layout that the file holds."""
        self.identity["steps"] = layout
        return self._stored.get("steps", layout)

    def write(self, run: Run) -> None:
        """A failure leaves the earlier file as it was, and only warns, so that the run goes on."""
        began = time.monotonic()
        header = {
            "format": CHECKPOINT_FORMAT,
            "configuration": self._config,
            "dims": self._model.named_vars_to_dims,
            "added terms": added_terms(self._model),
            "identity": self.identity,
            "seconds": run.seconds,
            "chains": [(chain.n_draws, chain.cpu_seconds) for chain in run.chains],
        }
        arrays = {HEADER: encode(header), **prefixed("data", _data(self._spec))}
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

    def _check(self, header: Json) -> None:
        self._stored = stored = header["identity"]
        changed = [
            key for key, value in self.identity.items() if stored.get(key, ()) not in (value, None)
        ]
        if header["configuration"] is None:
            changed.append("options or priors")
        else:
            changed += differences(
                migrations.upgraded_config(header["configuration"]), self._config
            )
        if changed:
            raise self.refusal(
                f"is from a run that differs in: {', '.join(changed)}. load(path) gives its draws"
            )


@contextmanager
def opened(path: Path, damaged: InputError) -> Iterator[tuple[Json, Mapping[str, np.ndarray]]]:
    """A checkpoint's header, and its arrays, which are read when they are asked for.

    Whatever goes wrong in reading them raises ``damaged``.
    """
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            yield decode(arrays[HEADER]), arrays
    except InputError:
        raise
    except UNREADABLE as error:
        raise damaged from error


def stored_config(path: object) -> Json | None:
    """The configuration in a checkpoint, if it has one. `Checkpoint` explains what is wrong."""
    if not isinstance(path, str | os.PathLike) or not Path(path).expanduser().is_file():
        return None
    try:
        with opened(Path(path).expanduser(), InputError()) as (header, _):
            return migrations.upgraded_config(header["configuration"])
    except InputError:
        return None


def stored_run(header: Json, arrays: Mapping[str, np.ndarray], spec: Spec) -> Run:
    """The chains of a checkpoint, with their draws as this release would have made them."""
    chains = []
    for number, (n_draws, cpu_seconds) in enumerate(header["chains"]):
        own = section(f"chain{number}", arrays)
        draws = [section("draws", own)] if n_draws else []
        pieces = tuple(migrations.upgraded_chain(x, header["configuration"], spec) for x in draws)
        chains.append(Chain(ChainState.unpack(own["state"]), pieces, n_draws, cpu_seconds))
    return Run(chains, header["seconds"])


def newer_format(header: Json) -> str:
    return (
        f"has checkpoint format {header['format']}, "
        f"and this version of dbnad-pymc reads up to {CHECKPOINT_FORMAT}"
    )


def data_digest(spec: Spec) -> str:
    """A hash of all tables of a model, and of the labels of their days."""
    tables = (spec.returns, spec.covariates, spec.activeness_data, spec.factor_returns)
    return tables_digest([table for table in tables if table is not None], spec.index)


def tables_digest(tables: Iterable[np.ndarray], index: pd.Index) -> str:
    return digest([*tables, *map(str, index)])


def digest(values: Iterable[np.ndarray | str]) -> str:
    found = hashlib.sha256()
    for value in values:
        found.update(np.asarray(value).tobytes())
    return found.hexdigest()


def _data(spec: Spec) -> Arrays:
    """The tables of a model under their names in a trace, and the labels of their days."""
    index = spec.index.infer_objects().to_numpy()
    if index.dtype == object:
        index = np.array([str(label) for label in index])
    tables = {name: values for name, (values, _) in data_tables(spec).items()}
    return {"returns": spec.returns, "index": index, **tables}
