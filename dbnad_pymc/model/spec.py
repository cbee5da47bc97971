"""The data and options that define a likelihood, and how a trace carries them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from dbnad_pymc import compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.kernels.dag import Rules, no_rules
from dbnad_pymc.model import dims
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.parameters import TABLE, Parameter

CONFIG = "dbnad_config"


@dataclass(frozen=True, eq=False)
class Spec:
    """Returns (T, n), raw covariates (T, k), any activeness data (T, n), labels and options."""

    returns: np.ndarray
    covariates: np.ndarray
    activeness_data: np.ndarray | None
    assets: tuple[str, ...]
    index: pd.Index
    covariate_names: tuple[str, ...]
    options: Options

    @classmethod
    def from_frames(
        cls,
        returns: pd.DataFrame,
        covariates: pd.DataFrame | None = None,
        activeness_data: pd.DataFrame | None = None,
        options: Options | None = None,
    ) -> "Spec":
        """From tables that are checked and aligned already."""
        if covariates is None:
            covariates = pd.DataFrame(index=returns.index)
        spec = cls(
            _array(returns),
            _array(covariates),
            None if activeness_data is None else _array(activeness_data),
            tuple(map(str, returns.columns)),
            returns.index,
            tuple(map(str, covariates.columns)),
            options or Options(),
        )
        _ = spec.reference, spec.rules  # refuse unknown assets now
        return spec

    @classmethod
    def from_trace(cls, trace: Any) -> "Spec":
        config = read_config(trace)
        constants = compat.group(trace, "constant_data")
        returns = compat.group(trace, "observed_data")["returns"]
        index = returns.indexes[dims.TIME].rename(None)
        names = tuple(config["covariates"])
        return cls(
            _array(returns),
            _array(constants["covariates"]) if names else np.empty((len(index), 0)),
            _array(constants["activeness_data"]) if "activeness_data" in constants else None,
            tuple(config["assets"]),
            index,
            names,
            Options(**config["options"]),
        )

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None]:
        """The returns, covariates and activeness data as tables; None for those not given."""
        assets, names = list(self.assets), list(self.covariate_names)
        data = self.activeness_data
        return (
            pd.DataFrame(self.returns, self.index, assets, copy=True),
            pd.DataFrame(self.covariates, self.index, names, copy=True) if names else None,
            None if data is None else pd.DataFrame(data, self.index, assets, copy=True),
        )

    def config(self, priors: Mapping[str, Any]) -> np.ndarray:
        """The options and priors as bytes of JSON, which a ``pm.Data`` can hold."""
        content = {
            "assets": self.assets,
            "covariates": self.covariate_names,
            "options": self.options.to_dict(),
            "priors": priors,
        }
        return np.frombuffer(json.dumps(content).encode(), dtype=np.uint8).copy()

    @property
    def n_days(self) -> int:
        return self.returns.shape[0]

    @property
    def n_assets(self) -> int:
        return self.returns.shape[1]

    @property
    def slots(self) -> int:
        """How many picks of each kind a day stores: none under the ranked rule."""
        return self.options.max_daily_changes if self.options.selection == "soft" else 0

    @property
    def lags(self) -> int:
        """The days behind ξ: none when the partial correlations are static."""
        return self.options.correlation_lags if self.options.correlation == "dcc" else 0

    @cached_property
    def covariate_mean(self) -> np.ndarray:
        return self.covariates.mean(axis=0)

    @cached_property
    def reference(self) -> int:
        """The position of the asset whose activeness is fixed at 0.5."""
        name = self.options.reference_asset
        return self.n_assets - 1 if name is None else self._position(name, "reference_asset")

    @cached_property
    def rules(self) -> Rules:
        allowed, required, most = no_rules(self.n_assets)
        if self.options.max_parents is not None:
            most = min(most, self.options.max_parents)
        for edge in self.options.forbidden_edges:
            allowed[tuple(self._position(name, "forbidden_edges") for name in edge)] = False
        for edge in self.options.required_edges:
            where = tuple(self._position(name, "required_edges") for name in edge)
            if not allowed[where]:
                raise InputError(f"The required edge {edge} is forbidden, or is a loop.")
            required[where] = True
        graph = nx.DiGraph(self.options.required_edges)
        if not nx.is_directed_acyclic_graph(graph):
            raise InputError(f"required_edges hold a cycle: {nx.find_cycle(graph)}.")
        for name, parents in graph.in_degree:
            if parents > most:
                raise InputError(f"{name} has {parents} required parents; max_parents is {most}.")
        return Rules(allowed, required, most)

    @property
    def coords(self) -> dict[str, Any]:
        assets = list(self.assets)
        coords = {
            dims.TIME: self.index,
            dims.CHANGE_TIME: self.index[1:],
            **dict.fromkeys((dims.ASSET, dims.OTHER_ASSET, dims.PARENT, dims.CHILD), assets),
            dims.CHANGE: list(dims.CHANGES),
        }
        if self.covariate_names:
            coords[dims.COVARIATE] = list(self.covariate_names)
        if self.slots:
            coords[dims.SLOT] = list(range(self.slots))
        return coords

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters of this variant, by name."""
        return {each.name: each for each in TABLE if each.when(self)}

    @cached_property
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return {name: each.dims for name, each in self.parameters.items()}

    @property
    def factor_names(self) -> tuple[str, ...]:
        return ()

    def _position(self, asset: str, option: str) -> int:
        if asset not in self.assets:
            raise InputError(f"{option} names {asset!r}; the assets are {', '.join(self.assets)}.")
        return self.assets.index(asset)


def read_config(trace: Any) -> dict[str, Any]:
    """The assets, covariate names, options and priors that a trace was fitted with."""
    constants = compat.group(trace, "constant_data")
    if CONFIG not in constants:
        raise InputError("The trace holds no DBN-AD configuration. Is it the fit of a DBNAD model?")
    return json.loads(constants[CONFIG].to_numpy().astype(np.uint8).tobytes())


def _array(table: Any) -> np.ndarray:
    return np.array(table, dtype=float, order="C")
