"""How far the paper's model converges on windows of real prices.

    python benchmarks/paper_windows.py DATA_FOLDER

The folder is that of convergence_windows.py.
"""

import argparse
import json
import warnings
from pathlib import Path

import pandas as pd
from convergence_windows import CHAINS, read_window
from keeping import keep, kept, scratch, write_page
from studies import RESULTS, markdown

import dbnad_pymc as dbn
from dbnad_pymc.compat import group

MOST_ASSETS, DRAWS, TUNE = 20, 30_000, 10_000


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add("--windows", nargs="+", help="fit only these; the page shows all that are stored")
    add("--time-budget", type=int, default=200, help="seconds of each fit, on one core")
    add("--until", choices=["converged"], help="stop when `diagnose` passes")
    add("--seed", type=int, default=1)
    add("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def measure(returns, covariates, args):
    with warnings.catch_warnings(action="ignore", category=dbn.ConvergenceWarning):
        length = {"until": args.until} if args.until else {"draws": DRAWS, "tune": TUNE}
        trace = dbn.DBNAD(returns, covariates).fit(
            **length, chains=CHAINS, cores=1, random_seed=args.seed, time_budget=args.time_budget
        )
    verdict = dbn.diagnose(trace)
    checks = verdict.table[verdict.table["required"]]
    return {
        "CPU seconds": round(group(trace, "posterior").attrs["sampling_cpu_time"]),
        "draws": verdict.draws,
        "failed checks": int((~checks["passed"]).sum()),
        "worst R-hat": verdict.max_r_hat,
        "worst ESS": verdict.min_ess,
        "median ESS": checks["ess_bulk"].median(),
        "skeleton gap": f"{verdict.skeleton_gap:.3f}",
        "slowest": checks["ess_bulk"].idxmin(),
    }


def main():
    args = parse_arguments()
    windows = json.loads((args.data / "windows.json").read_text())
    folder = scratch("paper_windows", [windows, args.seed])
    small = [name for name, each in windows.items() if len(each["assets"]) <= MOST_ASSETS]
    for name in args.windows or small:
        if not (path := folder / f"{args.time_budget:05}-{name}.pickle").exists():
            keep(row := measure(*read_window(args.data, windows[name]), args), path)
            print(name, row, flush=True)
    blocks = [
        "# The paper's model on real windows",
        f"Each fit is the plain `DBNAD` with {CHAINS} dispersed chains in one process, and seed "
        f"{args.seed}. It runs until its time is spent and tunes for a quarter, or with "
        "`--until` it tunes as by default and stops when no check fails. Where chains "
        "disagree, the ESS stays near the number of chains however long they run.",
    ]
    found = {}
    for name in small:
        for path in sorted(folder.glob(f"*-{name}.pickle")):
            found.setdefault(int(path.stem.split("-")[0]), {})[name] = kept(path)
    for budget, rows in sorted(found.items()):
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("window")
        blocks += [f"## {budget:,} seconds on one core", markdown(table, 2)]
    write_page(args.results / "paper_windows.md", blocks)


if __name__ == "__main__":
    main()
