"""Series with memory: false changes, lagged links against two peers, and markets in two time zones.

    pip install tigramite scikit-learn
    python benchmarks/memory.py DATA_FOLDER

It needs the files of prices that FILES names.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV, LassoLarsIC
from studies import RESULTS, keep, kept, markdown, scratch, write_page
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

import dbnad_pymc as dbn
from dbnad_pymc.forecasting.arguments import new_days
from dbnad_pymc.forecasting.days import simulate_days
from dbnad_pymc.forecasting.filtering import Filter, Risk
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec

BUDGET = {"draws": 60, "chains": 1, "cores": 1, "progressbar": False}
SERIES, ROWS, NEAR = 6, 500, 25
#: The numbers of series and of rows, the size of a common shock, and the degrees of freedom.
DESIGNS = {
    "10 series, 250 rows": (10, 250, 0.0, np.inf),
    "10 series, 250 rows, a common shock, fat tails": (10, 250, 1.0, 5),
    "20 series, 500 rows": (20, 500, 0.0, np.inf),
}
YEARS, EACH_MARKET, HORIZON, EVERY = range(2007, 2012), 5, 10, 5
DRAWS, PATHS = 10, 400
FILES = (
    "dow20_prices.csv",
    "us100_prices.csv.gz",
    "uk20_prices.csv.gz",
    "fx8_rates.csv.gz",
    "etf18_prices.csv.gz",
)


def autoregression(matrices, rng, common=0.0, dof=np.inf):
    """A plain vector autoregression with a matrix (child, parent) for each row."""
    matrices = np.concatenate([matrices[:1].repeat(100, axis=0), matrices])
    shape = len(matrices), matrices.shape[1] + 1
    shocks = rng.standard_normal(shape) if np.isinf(dof) else rng.standard_t(dof, shape)
    x = shocks[:, 1:] + common * shocks[:, :1]
    for t in range(1, len(x)):
        x[t] += matrices[t] @ x[t - 1]
    return pd.DataFrame(x[100:]).add_prefix("S")


def in_own_units(table, rng):
    n = table.shape[1]
    return (table + rng.normal(0, 30, n)) * 10 ** rng.uniform(-2, 3, n)


def fit(table, rng, **options):
    return dbn.DBNAD.recommended(table, **options).fit(**BUDGET, random_seed=rng)


def independent(rng, number):
    table = autoregression(np.tile(0.9 * np.eye(SERIES), (ROWS, 1, 1)), rng)
    trace = fit(in_own_units(table, rng) if number % 2 else table, rng)
    within, lagged = dbn.edge_probabilities(trace), dbn.lagged_edge_probabilities(trace)
    return {
        "a change": not dbn.edge_changes(trace).empty,
        "a probable link on the last row": bool(within[-1].max() >= 0.5),
        "a probable lagged link on the last row": bool(lagged[-1].max() >= 0.5),
    }


def beginning(rng, number):
    own = rng.uniform(0, 0.9, SERIES) * (number % 2)
    matrices, (parent, child) = np.tile(np.diag(own), (ROWS, 1, 1)), rng.permutation(SERIES)[:2]
    matrices[ROWS // 2 :, child, parent] = 0.5
    table = autoregression(matrices, rng)
    changes = dbn.edge_changes(fit(in_own_units(table, rng) if number % 2 else table, rng))
    right = changes.query(f"lag == 1 and asset == 'S{parent}' and other_asset == 'S{child}'")
    right = right[right["after"] > right["before"]]
    covers = (right["earliest"] <= ROWS // 2) & (right["latest"] >= ROWS // 2)
    return {
        "found": not right.empty,
        f"dated within {NEAR} rows": bool(((right["day"] - ROWS // 2).abs() <= NEAR).any()),
        "the true row in its 90% interval": bool(covers.any()),
        "another change": len(changes) > min(len(right), 1),
    }


def random_network(n, rng):
    """A stable lag matrix with own lags and n links of either sign."""
    while True:
        matrix = np.diag(rng.uniform(0.2, 0.9, n))
        places = rng.choice(np.flatnonzero(matrix == 0), n, replace=False)
        matrix.flat[places] = rng.uniform(0.1, 0.4, n) * rng.choice([-1, 1], n)
        if np.abs(np.linalg.eigvals(matrix)).max() < 0.97:
            return matrix


def pcmci_plus(x, alpha):
    search = PCMCI(DataFrame(x), ParCorr())
    found = search.run_pcmciplus(tau_max=1, pc_alpha=alpha)
    return found["graph"][:, :, 1] == "-->"


def pcmci(x, alpha):
    """The form for lagged links alone, which a hidden common shock does not mislead."""
    search = PCMCI(DataFrame(x), ParCorr())
    return search.run_pcmci(tau_min=1, tau_max=1, alpha_level=alpha)["graph"][:, :, 1] == "-->"


def lasso(x, estimator):
    """Each series on the others' last values, with its own last value left unpenalised."""
    found = np.zeros((x.shape[1],) * 2, bool)
    for child in range(len(found)):
        own, others = np.c_[np.ones(len(x) - 1), x[:-1, child]], np.arange(len(found)) != child
        left = np.c_[x[1:, child], x[:-1, others]]
        left -= own @ np.linalg.lstsq(own, left)[0]
        left /= left.std(axis=0)
        found[others, child] = estimator.fit(left[:, 1:], left[:, 0]).coef_ != 0
    return found


def fixed(rng, number):
    design, (n, rows, common, dof) = list(DESIGNS.items())[number % len(DESIGNS)]
    matrix = random_network(n, rng)
    table = autoregression(np.tile(matrix, (rows, 1, 1)), rng, common, dof)
    x, pairs = (table / table.std()).to_numpy(), ~np.eye(n, dtype=bool)
    probability = dbn.lagged_edge_probabilities(fit(table, rng)).mean("time")
    found = {
        "ours": probability.to_numpy() >= 0.5,
        "PCMCI+": pcmci_plus(x, 0.01),
        "PCMCI": pcmci(x, 0.01),
        "lasso, BIC": lasso(x, LassoLarsIC("bic")),
        "lasso, CV": lasso(x, LassoCV(alphas=20)),
    }
    true = matrix.T[pairs] != 0
    return {"design": design} | {
        name: 2 * (each[pairs] & true).sum() / (each[pairs].sum() + true.sum())
        for name, each in found.items()
    }


def followed(trace, later, hedge, rng):
    """The days' log scores, and the hedge's sums over the horizon with their forecast moments."""
    spec = Spec.from_trace(trace)
    days = new_days(spec, later, None, None, check=False)
    running = Filter(spec, posterior_draws(trace, DRAWS), 1, rng, Risk(levels=np.zeros(0)))
    scores, sums = [], []
    for t in range(len(days.dates)):
        stretch = days.returns[t : t + HORIZON]
        whole = (
            len(stretch) == HORIZON and not np.isnan(days.returns[[t - 1, t + HORIZON - 1]]).any()
        )
        if whole and t % EVERY == 0:
            paths = running.particles.take(np.arange(PATHS) % DRAWS)
            paths.advance(rng)
            simulated = sum(simulate_days(paths, [(None, None)] * HORIZON, rng)) @ hedge
            sums.append([np.nansum(stretch, axis=0) @ hedge, simulated.mean(), simulated.var()])
        scores.append(running.observe(days, t)["log_score"])
    return np.array(scores), np.array(sums)


def markets(rng, number, folder):
    year = YEARS[number % len(YEARS)]
    period = {"start": max(year - 2, YEARS[0] - 1), "end": year}
    whole = (dbn.read_returns(folder / file, **period) for file in FILES[1:3])
    us, uk = (each.sample(EACH_MARKET, axis=1, random_state=rng) for each in whole)
    returns = us.join(uk, how="outer").dropna(how="all")
    past, later = returns.loc[: str(year - 1)], returns.loc[str(year)]
    hedge = np.repeat([1, -1], EACH_MARKET) / EACH_MARKET
    trace = fit(past, rng)
    effects, memory = dbn.lagged_effects(trace)[0], bool(Spec.from_trace(trace).anchor.lags)
    ours = followed(trace, later, hedge, rng)
    return {
        "year": year,
        "memory": memory,
        "US on UK": float(effects.loc[list(us), list(uk)].sum()) / EACH_MARKET,
        "UK on US": float(effects.loc[list(uk), list(us)].sum()) / EACH_MARKET,
        "auto": ours,
        0: followed(fit(past, rng, lags=0), later, hedge, rng) if memory else ours,
    }


def markets_table(results):
    def row(chosen):
        found = {
            name: np.mean([each[name] for each in chosen]) for name in ("US on UK", "UK on US")
        }
        found["log score gained a day"] = np.mean([(x["auto"][0] - x[0][0]).mean() for x in chosen])
        for lags, name in (("auto", "variance ratio"), (0, "the same without lags")):
            realised, mean, variance = np.concatenate([each[lags][1] for each in chosen]).T
            found[name] = np.mean((realised - mean) ** 2 / variance)
        return found

    rows = {year: row([each for each in results if each["year"] == year]) for year in YEARS}
    return pd.DataFrame(rows | {"all": row(results)}).T.rename_axis("year")


def ordinary(rng, number, folder):
    """Whether "auto" finds memory in random sets from one file, and what looking for it costs."""
    returns, found, seconds = dbn.read_returns(folder / FILES[number]), [], []
    for _ in range(20):
        n, rows = min(rng.choice([3, 5, 10, 20, 40]), returns.shape[1]), rng.choice([60, 250, 500])
        first = rng.integers(len(returns) - rows)
        table = returns.iloc[first : first + rows].sample(n, axis=1, random_state=rng)
        table = table.loc[:, table.count() > rows / 2]
        for lags in (0, "auto"):
            start = time.process_time()
            anchor = dbn.DBNAD.recommended(table, lags=lags).spec.anchor
            seconds.append(time.process_time() - start)
        found.append(anchor.lags is not None)
    extra = 1000 * np.median(np.diff(seconds)[::2])
    return {
        "file": FILES[number],
        "sets": len(found),
        "with memory": sum(found),
        "added ms": round(extra),
    }


def run(part, count, seed, *arguments):
    """The results of so many data sets. Those of an earlier run are read back."""
    folder, results = scratch(f"memory_{part.__name__}", {"seed": seed, **BUDGET}), []
    for number in range(count):
        if not (path := folder / f"{number}.pickle").exists():
            rng = np.random.default_rng([seed, number, len(part.__name__)])
            keep(part(rng, number, *arguments), path)
        results.append(kept(path))
    return results


def counts(results):
    return markdown(pd.DataFrame(results).sum().rename_axis("").to_frame(f"of {len(results)} sets"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--networks", type=int, default=6, help="of each design")
    parser.add_argument("--hedges", type=int, default=1, help="of each year")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)
    warnings.simplefilter("ignore", dbn.DataWarning)
    hedges = run(markets, args.hedges * len(YEARS), args.seed, args.data)
    quiet, begun = (run(part, args.sets, args.seed) for part in (independent, beginning))
    scores = pd.DataFrame(run(fixed, args.networks * len(DESIGNS), args.seed)).set_index("design")
    gaps = scores.drop(columns="ours").rsub(scores["ours"], axis=0)
    f1 = scores.groupby("design", sort=False).mean()
    f1.loc["all"], f1.loc["our lead"], f1.loc["its standard error"] = (
        scores.mean(),
        gaps.mean(),
        gaps.sem(),
    )
    remembering = sum(each["memory"] for each in hedges)
    leading = sum(each["US on UK"] > abs(each["UK on US"]) for each in hedges)
    gaining = sum(each["auto"][0].mean() > each[0][0].mean() for each in hedges)
    blocks = [
        "# Series with memory",
        f"Each fit is `DBNAD.recommended` with one chain of {BUDGET['draws']} draws, which is too "
        "short for `diagnose`. The simulated data are plain vector autoregressions, and do not "
        "come from our model. A change is a row of `edge_changes`, with either lag.",
        "## Independent series",
        f"Each set has {SERIES} series of {ROWS} rows with an autocorrelation of 0.9. Every second "
        "set has random units and levels.",
        counts(quiet),
        "## A lagged link that begins halfway",
        f"Among {SERIES} series of {ROWS} rows, one takes on 0.5 times another's last value. Half "
        "of the sets are otherwise white noise. The others have own lags from 0 to 0.9, and random "
        "units and levels.",
        counts(begun),
        "## Fixed lagged networks",
        f"This is the mean F1 of the lagged links in {args.networks} sets of each design. A set "
        "has own lags from 0.2 to 0.9, and as many links as series, of sizes from 0.1 to 0.4. Our "
        "links are those whose probability is 0.5 or more on average over the rows, and our model "
        "is not "
        "told that they are fixed. PCMCI+ and PCMCI are tigramite's, with partial correlations, "
        "one lag and tests at 0.01. PCMCI+ assumes that no common shock is hidden. The "
        "lasso leaves the own lag unpenalised.",
        markdown(f1),
        "## US and UK stocks",
        f"Each of {len(hedges)} random sets of {EACH_MARKET} US and {EACH_MARKET} UK stocks is "
        "filtered through a year, after a fit to the two years before or to 2006 alone. The "
        "first two columns say how far a stock of one market moves a day after all those of the "
        "other have moved by 1, in "
        "standard deviations. The gain in log score is over `lags=0`. The hedge is long the US "
        f"stocks and short the UK ones, in their own currencies. Every {EVERY} days, its sum over "
        f"the next {HORIZON} is forecast from {PATHS} paths. The variance ratio is the mean of the "
        "squared errors over the forecast variances, which should be 1. A year has only 25 "
        "separate stretches, so chance alone moves its ratio by about a quarter.",
        markdown(markets_table(hedges), 2),
        f'Of the {len(hedges)} sets, `lags="auto"` finds memory in {remembering}. The US leads in '
        f"{leading}, and the log score rises in {gaining}. The test for memory and the priors "
        "of the lags were chosen on other sets from the same files and years.",
        "## Returns of one market",
        'These are random sets of 3 to 40 assets and 60 to 500 days. Where `lags="auto"` finds no '
        "memory, the model is that of `lags=0`. The last column is the median CPU time of looking.",
        markdown(pd.DataFrame(run(ordinary, len(FILES), args.seed, args.data)).set_index("file")),
    ]
    write_page(RESULTS / "memory.md", blocks)


if __name__ == "__main__":
    main()
