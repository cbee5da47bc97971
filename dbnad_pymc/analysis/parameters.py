"""A trace's parameters: alone for ArviZ, one number at a time, and as a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.intervals import tail_probability
from dbnad_pymc.analysis.mixing import r_hat_and_ess
from dbnad_pymc.analysis.priors import against_prior, prior_variables
from dbnad_pymc.compat import Trace, group, group_names, make_trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.fixed import fixed_entries, repeating_variables
from dbnad_pymc.model.spec import CONFIG, Spec, read_config, read_draws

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
    "jump_rate",
    "link_probability",
)
_FOR_ARVIZ = ("sample_stats", "log_likelihood", "log_prior", "observed_data")
# ArviZ draws this many panels at most. Beyond our own limit, a figure takes minutes.
_ARVIZ_PANELS, _MOST_PANELS = 40, 250
_FEW_ENTRIES = 10


def parameters(trace: Trace) -> Trace:
    """The trace with only the continuous parameters that were sampled, for any call of ArviZ.

    The networks, the daily changes and whatever is fixed are left out. The long-run correlation has
    one entry for each ``pair`` of assets. Hyperparameters and variables of your own are kept.

    ArviZ refuses a figure of more than 40 panels, which a model of four assets can need. This
    function therefore raises ``az.rcParams["plot.max_subplots"]`` as far as a trace plot of the
    result needs, up to 250, unless you have set it below 40.
    """
    spec, names = Spec.from_trace(trace), group_names(trace)
    groups = {name: group(trace, name) for name in _FOR_ARVIZ if name in names}
    for name in ("posterior", "prior") if "prior" in names else ("posterior",):
        draws = groups[name] = sampled_parameters(trace, name)
        if "long_run_correlation" in draws:
            rows, columns = np.triu_indices(spec.n_assets, 1)
            matrix = draws["long_run_correlation"].transpose("chain", "draw", ...)
            first, second = (matrix[dim].to_numpy() for dim in matrix.dims[2:])
            pairs = [f"{first[i]}, {second[j]}" for i, j in zip(rows, columns, strict=True)]
            values = ("chain", "draw", "pair"), matrix.to_numpy()[:, :, rows, columns]
            draws = draws.assign(long_run_correlation=values).assign_coords(pair=pairs)
        used = {dim for variable in draws.values() for dim in variable.dims}
        groups[name] = draws.drop_dims(set(draws.dims) - used)
    _make_room(groups["posterior"])
    return make_trace(groups)


def sampled_parameters(trace: Trace, name: str = "posterior") -> xr.Dataset:
    """The draws of a group without the networks, the fixed entries, and repeats of a parameter.

    A parameter that loses some entries gets a dim of its own, named after itself.
    """
    spec, priors = Spec.from_trace(trace), read_config(trace)["priors"]
    draws = read_draws(trace, name)
    left_out, fixed = {*spec.discrete, *spec.latent}, fixed_entries(spec, priors)
    left_out |= {*repeating_variables(spec, priors), *spec.family.derived}
    kept = {}
    for key, variable in draws.data_vars.items():
        flags = fixed.get(str(key), np.zeros(1, bool))
        if key in left_out or flags.all() or not {"chain", "draw"} <= set(variable.dims):
            continue
        if flags.any():
            dim = spec.parameter_dims[str(key)][0]
            free = ~variable.get_index(dim).isin(np.array(spec.coords[dim], object)[flags])
            variable = variable.isel({dim: free}).rename({dim: f"{key}_{dim}"})
        kept[key] = variable
    return xr.Dataset(kept, attrs=draws.attrs)


def _make_room(posterior: xr.Dataset) -> None:
    import arviz as az  # Slow to import, and the rest of this package can do without it.

    count = sum(variable.isel(chain=0, draw=0).size for variable in posterior.values())
    panels = min(max(count, 2 * len(posterior)), _MOST_PANELS)
    if _ARVIZ_PANELS <= (az.rcParams["plot.max_subplots"] or 0) < panels:
        az.rcParams["plot.max_subplots"] = panels


def entries(variable: xr.DataArray) -> dict[str, np.ndarray]:
    """Each entry's (chain, draw) array, under a label such as ``garch_beta[AAPL]``.

    The long-run correlation matrix gives each pair of assets once.
    """
    variable = variable.transpose("chain", "draw", ...)
    name, values = str(variable.name), variable.values
    labels = [[day_label(label) for label in variable.get_index(dim)] for dim in variable.dims[2:]]
    found = {}
    for position in np.ndindex(values.shape[2:]):
        if name == "long_run_correlation" and position and position[0] >= position[1]:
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
    trace: Trace, var_names: str | Sequence[str] | None = None, *, probability: float = 0.95
) -> pd.DataFrame:
    """A table of the parameters, with the priors and the figures that say whether to believe it.

    Parameters
    ----------
    var_names
        Any variables of the posterior. By default they are all continuous parameters that were
        sampled, with any hyperparameters and small variables of your own. The paper's come first.
    probability
        The mass of the equal-tailed interval from ``lower`` to ``upper``.

    Returns
    -------
    A row for each parameter: ``mean``, ``sd``, ``lower``, ``upper``, ``r_hat``, ``ess_bulk``, and
    ``prior_mean`` and ``prior_sd``, which are NaN if the prior is improper or not stored. Two flags
    mark rows that are no findings. ``near_prior`` says that the data barely moved the parameter.
    ``fixed`` says that the prior sets its value, and such a row is there only if you name it.
    """
    tail_probability(probability)  # The priors' draws take a while, so this is checked first.
    names = [var_names] if isinstance(var_names, str) and var_names else list(var_names or ())
    stored = "constant_data" in group_names(trace) and CONFIG in group(trace, "constant_data")
    posterior = read_draws(trace) if stored else group(trace, "posterior")
    asked = bool(names)
    if not asked:
        names = sampled_names(trace) if stored else [x for x in MAIN_PARAMETERS if x in posterior]
    quantities = chosen_entries(posterior, names)
    prior = prior_variables(trace, names) if stored else xr.Dataset()
    before = chosen_entries(prior, list(map(str, prior))) if prior else {}
    rows = {name: against_prior(draws, before.get(name)) for name, draws in quantities.items()}
    table = posterior_table(quantities, probability).join(pd.DataFrame(rows.values(), list(rows)))
    return table if asked else table[~table["fixed"]]


def posterior_table(quantities: dict[str, np.ndarray], probability: float = 0.95) -> pd.DataFrame:
    """The columns of `summary` that need no prior, for these `entries`."""
    tail = tail_probability(probability)
    rows = {
        name: (draws.mean(), draws.std(), *np.quantile(draws.astype(float), [tail, 1 - tail]))
        for name, draws in quantities.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "lower", "upper"])
    return table.join(r_hat_and_ess(quantities)[["r_hat", "ess_bulk"]]).rename_axis("parameter")


def summary_text(table: pd.DataFrame) -> str:
    """A `summary` for the terminal, in three significant digits and with its flags in words.

    Of a variable with many entries, it shows those with the lowest and the highest mean.
    """
    means = table["mean"].groupby(lambda label: label.partition("[")[0])
    ends = table.index.isin([*means.idxmin(), *means.idxmax()])
    kept = ends | (means.transform("size") <= _FEW_ENTRIES)
    table, left_out = table[kept], int((~kept).sum())
    notes = np.select([table["fixed"], table["near_prior"]], ["fixed", "near its prior"], "")
    shown = table.drop(columns=["fixed", "near_prior"]).assign(note=notes)
    shown.loc[table["fixed"], ["sd", "lower", "upper", "prior_mean", "prior_sd"]] = np.nan
    formats = {"r_hat": "{:.3f}".format, "ess_bulk": "{:.0f}".format}
    text = shown.to_string(formatters=formats, float_format="{:#.3g}".format, na_rep="-")  # type: ignore[arg-type]
    if left_out:
        text += f"\n{left_out:,} rows are left out, between each variable's lowest and highest."
    return text


def sampled_names(trace: Trace) -> list[str]:
    """The `usual_names`, then every other continuous parameter that was sampled."""
    parameters = tuple(Spec.from_trace(trace).parameter_dims)
    # A hyperparameter is named after its parameter.
    others = [name for name in map(str, sampled_parameters(trace)) if name.startswith(parameters)]
    return list(dict.fromkeys(usual_names(trace) + others))


def usual_names(trace: Trace) -> list[str]:
    """The `MAIN_PARAMETERS` that were sampled, then the small variables of priors and users."""
    spec, sampled = Spec.from_trace(trace), sampled_parameters(trace)
    added = [
        str(name)
        for name, variable in sampled.items()
        if name not in spec.parameter_dims
        and variable.isel(chain=0, draw=0).size <= max(spec.n_assets, _FEW_ENTRIES)
    ]
    return list(dict.fromkeys([name for name in MAIN_PARAMETERS if name in sampled] + added))
