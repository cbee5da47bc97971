"""The compiled entry point for each table of moves. A model compiles only the one that it uses."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dbnad_pymc.kernels.machine.jit import in_place
from dbnad_pymc.paper.fast.surrogate.metropolis import mixture
from dbnad_pymc.paper.fast.surrogate.moves import table

_ranked, _soft = mixture(table.RANKED), mixture(table.SOFT)


@in_place
def run_ranked(space: Any, setting: Any, numbers: Any, accepted: Any, rng: Any) -> float:
    return _ranked(space, setting, numbers, accepted, rng)


@in_place
def run_soft(space: Any, setting: Any, numbers: Any, accepted: Any, rng: Any) -> float:
    return _soft(space, setting, numbers, accepted, rng)


class Mixture(NamedTuple):
    moves: tuple[table.Move, ...]
    run: Callable[..., float]


MIXTURES = {"ranked": Mixture(table.RANKED, run_ranked), "soft": Mixture(table.SOFT, run_soft)}
