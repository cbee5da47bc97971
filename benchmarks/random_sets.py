"""Whether the recommended model converges on random sets of stocks, and its links hold and last.

    python benchmarks/random_sets.py DATA_FOLDER

The folder holds us100_prices.csv.gz. A rerun resumes, several processes can share the parts,
and with --parts and no name only the page is written.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from convergence_windows import CHAINS, CORES, implied_seconds, peak_gb
from studies import RESULTS, in_new_process, keep, kept, markdown, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.tracking import Tracker

PARTS = ("twenty", "fifty", "hundred")
AFTER, DROPPED, LARGE_MOVE = 125, 3, 0.4
YEARS = ("2007", "2010", "2013")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add("--parts", nargs="*", choices=PARTS, default=PARTS)
    add("--time-budget", type=float, default=1200, help="seconds of each fit, on one core")
    add("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def random_set(stocks, n, days, number):
    """The returns of n stocks from a random day on: so many to fit, and those after."""
    rng = np.random.default_rng([n, number])
    first = rng.integers(len(stocks) - days - AFTER)
    returns = stocks.iloc[first:, rng.choice(stocks.shape[1], n, replace=False)]
    return returns.iloc[:days], returns.iloc[days:][:AFTER]


def disturbed(returns):
    """The same returns with the columns shuffled, and without their first days."""
    return returns.iloc[DROPPED:, np.random.default_rng(0).permutation(returns.shape[1])]


def last_links(trace):
    return dbn.edge_probabilities(trace).isel(time=-1).to_pandas()


def lasting(trace, after):
    """The residual correlation of each probable link in later days, signed as its strength."""
    spec = Spec.from_trace(trace)
    residuals = Tracker(spec.anchor).history(np.vstack([spec.returns, after])).residuals
    signs = np.sign(dbn.edge_strengths(trace).sel(statistic="mean").isel(time=-1).to_numpy())
    probable = np.triu(last_links(trace).to_numpy() >= 0.5)
    return (np.corrcoef(residuals[spec.n_days :].T) * signs)[probable]


def measure(returns, after, seed, budget):
    warnings.simplefilter("ignore", dbn.DataWarning)
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)
    began, model = time.process_time(), dbn.DBNAD.recommended(returns)
    trace = model.fit(
        chains=CHAINS, cores=1, random_seed=seed, time_budget=budget, progressbar=False
    )
    seconds, verdict = implied_seconds(trace, time.process_time() - began), dbn.diagnose(trace)
    row = {
        "first day": f"{returns.index[0]:%Y-%m-%d}",
        "passes": verdict.converged,
        "draws": verdict.draws,
        "seconds": round(seconds),
        "worst R-hat": f"{verdict.max_r_hat:.3f}",
        "active factors": len(model.spec.family.active_factors),
        "links": verdict.probable_edges,
        "peak GB": peak_gb(),
    }
    later = None if after is None else lasting(trace, after)
    return {"row": row, "links": last_links(trace), "lasting": later}


def cases(data, part):
    """Each fit's name, its returns, the returns after them, and its seed."""
    with warnings.catch_warnings(action="ignore", category=dbn.DataWarning):
        stocks = dbn.read_returns(data / "us100_prices.csv.gz")
    if part == "twenty":
        for number in range(20):
            returns, after = random_set(stocks, 20, 250, number)
            yield f"{number:02}", returns, after, 1
            yield f"{number:02} disturbed", disturbed(returns), None, 2
    elif part == "fifty":
        for number in range(10):
            returns = random_set(stocks, 50, 500, number)[0]
            yield f"{number:02}", returns, None, 1 + number % 2
    else:
        for year in YEARS:
            yield year, stocks.loc[year:].iloc[:500], None, 1


def steadiness(pairs):
    """How many links either fit of each pair finds probable, and how many of them moved far."""
    moves = []
    for one, other in pairs:
        other = other.loc[one.index, one.columns]
        moves += list((one - other).abs().to_numpy()[np.triu((one >= 0.5) | (other >= 0.5))])
    return {
        "sets": len(pairs),
        "probable links": len(moves),
        f"moved by over {LARGE_MOVE}": int(np.sum(np.array(moves) > LARGE_MOVE)),
        "mean move": np.mean(moves),
    }


def page(folder):
    runs = {
        part: {path.stem: kept(path) for path in sorted((folder / part).glob("*.pickle"))}
        for part in PARTS
    }

    def table(part):
        rows = {name: run["row"] for name, run in runs[part].items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("set")

    twenty = runs["twenty"]
    random = [(twenty[name[:2]]["links"], run["links"]) for name, run in twenty.items() if name[2:]]
    steady = {"random sets of 20": steadiness(random)}
    later = np.concatenate([run["lasting"] for name, run in twenty.items() if not name[2:]])
    fits = table("twenty")
    return [
        "# Random sets of stocks",
        "The stocks and the first day of each set are drawn from 100 US stocks of 2006 to 2019. "
        f"Each fit has {CHAINS} dispersed chains, and goes on until `diagnose` passes. Its seconds "
        f"are those that its CPU time implies for {CORES} cores, as on "
        "[the page on convergence](convergence_windows.md).",
        "## Steadiness",
        f"Each set is fitted again with another seed, with its columns shuffled and its first "
        f"{DROPPED} days dropped. A link is probable if either fit gives it 0.5 on the last day.",
        markdown(pd.DataFrame.from_dict(steady, orient="index").rename_axis("data"), 2),
        "## 20 stocks over 250 days",
        f"Of {len(fits)} fits, {fits['passes'].sum()} pass. They take a median of "
        f"{fits['seconds'].median():.0f} seconds, and at most {fits['seconds'].max()}. In the next "
        f"{AFTER} days, the residuals of the {len(later)} probable links have a mean correlation "
        f"of {later.mean():.2f}, and {np.mean(later > 0):.0%} of them keep their sign.",
        "## 50 stocks over 500 days",
        markdown(table("fifty").drop(columns="peak GB"), 1),
        "## All 100 stocks over 500 days",
        markdown(table("hundred"), 1),
    ]


def main():
    args, folder = parse_arguments(), scratch("random_sets", [])
    for part in args.parts:
        (folder / part).mkdir(exist_ok=True)
        for name, *case in cases(args.data, part):
            if not (path := folder / part / f"{name}.pickle").exists():
                apart = part == "hundred"  # Its peak memory is then its own.
                case = *case, args.time_budget
                keep(run := in_new_process(measure, *case) if apart else measure(*case), path)
                print(part, name, run["row"], flush=True)
    if all(any((folder / part).glob("*.pickle")) for part in PARTS):
        write_page(args.results / "random_sets.md", page(folder))


if __name__ == "__main__":
    main()
