"""The tables that a model is fitted to, and what follows from them without any parameter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.anchor import NO_ANCHOR, Anchor
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.rules import Rules, no_rules


@dataclass(frozen=True, eq=False)
class Data:
    """Returns, raw covariates, any activeness data and factor returns by day, and the options."""

    returns: np.ndarray
    covariates: np.ndarray
    activeness_data: np.ndarray | None
    assets: tuple[str, ...]
    index: pd.Index
    covariate_names: tuple[str, ...]
    options: Options
    factor_returns: np.ndarray | None = None
    observed_factors: tuple[str, ...] = ()
    anchor: Anchor = NO_ANCHOR

    @property
    def n_days(self) -> int:
        return self.returns.shape[0]

    @property
    def n_assets(self) -> int:
        return self.returns.shape[1]

    @property
    def static(self) -> bool:
        """Whether one network holds on all days."""
        return self.options.network == "static"

    @cached_property
    def covariate_mean(self) -> np.ndarray:
        return self.covariates.mean(axis=0)

    @cached_property
    def reference(self) -> int:
        """The position of the asset whose activeness is fixed at 0.5."""
        name = self.options.reference_asset
        return self.n_assets - 1 if name is None else self.position(name, "reference_asset")

    @cached_property
    def rules(self) -> Rules:
        allowed, required, most = no_rules(self.n_assets)
        if self.options.max_parents is not None:
            most = min(most, self.options.max_parents)
        for edge in self.options.forbidden_edges:
            allowed[tuple(self.position(name, "forbidden_edges") for name in edge)] = False
        for edge in self.options.required_edges:
            where = tuple(self.position(name, "required_edges") for name in edge)
            if not allowed[where]:
                raise InputError(f"The required edge {edge} is forbidden, or is a loop.")
            required[where] = True
        if not required.any():
            return Rules(allowed, required, most)
        import networkx as nx  # It is slow to import, and few models need it.

        graph = nx.DiGraph(self.options.required_edges)
        if not nx.is_directed_acyclic_graph(graph):
            raise InputError(f"required_edges hold a cycle: {nx.find_cycle(graph)}.")
        for name, parents in graph.in_degree:
            if parents > most:
                raise InputError(f"{name} has {parents} required parents; max_parents is {most}.")
        return Rules(allowed, required, most)

    @property
    def given_order(self) -> np.ndarray:
        """The positions of the assets in the option ``order``, or none without it."""
        if self.options.order is None:
            return np.zeros(0, int)
        order = [self.position(name, "order") for name in self.options.order]
        if sorted(order) != list(range(self.n_assets)):
            odd = [name for name in self.assets if self.options.order.count(name) != 1]
            raise InputError(f"order must name each asset once, and does not for {', '.join(odd)}.")
        return np.array(order)

    def position(self, asset: str, option: str) -> int:
        """The column of an asset that this option names."""
        if asset not in self.assets:
            raise InputError(f"{option} names {asset!r}; the assets are {', '.join(self.assets)}.")
        return self.assets.index(asset)
