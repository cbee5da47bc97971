"""Everything that decides a chain's next draw, and its form as plain arrays."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dbnad_pymc.storage.migrations import Json

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class ChainState:
    """A chain between two sweeps. A sweep is one move of every step.

    Attributes
    ----------
    point
        The values of the model's value variables.
    memories
        The adaptive state of each step.
    rng
        The state of the chain's bit generator.
    tuned
        How many tuning sweeps were made.
    tuning
        False from the first sweep after tuning.
    """

    point: Arrays
    memories: tuple[Arrays, ...]
    rng: Mapping[str, object]
    tuned: int = 0
    tuning: bool = True

    def generator(self) -> np.random.Generator:
        """A new generator that continues the chain's stream."""
        rng = np.random.default_rng(0)
        rng.bit_generator.state = dict(self.rng)
        return rng

    def pack(self) -> np.ndarray:
        """The state as the bytes of an ``.npz`` archive, which any file format can hold."""
        header = {
            "rng": self.rng,
            "tuned": self.tuned,
            "tuning": self.tuning,
            "steps": len(self.memories),
        }
        arrays = {"header": encode(header), **prefixed("point", self.point)}
        for step, memory in enumerate(self.memories):
            arrays |= prefixed(f"memory{step}", memory)
        buffer = io.BytesIO()
        write_arrays(buffer, arrays)
        return np.frombuffer(buffer.getvalue(), np.uint8)

    @classmethod
    def unpack(cls, packed: np.ndarray) -> ChainState:
        """The state that `pack` gave these bytes for."""
        arrays = read_arrays(io.BytesIO(np.asarray(packed, np.uint8).tobytes()))
        header = decode(arrays["header"])
        memories = tuple(section(f"memory{step}", arrays) for step in range(header["steps"]))
        point = section("point", arrays)
        return cls(point, memories, header["rng"], header["tuned"], header["tuning"])


def copied(arrays: Mapping[str, ArrayLike]) -> Arrays:
    return {name: np.array(value) for name, value in arrays.items()}


def joined(pieces: Sequence[Arrays]) -> Arrays:
    """Draws one after another. An acceptance rate is NaN in those of a sampler without its move.

    Any other statistic is kept only if all draws have it.
    """
    names = [
        name
        for name in dict.fromkeys(name for piece in pieces for name in piece)
        if name.startswith("sample_stats/accept_") or all(name in piece for piece in pieces)
    ]
    blanks = [np.full(len(piece["sample_stats/lp"]), np.nan) for piece in pieces]
    pairs = list(zip(pieces, blanks, strict=True))
    return {name: np.concatenate([own.get(name, blank) for own, blank in pairs]) for name in names}


def prefixed(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}/{name}": value for name, value in arrays.items()}


def section(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    """The arrays whose names begin with this prefix, under the rest of their names."""
    head = f"{prefix}/"
    return {name[len(head) :]: arrays[name] for name in arrays if name.startswith(head)}


def encode(header: Mapping[str, object]) -> np.ndarray:
    return np.frombuffer(json.dumps(header).encode(), np.uint8)


def decode(array: np.ndarray) -> Json:
    return json.loads(array.tobytes())


def write_arrays(file: io.BufferedIOBase, arrays: Arrays) -> None:
    np.savez(file, **arrays)  # type: ignore[arg-type]


def read_arrays(file: io.BufferedIOBase) -> Arrays:
    with np.load(file, allow_pickle=False) as archive:
        return dict(archive)
