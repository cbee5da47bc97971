"""How far the paper's model converges on real prices, and whether its Monte Carlo errors hold.

    python benchmarks/paper_windows.py DATA_FOLDER

The folder is that of convergence_windows.py.
"""

import argparse
import json
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from convergence_windows import CHAINS, read_window
from studies import RESULTS, keep, kept, markdown, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc.analysis.monte_carlo import MARGIN, answers_and_errors
from dbnad_pymc.compat import group

MOST_ASSETS, DRAWS, TUNE, LONG = 20, 30_000, 10_000, 300


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add("--windows", nargs="+", help="fit only these; the page shows all that are stored")
    add("--time-budget", type=int, default=45, help="seconds of each fit, on one core")
    add("--seeds", nargs="+", type=int, default=[1, 2])
    add("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def measure(model, seconds, seed):
    length = {"until": "converged"} if seconds >= LONG else {"draws": DRAWS, "tune": TUNE}
    with warnings.catch_warnings(action="ignore", category=dbn.ConvergenceWarning):
        trace = model.fit(
            **length, chains=CHAINS, cores=1, random_seed=seed, time_budget=seconds,
            progressbar=False,
        )  # fmt: skip
    verdict, (answers, errors) = dbn.diagnose(trace), answers_and_errors(trace, 250)
    checks = verdict.table[verdict.table["required"]]
    row = {
        "CPU seconds": round(group(trace, "posterior").attrs["sampling_cpu_time"]),
        "draws": verdict.draws,
        "failed checks": int((~checks["passed"]).sum()),
        "worst R-hat": verdict.max_r_hat,
        "worst ESS": round(verdict.min_ess),
        "median ESS": round(checks["ess_bulk"].median()),
        "slowest": checks["ess_bulk"].idxmin(),
    }
    return {"row": row, "answers": answers, "errors": errors}


def entries(values):
    values = values.to_numpy()
    return values[np.triu_indices(len(values), 1)] if values.ndim == 2 else values


def coverage(pairs):
    """For pairs of runs, the share of answers that differ by no more than their joint margin."""
    row = {}
    for name in ("edge_probability", "correlation", "volatility"):
        gaps, margins, own = [], [], []
        for one, other in pairs:
            size = entries(one["answers"][name]) if name == "volatility" else 1.0
            gaps.append(abs(entries(one["answers"][name] - other["answers"][name])))
            margins.append(MARGIN * entries(np.hypot(one["errors"][name], other["errors"][name])))
            own.append(MARGIN * entries(one["errors"][name]) / size)
        title = name.replace("_", " ")
        row[f"{title}: covered"] = f"{np.mean(np.hstack(gaps) <= np.hstack(margins)):.0%}"
        row[f"{title}: median margin"] = float(np.median(np.hstack(own)))
    return row


def table(rows, digits):
    return markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("window"), digits)


def page(runs):
    """``runs`` are by (window, seconds, seed)."""
    rows = {
        f"{name}, {time:,} s, seed {seed}": run["row"] for (name, time, seed), run in runs.items()
    }
    pairs = {}
    for (one, first), (other, second) in combinations(runs.items(), 2):
        if one[0] == other[0]:
            against = "a fresh seed" if one[1] == other[1] else "a long run"
            pairs.setdefault(f"{one[0]}, against {against}", []).append((first, second))
    pairs["all"] = [pair for each in pairs.values() for pair in each]
    return [
        "# The paper's model on real windows",
        "## Convergence",
        f"Each fit is the plain `DBNAD` with {CHAINS} dispersed chains in one process, so 1,800 s "
        "stand for 15 minutes on two cores. A short fit spends its time, and tunes for a quarter "
        f"of it. One with {LONG} s or more stops once it passes `diagnose`. Where chains disagree, "
        "the ESS stays near the number of chains however long they run.",
        table(rows, 2),
        "## Monte Carlo errors",
        "An answer of the last day is covered if two fits differ by at most 1.96 times the root of "
        "their squared errors. The margin is 1.96 errors of one fit, or of the shorter one, and "
        "that of a volatility is a share of it. A fresh seed cannot show a bias that all short "
        "runs share, but a long run can.",
        *(
            [table({name: coverage(each) for name, each in pairs.items()}, 3)]
            if pairs["all"]
            else []
        ),
    ]


def main():
    args = parse_arguments()
    windows = json.loads((args.data / "windows.json").read_text())
    folder = scratch("paper_windows", windows)
    small = [name for name, each in windows.items() if len(each["assets"]) <= MOST_ASSETS]
    for name in args.windows or small:
        model = dbn.DBNAD(*read_window(args.data, windows[name]))
        for seed in args.seeds:
            if not (path := folder / f"{name}-{args.time_budget:05}-{seed}.pickle").exists():
                keep(run := measure(model, args.time_budget, seed), path)
                print(path.stem, run["row"], flush=True)
    runs = {
        (name, *map(int, path.stem.split("-")[1:])): kept(path)
        for name in small
        for path in sorted(folder.glob(f"{name}-*.pickle"))
    }
    write_page(args.results / "paper_windows.md", page(runs))


if __name__ == "__main__":
    main()
