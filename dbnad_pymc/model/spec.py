"""The data and options that define a likelihood, and how a trace carries them."""

import json
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.anchor import NO_ANCHOR, Anchor
from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import Constraint, Parameter
from dbnad_pymc.model.family import Family, family_of
from dbnad_pymc.model.options import Options
from dbnad_pymc.storage import migrations
from dbnad_pymc.storage.migrations import Json

CONFIG = "dbnad_config"
#: The posterior's attribute that names a user's terms, and the data in which ``pm.sample`` does.
ADDED, ADDED_DATA = "added_terms", "dbnad_added_terms"


@dataclass(frozen=True, eq=False)
class Spec(Data):
    """The data, with the components that the options choose.

    Only a stored run has ``implied`` and ``retired``, which ``storage.migrations`` describes.
    """

    implied: tuple[str, ...] = field(default=(), kw_only=True)
    retired: Json = field(default_factory=dict, kw_only=True)

    @classmethod
    def from_frames(
        cls,
        returns: pd.DataFrame,
        covariates: pd.DataFrame | None = None,
        activeness_data: pd.DataFrame | None = None,
        options: Options | None = None,
        factors: pd.DataFrame | None = None,
        anchor: Anchor | None = None,
    ) -> "Spec":
        """From tables that are checked and aligned already. The sparse model's anchor is fitted."""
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
        if activeness_data is not None and spec.options.activeness == "realised":
            raise InputError('Give either activeness_data or activeness="realised", not both.')
        return spec.family.anchored() if anchor is None else replace(spec, anchor=anchor)

    @classmethod
    def from_trace(cls, trace: compat.Trace) -> "Spec":
        """The data and the options of a trace, whichever release made it."""
        config, constants = read_config(trace), compat.group(trace, "constant_data")
        returns = compat.group(trace, "observed_data")["returns"]
        tables = {str(name): values.to_numpy() for name, values in constants.items()}
        tables["returns"] = returns.to_numpy()
        return cls.from_config(config, returns.indexes[dims.TIME].rename(None), tables)

    @classmethod
    def from_config(cls, config: Json, index: pd.Index, tables: Mapping[str, np.ndarray]) -> "Spec":
        """From a configuration of the present format, and the data under their names in a trace."""
        names = tuple(config["covariates"])
        return cls(
            _array(tables["returns"]),
            _array(tables["covariates"]) if names else np.empty((len(index), 0)),
            _array(tables["activeness_data"]) if "activeness_data" in tables else None,
            tuple(config["assets"]),
            index,
            names,
            Options(**config["options"]),
            _array(tables["factor_returns"]) if "factors" in config else None,
            tuple(config.get("factors", ())),
            Anchor.from_dict(config["anchor"]) if "anchor" in config else NO_ANCHOR,
            implied=tuple(config.get("implied", ())),
            retired=config.get("retired", {}),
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
    def factors(self) -> pd.DataFrame | str | int | None:
        """What ``DBNAD(factors=...)`` was given."""
        if self.factor_returns is None:
            return self.options.factors
        return pd.DataFrame(self.factor_returns, self.index, list(self.observed_factors), copy=True)

    def config(self, priors: Mapping[str, Json]) -> np.ndarray:
        """The options and priors as bytes of JSON, which a ``pm.Data`` can hold."""
        content = {
            "format": migrations.TRACE_FORMAT,
            "assets": self.assets,
            "covariates": self.covariate_names,
            "options": self.options.to_dict(),
            "priors": priors,
            **({"factors": self.observed_factors} if self.observed_factors else {}),
            **({"anchor": self.anchor.to_dict()} if self.anchor.variance.size else {}),
            **({"implied": self.implied} if self.implied else {}),
        }
        return np.frombuffer(json.dumps(content).encode(), dtype=np.uint8).copy()

    @cached_property
    def family(self) -> Family:
        return family_of(self)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters of this variant, by name."""
        parts = self.family.components
        return {each.name: each for part in parts for each in part.parameters(self)}

    @cached_property
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return {name: each.dims for name, each in self.parameters.items()}

    def named(self, *roles: str) -> tuple[str, ...]:
        """The names of the parameters that have one of these roles."""
        return tuple(name for name, each in self.parameters.items() if each.role in roles)

    @cached_property
    def discrete(self) -> tuple[str, ...]:
        """The names of the parameters that hold networks and their changes, as whole numbers."""
        return self.named("network", "changes")

    @cached_property
    def latent(self) -> tuple[str, ...]:
        """The names of the variables that describe single days, and that take no prior."""
        return self.named("changes", "latent")

    def constraints(self, names: Container[str]) -> list[Constraint]:
        """The joint constraints among the named parameters."""
        found = [each for part in self.family.components for each in part.constraints]
        return [each for each in found if all(name in names for name in each.names)]

    @property
    def series(self) -> set[str]:
        """The names of the optional series that this variant has."""
        return {name for part in self.family.components for name in part.series}

    @property
    def coords(self) -> dict[str, dims.Labels]:
        """The labels of each dim."""
        assets = list(self.assets)
        coords: dict[str, dims.Labels] = {
            dims.TIME: self.index,
            dims.CHANGE_TIME: self.index[1:],
            **dict.fromkeys((dims.ASSET, dims.OTHER_ASSET, dims.PARENT, dims.CHILD), assets),
            dims.CHANGE: list(dims.CHANGES),
        }
        if self.covariate_names:
            coords[dims.COVARIATE] = list(self.covariate_names)
        if self.observed_factors:
            coords[dims.OBSERVED_FACTOR] = list(self.observed_factors)
        for part in self.family.components:
            coords.update(part.coords())
        return coords

    @property
    def factor_names(self) -> tuple[str, ...]:
        return self.family.factor_names

    @property
    def change_names(self) -> tuple[str, ...]:
        """The parameters that hold the daily changes."""
        return () if self.static else self.named("changes")


def read_config(trace: compat.Trace) -> Json:
    """The assets, covariate names, options and priors of a trace, in the present format."""
    return migrations.upgraded_config(_stored_config(trace))


def stored_terms(trace: compat.Trace) -> list[str] | None:
    """The variables and Potentials that were added to the trace's model, if it says."""
    listed = compat.group(trace, "posterior").attrs.get(ADDED)
    if listed is None and ADDED_DATA in (constants := compat.group(trace, "constant_data")):
        listed = constants[ADDED_DATA].to_numpy().astype(np.uint8).tobytes()
    return None if listed is None else json.loads(listed)


def read_draws(trace: compat.Trace, group: str = "posterior") -> xr.Dataset:
    """A group of draws with the variables that its model has in this release.

    A parameter that ``pm.do`` or ``pm.observe`` fixed has its value in each draw.
    """
    stored, spec = _stored_config(trace), Spec.from_trace(trace)
    draws = migrations.upgraded_draws(compat.group(trace, group), stored, spec)
    for name, prior in stored["priors"].items():
        if name in spec.parameter_dims and name not in draws and "value" in prior:
            draws = migrations.with_constant(draws, name, prior["value"], spec)
    return draws


def upgraded_trace(trace: compat.Trace) -> compat.Trace:
    """A trace with all that it holds, and with whatever its format lacks or holds otherwise."""
    stored = _stored_config(trace)
    if not migrations.has_outdated_draws(stored):
        return trace
    groups = migrations.upgraded_groups(compat.groups_of(trace), stored, Spec.from_trace(trace))
    make = compat.make_tree if isinstance(trace, xr.DataTree) else compat.make_trace
    return make(groups, trace.attrs)


def _stored_config(trace: compat.Trace) -> Json:
    constants = compat.group(trace, "constant_data")
    if CONFIG not in constants:
        raise InputError("The trace holds no DBN-AD configuration. Is it the fit of a DBNAD model?")
    return json.loads(constants[CONFIG].to_numpy().astype(np.uint8).tobytes())


def _array(table: pd.DataFrame | np.ndarray) -> np.ndarray:
    return np.array(table, dtype=float, order="C")
