"""Compare the risk measures of stored fits of the recommended model with brute force, in money.

    python benchmarks/risk_accuracy.py FIT.nc [FIT.nc ...]

Every error is in percent of the brute-force figure, and includes that figure's own noise.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc.analysis.day_laws import day_laws
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.forecasting.days import simulate_days
from dbnad_pymc.forecasting.risk import minimum_variance_weights
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.law import draw_shocks
from dbnad_pymc.model.risk.money import bounded_gains
from dbnad_pymc.model.spec import Spec

LEVEL, HORIZON, SEEDS, ASSETS = 0.01, 10, 8, 8
DAYS, MARKET_DAYS, PATHS, BATCH = 600_000, 10_000_000, 100_000, 10_000


def one_draw(trace):
    """The fit with one draw in every place, so that the defaults apply to a law that is known."""
    groups = {name: group(trace, name) for name in group_names(trace)}
    posterior = groups["posterior"]
    same = {dim: [0] * posterior.sizes[dim] for dim in ("chain", "draw")}
    labels = {dim: posterior[dim].to_numpy() for dim in same}
    return make_trace(groups | {"posterior": posterior.isel(same).assign_coords(labels)})


def portfolios(covariance):
    one = np.eye(len(covariance))
    return {
        "equal weights": one.mean(axis=0),
        "sold short": -one.mean(axis=0),
        "minimum variance": minimum_variance_weights(covariance),
        "pair": one[0] - one[1],
    }


def weighted_shocks(law, rng):
    """Shocks (day, shock) and their weights. The market's come mostly from its lower tail."""
    shocks = draw_shocks(np.tile(law.degrees, (DAYS, 1)), np.tile(law.skew, DAYS), rng)
    many = np.tile(law.degrees[:, :1], (MARKET_DAYS, 1)), np.tile(law.skew, MARKET_DAYS)
    market, root = np.sort(draw_shocks(*many, rng)[:, 0]), rng.random(DAYS)
    shocks[:, 0] = market[(root**3 * MARKET_DAYS).astype(int)]
    return shocks, root**2 / (root**2).sum()


def quantile(values, weights, level):
    order = np.argsort(values)
    return values[order[np.searchsorted(weights[order].cumsum(), level * weights.sum())]]


def given(law, shocks, weights, returns, asset, value):
    """The days with the asset's largest shock of its own set so that its return has this value."""
    slopes, n = law.slopes[0], returns.shape[1]
    own = slopes.shape[1] - n + np.abs(slopes[asset, -n:]).argmax()
    change, degrees = (value - returns[:, asset]) / slopes[asset, own], law.degrees[0, own]
    density = stats.t.pdf(shocks[:, own] + change, degrees, scale=np.sqrt(1 - 2 / degrees))
    return returns + np.outer(change, slopes[:, own]), weights * density


def systemic_errors(trace, rng):
    """The errors on the last day, alone and as the end of a range, with equal weights."""
    trace = one_draw(trace)
    law = day_laws(trace, -1, 1).laws
    shocks, weights = weighted_shocks(law, rng)
    returns = law.mean + shocks @ law.slopes[0].T
    system = bounded_gains(returns).mean(axis=1)
    tail = weights * (system < quantile(system, weights, LEVEL))
    names, rows = Spec.from_trace(trace).assets, []
    equal = np.full(len(names), 1 / len(names))
    found = {
        label: dbn.systemic_risk(trace, level=LEVEL, day=day).isel(statistic=0, time=-1)
        for label, day in {"one day": -1, "a range": slice(None)}.items()
    }
    for asset in rng.permutation(len(names))[:ASSETS]:
        limits = []
        for own_level in (0.5, LEVEL):
            value = quantile(returns[:, asset], weights, own_level)
            days, mass = given(law, shocks, weights, returns, asset, value)
            gains = bounded_gains(days).mean(axis=1)
            limits.append(-quantile(gains, mass, LEVEL))
        scenario = dbn.stress(trace, {names[asset]: value}, -1, weights=equal)
        mean = scenario["mean"].iloc[-1]
        rows.append(("stress, mean loss", mean / np.average(gains, weights=mass)))
        shortfall = -np.average(bounded_gains(returns[:, asset]), weights=tail)
        counted = {"delta_covar": limits[1] - limits[0], "marginal_expected_shortfall": shortfall}
        for label, risk in found.items():
            rows += [(f"{x}, {label}", risk[x][asset].item() / counted[x]) for x in counted]
    return rows


def simulated_gains(trace, rng):
    """The gains (path, asset) of plain paths, on the first day and over the horizon."""
    start = Spec.from_trace(trace).family.paths(posterior_draws(trace, 250))
    first, whole = [], []
    for _ in range(PATHS // BATCH):
        paths = start.take(np.arange(BATCH) % len(start))
        paths.advance(rng)
        first += [paths.draw_returns(rng) for _ in range(HORIZON)]
        whole.append(sum(simulate_days(paths, [(None, None)] * HORIZON, rng)))
    return {1: bounded_gains(np.vstack(first)), HORIZON: bounded_gains(np.vstack(whole))}


def portfolio_errors(trace, rng):
    """The errors of each portfolio's two measures, and the ratios of single seeds to their mean."""
    covariance = dbn.forecast(trace, 1, random_seed=0)["covariance"][0].to_numpy()
    rows = []
    for horizon, gains in simulated_gains(trace, rng).items():
        for name, weights in portfolios(covariance).items():
            losses = -gains @ weights
            limit = np.quantile(losses, 1 - LEVEL)
            counted = {"value_at_risk": limit, "expected_shortfall": losses[losses > limit].mean()}
            found = pd.DataFrame(
                dbn.risk_contributions(trace, weights, horizon=horizon, random_seed=seed).sum()
                for seed in range(SEEDS if horizon > 1 else 1)
            )
            for measure, figure in counted.items():
                label, mean = f"{measure}, {horizon} days", found[measure].mean()
                rows.append((label, mean / figure, name))
                if horizon > 1:
                    rows += [(f"{label}, one seed", x / mean, name) for x in found[measure]]
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fits", nargs="+")
    rng, rows = np.random.default_rng(0), []
    for path in parser.parse_args().fits:
        trace = dbn.load(path)
        rows += [row[:2] for row in systemic_errors(trace, rng) + portfolio_errors(trace, rng)]
    table = pd.DataFrame(rows, columns=["measure", "ratio"])
    errors = (100 * (table["ratio"] - 1)).groupby(table["measure"])
    print(errors.agg(["count", "mean", "std", "min", "max"]).round(1).to_string())


if __name__ == "__main__":
    main()
