"""Compare the risk measures of real fits with brute force, in money.

    python benchmarks/risk_accuracy.py DATA_FOLDER

It needs us100_prices.csv.gz and dow20_prices.csv.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from period_comparisons import BUDGET, SETS
from scipy import stats
from studies import RESULTS, markdown, write_page

import dbnad_pymc as dbn
from dbnad_pymc.analysis.day_laws import day_laws
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.forecasting.days import simulate_days
from dbnad_pymc.forecasting.risk import minimum_variance_weights
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.law import draw_shocks
from dbnad_pymc.model.risk.money import bounded_gains
from dbnad_pymc.model.spec import Spec

NAMES = ("9 financial stocks", "20 Dow stocks")
MEASURES = {"delta_covar": "ΔCoVaR", "marginal_expected_shortfall": "Marginal shortfall"}
LEVEL, HORIZON, SEEDS, ASSETS, DRAWS = 0.01, 10, 8, 8, 125
DAYS, MARKET_DAYS, PATHS, BATCH = 600_000, 10_000_000, 100_000, 10_000


def one_draw(trace):
    """The fit with one draw in every place, so that the defaults apply to a law that is known."""
    groups = {name: group(trace, name) for name in group_names(trace)}
    posterior = groups["posterior"]
    same = {dim: [0] * posterior.sizes[dim] for dim in ("chain", "draw")}
    labels = {dim: posterior[dim].to_numpy() for dim in same}
    return make_trace(groups | {"posterior": posterior.isel(same).assign_coords(labels)})


def portfolios(covariance):
    """Equal weights long and short, minimum variance, and a pair."""
    one = np.eye(len(covariance))
    equal = one.mean(axis=0)
    return [equal, -equal, minimum_variance_weights(covariance), one[0] - one[1]]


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
        rows.append(("Mean loss of `stress`", mean / np.average(gains, weights=mass)))
        shortfall = -np.average(bounded_gains(returns[:, asset]), weights=tail)
        counted = {"delta_covar": limits[1] - limits[0], "marginal_expected_shortfall": shortfall}
        for label, risk in found.items():
            for measure, figure in counted.items():
                rows.append((f"{MEASURES[measure]}, {label}", risk[measure][asset].item() / figure))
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
        for weights in portfolios(covariance):
            losses = -gains @ weights
            limit = np.quantile(losses, 1 - LEVEL)
            counted = {"value_at_risk": limit, "expected_shortfall": losses[losses > limit].mean()}
            found = pd.DataFrame(
                dbn.risk_contributions(trace, weights, horizon=horizon, random_seed=seed).sum()
                for seed in range(SEEDS if horizon > 1 else 1)
            )
            for measure, figure in counted.items():
                label = f"{measure.replace('_', ' ').capitalize()}, horizon {horizon}"
                mean = found[measure].mean()
                rows.append((label, mean / figure))
                if horizon > 1:
                    rows += [(f"{label}, one seed", x / mean) for x in found[measure]]
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, rng, rows = parser.parse_args().data, np.random.default_rng(0), []
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)
    for file, first, last, assets in map(SETS.get, NAMES):
        returns = dbn.read_returns(data / file, start=f"{first}-01-01", end=f"{last}-12-31")
        model = dbn.DBNAD.recommended(returns[assets or returns.columns])
        trace = model.fit(**BUDGET | {"draws": DRAWS}, random_seed=1)
        rows += systemic_errors(trace, rng) + portfolio_errors(trace, rng)
    table = pd.DataFrame(rows, columns=["figure", "ratio"])
    errors = (100 * (table["ratio"] - 1)).groupby(table["figure"])
    blocks = [
        "# The risk measures against brute force",
        f"The fits are of {' and '.join(f'{x} from {SETS[x][1]} to {SETS[x][2]}' for x in NAMES)}. "
        f"Each is one chain of {DRAWS} draws, since these errors are numerical and need no "
        f"converged fit. The level is {LEVEL:.0%}, and every function has its default settings.",
        "The table has the errors in percent of the brute-force figure. They include that "
        "figure's own noise.",
        markdown(errors.agg(["count", "mean", "std", "min", "max"]), 1),
        "The value at risk and the expected shortfall are those of equal weights long and short, "
        f"minimum variance and a pair. Brute force is {HORIZON * PATHS:,} simulated days, or "
        f"{PATHS:,} plain paths of {HORIZON} days, which are set against the mean of {SEEDS} "
        "seeds. The rows of one seed compare each seed with that mean.",
        f"The other rows are those of {ASSETS} assets of each fit under one draw, on the last "
        "day, alone or as the end of the range of all days. The system has equal weights. Brute "
        f"force is {DAYS:,} weighted days, in which an asset's own shock gives it the wanted "
        "return. In `stress`, that is its quantile.",
    ]
    write_page(RESULTS / "risk_accuracy.md", blocks)


if __name__ == "__main__":
    main()
