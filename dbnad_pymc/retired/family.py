"""The retired variants behind the interface of `Family`, which can only replay their draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import xarray as xr

from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import Component, Parameter
from dbnad_pymc.model.dims import (
    ASSET,
    CHANGE,
    CHANGE_TIME,
    CHILD,
    COVARIATE,
    FACTOR,
    OTHER_ASSET,
    PARENT,
    SLOT,
)
from dbnad_pymc.model.edges import Events
from dbnad_pymc.model.family import Directions, Draw, Obstacle
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.retired.replay import Replay, refuse

#: The role and the dims of every parameter that a retired variant can have.
_PARAMETERS = (
    ("mean", (ASSET,), "mean"),
    ("variance", (ASSET,), "garch_alpha garch_beta garch_gamma long_run_variance"),
    ("variance", (), "fast_alpha common_alpha common_beta common_gamma"),
    ("factors", (ASSET, FACTOR), "factor_loading"),
    ("factors", (), "loading_drift factor_alpha factor_beta factor_gamma"),
    ("correlation", (ASSET, OTHER_ASSET), "long_run_correlation"),
    ("correlation", (), "dcc_a dcc_b"),
    ("tails", (), "degrees_of_freedom"),
    ("rates", (CHANGE,), "change_mean change_alpha change_beta"),
    ("rates", (CHANGE, COVARIATE), "change_gamma"),
    ("activeness", (ASSET,), "initial_activeness"),
    ("activeness", (), "activeness_rate"),
    ("selection", (), "selection_sharpness"),
    ("network", (PARENT, CHILD), "initial_network"),
    ("changes", (CHANGE_TIME,), "additions deletions"),
    ("changes", (CHANGE_TIME, SLOT), "added_edges deleted_edges"),
)


@dataclass
class Retired:
    """A variant that an earlier release fitted. Whatever would sample it says how to refit."""

    spec: Spec
    converges = False
    directions: ClassVar[Directions] = "learned"
    fisher = None
    derived = ("additions", "deletions")

    @cached_property
    def components(self) -> Sequence[Component]:
        changes = Component() if self.spec.static else _Changes()
        factors = _Factors(self.factor_names) if self.factor_names else Component()
        return _Stored(self.spec.retired["parameters"]), changes, factors

    @property
    def factor_names(self) -> tuple[str, ...]:
        return ("market",) if self.spec.options.factors == "market" else self.spec.observed_factors

    @property
    def active_factors(self) -> Sequence[int]:
        return range(len(self.factor_names))

    @property
    def observed(self) -> np.ndarray:
        return np.ones(self.spec.returns.shape, bool)

    def replay(self, draw: Draw) -> Replay:
        return Replay(self.spec, draw)

    def events(self, draws: Sequence[Draw]) -> Events:
        return Events.of(self.replay(draw).edges for draw in draws)

    def obstacles(self, posterior: xr.Dataset) -> list[Obstacle]:
        return []

    def __getattr__(self, name: str) -> object:
        """Whatever else a family has would sample or forecast."""
        if name.startswith("_"):
            raise AttributeError(name)
        return refuse()


class _Stored(Component):
    """The part of a retired variant that declares all the parameters which its trace holds."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def parameters(self, data: Data) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(name, shape, role)
            for role, shape, names in _PARAMETERS
            for name in names.split()
            if name in self._names
        )


class _Changes(Component):
    series = ("activeness", "rates")


class _Factors(Component):
    series = ("loadings",)

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def coords(self) -> Mapping[str, Sequence[str]]:
        return {FACTOR: list(self._names)}
