"""Tools for starting points, which must have a finite log density under any prior."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dbnad_pymc.sampling.target import Target


@dataclass
class Allowance:
    """The seconds that the search for one starting point may take, and those that it has taken."""

    seconds: float = math.inf
    spent: float = 0.0

    def ration(self, parts: Iterable[int]) -> Iterator[int]:
        """The parts of a search, until the time is up. The first is free, since it may compile."""
        for number, part in enumerate(parts):
            if number and self.spent >= self.seconds:
                return
            began = time.monotonic()
            yield part
            if number:
                self.spent += time.monotonic() - began


def try_point(target: Target, point: Mapping[str, ArrayLike], floor: float = -np.inf) -> bool:
    """Move the target to `point` if its log density is above `floor`; otherwise stay."""
    before = target.point
    target.load(point)
    if target.logp > floor:
        return True
    target.load(before)
    return False


def try_values(target: Target, values: Mapping[str, ArrayLike], floor: float = -np.inf) -> bool:
    """Try a point with these variables on their natural scale. The others keep their values."""
    own = [value.name for rv, value in target.model.rvs_to_values.items() if rv.name in values]
    moved = target.to_point(values)
    changes = {name: moved[name] for name in (*own, *target.behind(*values))}
    return try_point(target, {**target.point, **changes}, floor)
