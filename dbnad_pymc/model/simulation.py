"""Data drawn from the model, by default with the settings of the paper's simulation study."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.arguments import Seed, Table, check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.anchor import NO_ANCHOR
from dbnad_pymc.model.inputs import split_factors
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.values import given_values

_FIRST_DAY = "2021-01-04"
_MOST_DAYS = 50_000
_MOST_NETWORK_ENTRIES = 10**9
# With the paper's γ and β, a more persistent covariate often empties the network.
_COVARIATE_PERSISTENCE = 0.5


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data and the truth behind them. ``network`` has dims (time, parent, child)."""

    returns: pd.DataFrame
    covariates: pd.DataFrame | None
    activeness_data: pd.DataFrame | None
    parameters: dict[str, np.ndarray]
    network: xr.DataArray

    def __repr__(self) -> str:
        days, n = self.returns.shape
        first, last = self.network.to_numpy()[[0, -1]].sum(axis=(1, 2))
        return f"Simulation({n} assets, {days} days, {first} edges at the start, {last} at the end)"


def simulate(
    n_assets: int = 20,
    n_days: int = 250,
    *,
    parameters: Mapping[str, object] | None = None,
    random_seed: Seed = None,
    n_edges: int | None = None,
    covariates: Table | Literal[False] | None = None,
    activeness_data: Table | None = None,
    **options: object,
) -> Simulation:
    """Draw returns and networks from the model.

    Parameters
    ----------
    n_assets, n_days
        The size. Assets are named ``S1``, ``S2``, …, unless ``activeness_data`` names them.
    parameters
        Values that replace the defaults; a number stands for every element. Labelled values are
        matched by name. The daily changes may be among them: counts are then clipped to the caps.
        The sparse model takes ``links`` as rows (asset, other asset, day, strength).
    random_seed
        An integer or a numpy generator.
    n_edges
        The edges of the random initial network: by default two for each asset, but at most half of
        all pairs.
    covariates
        A table with ``n_days`` rows, or False for none. The default is one autoregressive series
        with mean 20 and standard deviation 1.
    activeness_data
        A table (days, assets) that drives the activeness in place of the variances.
    **options
        The variant of the model, as for ``DBNAD``.
    """
    n_assets, n_days = check_count("n_assets", n_assets, 2), check_count("n_days", n_days, 2)
    if n_days > _MOST_DAYS or n_days * n_assets**2 > _MOST_NETWORK_ENTRIES:
        raise InputError(
            f"{n_assets} assets over {n_days} days is too large: n_days may be {_MOST_DAYS:,} and "
            f"n_days × n_assets² {_MOST_NETWORK_ENTRIES:,} at most."
        )
    try:
        streams = np.random.default_rng(random_seed).spawn(4)
    except (TypeError, ValueError) as error:
        raise InputError(f"random_seed cannot be {random_seed!r}: {error}.") from error
    chosen, factors = split_factors(options)
    if factors is not None:
        factors = _table("factors", factors, n_days)
    tables = covariates, activeness_data, factors
    spec = _spec((n_days, n_assets), tables, chosen, streams[0])
    given = {} if parameters is None else given_values(spec, parameters)
    values = {**_default_parameters(spec, streams[1]), **given}
    history = spec.family.simulate(values, n_edges, streams[2:])
    axes = (dims.TIME, dims.PARENT, dims.CHILD)
    network = xr.DataArray(
        history.network, [(dim, spec.coords[dim]) for dim in axes], name="network"
    )
    frames = replace(spec, returns=history.returns).frames()
    return Simulation(*frames, history.values, network)


def _table(name: str, data: object, n_days: int) -> pd.DataFrame:
    try:
        table = pd.DataFrame(data).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of numbers.") from error
    if len(table) != n_days:
        raise InputError(f"{name} must have n_days = {n_days} rows, not {len(table)}.")
    if not np.isfinite(table.to_numpy()).all():
        raise InputError(f"{name} must have no missing or infinite values.")
    return table


def _spec(
    shape: tuple[int, int],
    tables: tuple[object, object, Table | None],
    options: Options,
    rng: np.random.Generator,
) -> Spec:
    """The variant and its inputs, with placeholder returns. Given tables lend their labels."""
    (days, n), (covariates, drivers, factors) = shape, tables
    labelled = [x.index for x in tables if isinstance(x, pd.DataFrame | pd.Series)]
    assets = list(drivers) if isinstance(drivers, pd.DataFrame) else [f"S{i + 1}" for i in range(n)]
    if covariates is None:
        covariates = {"volatility_index": _volatility_index(days, rng)}
    covariates = None if covariates is False else _table("covariates", covariates, days)
    if drivers is not None:
        drivers = _table("activeness_data", drivers, days)
        if drivers.shape[1] != n:
            raise InputError(f"activeness_data must have {n} columns, not {drivers.shape[1]}.")
    if not all(labelled[0].equals(other) for other in labelled):
        raise InputError("covariates, activeness_data and factors must have the same index.")
    index = labelled[0] if labelled else pd.bdate_range(_FIRST_DAY, periods=days)
    blank = pd.DataFrame(0.0, index, assets)
    spec = Spec.from_frames(blank, covariates, drivers, options, factors, NO_ANCHOR)
    return spec.family.for_simulation(rng)


def _volatility_index(days: int, rng: np.random.Generator) -> np.ndarray:
    series = rng.standard_normal(days)
    for t in range(1, days):
        series[t] += _COVARIATE_PERSISTENCE * series[t - 1]
    return 20 + (series - series.mean()) / series.std()


def _default_parameters(spec: Spec, rng: np.random.Generator) -> dict[str, object]:
    """The paper's values where it gives them, and stock-like random ones elsewhere."""
    values: dict[str, object] = {}
    for name, each in spec.parameters.items():
        if callable(each.typical):
            own = deepcopy(rng)
            own.random(each.skip * spec.n_assets)
            values[name] = each.typical(spec, own)
        elif each.typical is not None:
            values[name] = each.typical
    return values
