"""The data and options that define a likelihood, and how a trace carries them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from dbnad_pymc import compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.kernels.activeness import next_realised
from dbnad_pymc.kernels.dag import Rules, no_rules
from dbnad_pymc.model import bekk, dims
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.parameters import TABLE, Parameter

CONFIG = "dbnad_config"


@dataclass(frozen=True, eq=False)
class Spec:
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

    @classmethod
    def from_frames(
        cls,
        returns: pd.DataFrame,
        covariates: pd.DataFrame | None = None,
        activeness_data: pd.DataFrame | None = None,
        options: Options | None = None,
        factors: pd.DataFrame | None = None,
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
            None if factors is None else _array(factors),
            () if factors is None else tuple(map(str, factors.columns)),
        )
        if (spec.options.factors == "observed") != (factors is not None):
            raise InputError('factors must be None, "market" or a table of factor returns.')
        if activeness_data is not None and spec.options.activeness == "realised":
            raise InputError('Give either activeness_data or activeness="realised", not both.')
        if factors is not None:
            bekk.check(spec.factor_returns, spec.observed_factors)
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
            _array(constants["factor_returns"]) if "factors" in config else None,
            tuple(config.get("factors", ())),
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

    @property
    def factors(self) -> pd.DataFrame | str | None:
        """What ``DBNAD(factors=...)`` was given."""
        if self.factor_returns is None:
            return self.options.factors
        return pd.DataFrame(self.factor_returns, self.index, list(self.observed_factors), copy=True)

    def config(self, priors: Mapping[str, Any]) -> np.ndarray:
        """The options and priors as bytes of JSON, which a ``pm.Data`` can hold."""
        content = {
            "assets": self.assets,
            "covariates": self.covariate_names,
            "options": self.options.to_dict(),
            "priors": priors,
            **({"factors": self.observed_factors} if self.observed_factors else {}),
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
        """How many picks of each kind a day stores: none but under soft selection."""
        soft = self.options.selection == "soft" and not self.static
        return self.options.max_daily_changes if soft else 0

    @property
    def static(self) -> bool:
        return self.options.network == "static"

    @property
    def pairwise(self) -> bool:
        return self.options.long_run == "pairwise"

    @cached_property
    def realised(self) -> np.ndarray:
        """Each day's fading sum of squared returns."""
        sums = accumulate(self.returns, next_realised, initial=np.ones(self.n_assets))
        return np.array(list(sums)[1:])

    @cached_property
    def drivers(self) -> np.ndarray | None:
        """What drives the activeness, unless the variances do."""
        realised = self.options.activeness == "realised"
        return np.log(self.realised) if realised else self.activeness_data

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
        if self.factor_names:
            coords[dims.FACTOR] = list(self.factor_names)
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
        return ("market",) if self.options.factors == "market" else self.observed_factors

    @cached_property
    def factor_history(self) -> bekk.History | None:
        given = self.factor_returns
        return None if given is None else bekk.history(given)

    @cached_property
    def factor_scale(self) -> np.ndarray:
        """Each factor's long-run volatility, which is 1 for a latent one."""
        if self.factor_history is None:
            return np.ones(len(self.factor_names))
        return np.sqrt(np.diag(self.factor_history.covariance[0]))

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
