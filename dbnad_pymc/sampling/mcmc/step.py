"""What all step methods share: their place in ``pm.sample`` and their per-chain state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state

from dbnad_pymc.arguments import Seed
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.sampling.target import Point, Target


@dataclass_state
class StepState(StepMethodState):
    """What ``pm.sample`` restores before each chain of a sequential run."""

    tune: bool
    tuning_steps: int
    memory: dict[str, np.ndarray]


class Step(BlockedStep):
    """A PyMC step method that moves a :class:`Target`. Subclasses define :meth:`move`.

    Parameters
    ----------
    target
        The posterior and its current point, shared by all steps of a chain.
    value_names
        The value variables that the step may change. Several steps may name the same ones.
    stat_names
        The acceptance rates that :meth:`move` returns, unique within a sampler. They also identify
        the step in a stored chain, so they must not change once they are released.
    diagnostics
        The further statistics that it returns, each with its type.

    Attributes
    ----------
    rng
        The only source of randomness that a move may use.
    tune
        Whether the step may still adapt.
    tuning_steps
        How many calls of :meth:`move` were completed while tuning.
    memory
        All adaptive state, as numeric arrays. It is replaced for each chain and on resuming,
        so read it anew in each move and keep no other reference to its arrays.
    """

    _state_class = StepState
    #: Whether ``pm.sample`` gets the log density after this step, as the statistic ``lp``.
    _reports_logp = False

    def __new__(cls, *args: object, **kwargs: object) -> Step:
        # PyMC's version reads the first argument as a list of variables.
        return object.__new__(cls)

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, object]]:
        return (), {}

    def __init__(
        self,
        target: Target,
        value_names: Iterable[str],
        stat_names: Iterable[str],
        diagnostics: Mapping[str, type] | None = None,
    ) -> None:
        self.target, self.diagnostics = target, dict(diagnostics or {})
        self.vars: list[Tensor] = []
        self.stat_names: tuple[str, ...] = ()
        self.also_moves(value_names)
        self.also_reports(stat_names)
        self.rng = np.random.default_rng()
        self.tune = True
        self.tuning_steps = 0
        self.memory: dict[str, np.ndarray] = {}

    def also_moves(self, value_names: Iterable[str]) -> None:
        values = {value.name: value for value in self.target.model.value_vars}
        self.vars += [values[name] for name in value_names]

    def also_reports(self, stat_names: Iterable[str]) -> None:
        self.stat_names += tuple(stat_names)
        types = {**dict.fromkeys(self.stat_names, np.float64), **self.diagnostics}
        self.stats_dtypes = [types]
        self.stats_dtypes_shapes: dict[str, tuple[type, list[int]]] = {
            k: (kind, []) for k, kind in types.items()
        }

    def report_logp(self) -> None:
        """Give ``pm.sample`` the statistic ``lp``. The last step of a sweep does."""
        self._reports_logp = True
        self.stats_dtypes[0]["lp"], self.stats_dtypes_shapes["lp"] = np.float64, (np.float64, [])

    def move(self) -> dict[str, float]:
        """Update the target's point and return the statistics, as ``{"accept_<move>": rate}``."""
        raise NotImplementedError

    def advance(self) -> dict[str, float]:
        """Make one move from the point that the target already holds."""
        stats = self.move()
        self.tuning_steps += self.tune
        return stats

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        self.target.load(point)
        stats = self.advance()
        if self._reports_logp:
            stats["lp"] = self.target.logp
        moved = self.target.point
        # PyMC's trace relies on the order of the keys.
        return {name: moved.get(name, value) for name, value in point.items()}, [stats]

    def accepts(self, log_ratio: float) -> bool:
        """Toss the Metropolis-Hastings coin. A NaN ratio is a rejection."""
        return bool(-self.rng.standard_exponential() < log_ratio)

    def stop_tuning(self) -> None:
        self.tune = False

    def set_rng(self, rng: Seed) -> None:
        """Begin a chain under PyMC 5."""
        self.rng = np.random.default_rng(rng)
        self.target.begin_chain()

    def setup_chain(self, rng: Seed, tune: int, draws: int) -> None:
        """Begin a chain under PyMC 6."""
        self.set_rng(rng)
