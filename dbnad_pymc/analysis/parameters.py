"""A trace's parameters one number at a time, and the paper's table of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.intervals import tail_probability
from dbnad_pymc.analysis.mixing import r_hat_and_ess
from dbnad_pymc.compat import group
from dbnad_pymc.errors import InputError

# The rows of the paper's table, in its order, and then the scalars of our extensions.
MAIN_PARAMETERS = (
    "dcc_a",
    "dcc_b",
    "change_mean",
    "activeness_rate",
    "change_alpha",
    "change_beta",
    "change_gamma",
    "degrees_of_freedom",
    "selection_sharpness",
)


def entries(variable: xr.DataArray) -> dict[str, np.ndarray]:
    """Each entry's (chain, draw) array, under a label such as ``garch_beta[AAPL]``.

    The long-run correlation matrix gives each pair of assets once.
    """
    variable = variable.transpose("chain", "draw", ...)
    name, values = str(variable.name), variable.values
    labels = [[day_label(label) for label in variable.get_index(dim)] for dim in variable.dims[2:]]
    found = {}
    for position in np.ndindex(values.shape[2:]):
        if name == "long_run_correlation" and position[0] >= position[1]:
            continue
        where = ", ".join(axis[i] for axis, i in zip(labels, position, strict=True))
        found[f"{name}[{where}]" if position else name] = values[:, :, *position]
    return found


def chosen_entries(
    draws: xr.Dataset, var_names: str | Sequence[str] | None
) -> dict[str, np.ndarray]:
    """The `entries` of the named variables, or of the `MAIN_PARAMETERS` that this model has."""
    if not var_names:
        var_names = [name for name in MAIN_PARAMETERS if name in draws]
    found: dict[str, np.ndarray] = {}
    for name in [var_names] if isinstance(var_names, str) else var_names:
        if name not in draws.data_vars:
            valid = ", ".join(sorted(map(str, draws.data_vars)))
            raise InputError(f"The trace has no variable {name!r}. It has: {valid}.")
        found |= entries(draws[name])
    return found


def summary(
    trace: Any, var_names: str | Sequence[str] | None = None, *, probability: float = 0.95
) -> pd.DataFrame:
    """The paper's parameter table, with the figures that say whether to believe it.

    Parameters
    ----------
    var_names
        Any variables of the posterior. By default those of the paper's table, with the degrees
        of freedom and the selection sharpness if the model has them.
    probability
        The mass of the equal-tailed interval from ``lower`` to ``upper``.

    Returns
    -------
    A row for each parameter: ``mean``, ``sd``, ``lower``, ``upper``, ``r_hat``, ``ess_bulk``.
    """
    tail = tail_probability(probability)
    quantities = chosen_entries(group(trace, "posterior"), var_names)
    rows = {
        name: (draws.mean(), draws.std(), *np.quantile(draws.astype(float), [tail, 1 - tail]))
        for name, draws in quantities.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "lower", "upper"])
    return table.join(r_hat_and_ess(quantities).drop(columns="constant")).rename_axis("parameter")
