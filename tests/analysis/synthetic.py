"""Traces of independent draws, made without sampling, so that their answers are known."""

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.simulation import simulate
from dbnad_pymc.model.spec import Spec

HOSTILE = "<b>&=A1"
ASSETS = [HOSTILE, "$x^$ US$", "</script><!--", "_KO"]
GROUPS = dict(zip(ASSETS, ["<i>Banks", "<i>Banks", "Oil\a", "Oil\a"], strict=True))
DAYS = pd.bdate_range("2022-01-03", periods=40)
# On the first day 0→1 and 1→2 are certain, and 2→3 has this probability.
UNSURE = 0.7
LINKS = [("S1", "S2", 0, 0.5), ("S2", "S3", 0, -0.3), ("S1", "S3", 5, 0.6), ("S1", "S2", 20, 0)]


def synthetic_trace(chains=2, draws=300, index=DAYS, priors=None):
    """Each draw adds an edge between days 10 and 14, and deletes one between days 25 and 29."""
    rng, n, size = np.random.default_rng(0), len(ASSETS), (chains, draws)
    returns = pd.DataFrame(rng.normal(size=(len(index), n)), index, ASSETS)
    covariates = pd.DataFrame({"<i>VIX": 20 + rng.normal(size=len(index))}, index)
    spec = Spec.from_frames(returns, covariates, None, Options())

    def near(value, *shape):
        return value * np.exp(0.03 * rng.normal(size=size + shape))

    def one_event(first):
        return (np.arange(1, len(index)) == rng.integers(first, first + 5, (*size, 1))).astype(int)

    network = np.zeros((*size, n, n), np.int8)
    network[..., 0, 1] = network[..., 1, 2] = 1
    network[..., 2, 3] = rng.random(size) < UNSURE
    correlation = np.triu(near(0.3, n, n), 1)
    activeness = near(np.array([0.8, 0.6, 0.2, 0.5]), n)
    activeness[..., -1] = 0.5
    values = {
        "garch_alpha": near(0.05, n),
        "garch_beta": near(0.7, n),
        "long_run_variance": near(np.array([2.0, 1.4, 0.6, 1.0]), n),
        "long_run_correlation": correlation + correlation.swapaxes(-1, -2) + np.eye(n),
        "dcc_a": near(0.03),
        "dcc_b": near(0.8),
        "change_mean": near(0.1, 2),
        "change_alpha": near(0.05, 2),
        "change_beta": near(0.7, 2),
        "change_gamma": near(0.02, 2, 1),
        "initial_activeness": activeness,
        "activeness_rate": near(0.2),
        "initial_network": network,
        "additions": one_event(10),
        "deletions": one_event(25),
    }
    priors = priors or {"dcc_a": {"distribution": "Beta", "alpha": 2, "beta": 30}}
    return trace_of(spec, values, priors, rng)


def simulated_trace(n_assets, n_days, chains=1, draws=1, **options):
    """A trace whose every draw is the truth of a simulation, and that truth's history."""
    busy = {} if options.get("network") == "static" else {"change_mean": 0.7, "change_beta": 0.3}
    if "factors" in options:
        options["order"], busy = (
            [f"S{k + 1}" for k in range(n_assets)],
            {"links": LINKS[: 2 + len(busy)]},
        )
    data = simulate(n_assets, n_days, parameters=busy, random_seed=0, **options)
    options.pop("covariates", None)
    spec = Spec.from_frames(data.returns, data.covariates, None, Options.from_keywords(options))
    trace = repeated_trace(spec, data.parameters, chains, draws)
    return trace, trajectory_of(spec, data.parameters)


def networks_of(history):
    return history.edges.adjacency(history.spec.n_assets)


def repeated_trace(spec, parameters, chains=1, draws=1, **varying):
    """Every draw holds `parameters`, except for those given by (chain, draw, ...) in `varying`."""
    values = {
        name: np.tile(parameters[name], (chains, draws, *[1] * len(dims)))
        for name, dims in spec.parameter_dims.items()
    }
    return trace_of(spec, values | varying, {}, np.random.default_rng(0))


def trace_of(spec, values, priors, rng):
    """A trace of these draws, whose log densities are noise."""
    size, index = values["long_run_variance"].shape[:2], spec.index
    sample, coords = ("chain", "draw"), {"chain": range(size[0]), "draw": range(size[1])}
    posterior = {name: ((*sample, *spec.parameter_dims[name]), v) for name, v in values.items()}

    def dataset(variables):
        found = xr.Dataset(variables)
        return found.assign_coords(
            {dim: at for dim, at in (coords | dict(spec.coords)).items() if dim in found.dims}
        )

    constants = {
        "covariates": (("time", "covariate"), spec.covariates),
        "dbnad_config": ("byte", spec.config(priors)),
    }
    if spec.observed_factors:
        constants["factor_returns"] = ("time", "factor"), spec.factor_returns
    return make_trace(
        {
            "posterior": dataset(posterior),
            "sample_stats": dataset({"lp": (sample, rng.normal(size=size))}),
            "log_likelihood": dataset(
                {"returns": ((*sample, "time"), rng.normal(size=(*size, len(index))))}
            ),
            "observed_data": dataset({"returns": (("time", "asset"), spec.returns)}),
            "constant_data": dataset(constants),
        }
    )


def edited(trace, change=lambda posterior: None, without=()):
    """A copy without some groups, whose posterior `change` has altered in place."""
    names = [name for name in group_names(trace) if name not in without]
    groups = {name: group(trace, name).copy(deep=True) for name in names}
    change(groups["posterior"])
    return make_trace(groups)
