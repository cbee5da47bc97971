"""How long `DBNAD.recommended` takes to converge on windows of real prices.

    python benchmarks/convergence_windows.py DATA_FOLDER

The folder holds windows.json, which gives each window's files of prices and covariates, its first
day, its number of days and its assets. A rerun with the same flags resumes, and the traces stay in
benchmarks/work/.
"""

import argparse
import json
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from keeping import keep, kept, scratch, write_page
from studies import RESULTS, in_new_process, markdown

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.recommended import RECOMMENDED

CHAINS, CORES = 4, 2
PAGES = {"converged": "convergence_windows.md", "strict": "convergence_strict.md"}


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add("--windows", nargs="+", help="fit only these; the page shows all that are stored")
    add("--seeds", nargs="+", type=int, default=[1, 2])
    add("--until", choices=PAGES, default="converged", help="each has its own page")
    add("--time-budget", type=float, default=3600, help="seconds of each fit, on one core")
    add("--wide", action="store_true", help="also time a sweep at 100 assets")
    add("--summarise", action="store_true", help="fit nothing more")
    add("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def read_window(folder, window):
    with warnings.catch_warnings(action="ignore", category=dbn.DataWarning):  # of other years
        returns = dbn.read_returns(folder / window["prices"], assets=window["assets"])
    returns = returns.loc[window["start"] :].iloc[: window["days"]]
    if not window["covariates"]:
        return returns, None
    return returns, dbn.read_covariates(folder / window["covariates"], fill_for=returns.index)


def cholesky_seconds(days, n):
    """The CPU time of ``numpy.linalg.cholesky`` on a stack of one matrix a day."""
    stack, times = np.tile(0.3 + 0.7 * np.eye(n), (days, 1, 1)), []
    for _ in range(30):
        began = time.process_time()
        np.linalg.cholesky(stack)
        times.append(time.process_time() - began)
    return float(np.median(times))


def measure(returns, covariates, seed, args, path):
    model, began = dbn.DBNAD.recommended(returns, covariates), time.process_time()
    with warnings.catch_warnings(action="ignore", category=dbn.ConvergenceWarning):
        trace = model.fit(
            chains=CHAINS, cores=1, random_seed=seed, until=args.until, time_budget=args.time_budget
        )
    attrs, total = group(trace, "posterior").attrs, time.process_time() - began
    sampling, verdict = attrs["sampling_cpu_time"], dbn.diagnose(trace)
    serial = total - sampling - attrs["compile_cpu_time"]
    seconds, table = sampling / CORES + serial, verdict.table
    row = {
        "passes": getattr(verdict, args.until),
        "draws": verdict.draws,
        "seconds": round(seconds),
        "thousand Choleskys": round(seconds / cholesky_seconds(*returns.shape) / 1000),
        "ms a sweep": round(1000 * sampling / CHAINS / (attrs["tuning_steps"] + verdict.draws)),
        "worst R-hat": verdict.max_r_hat,
        "least ESS": round(verdict.min_ess),
        "slowest": table["ess_bulk"].idxmin(),
        "edges": verdict.probable_edges,
    }
    row["peak GB"] = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f}"
    dbn.save(trace, path.with_suffix(".nc"))
    skeleton = dbn.edge_probabilities(trace, skeleton=True).to_numpy()
    pairs = np.triu_indices(returns.shape[1], 1)
    return {"row": row, "skeleton": skeleton[:, *pairs].astype(np.float32)}


def wide_sweep(folder):
    """A sentence on the cost of a sweep at 100 assets, from one short chain."""
    returns = dbn.read_returns(folder / "us100_prices.csv.gz", start="2017-01-03").iloc[:250]
    model, quiet = dbn.DBNAD.recommended(returns), {"cores": 1, "progressbar": False}
    with warnings.catch_warnings(action="ignore", category=dbn.ConvergenceWarning):
        tuned = model.fit(4, 25, chains=1, random_seed=1, **quiet)
        traces = tuned, model.extend(tuned, 10, **quiet)
    before, after = (group(each, "posterior").attrs["sampling_cpu_time"] for each in traces)
    seconds = (after - before) / 10
    return (
        f"At {returns.shape[1]} assets over {len(returns)} days, a sweep takes {seconds:.1f} CPU "
        f"seconds, or {seconds / cholesky_seconds(*returns.shape):.0f} Choleskys. That is the mean "
        "of 10 sweeps of one chain, after 25 of tuning."
    )


def section(until, found):
    rows = pd.DataFrame({f"{name}, seed {seed}": run["row"] for (name, seed), run in found.items()})
    gaps = {}
    for name in dict.fromkeys(name for name, _ in found):
        runs = [run["skeleton"] for (each, _), run in found.items() if each == name]
        if len(runs) > 1:
            gaps[name] = float(np.abs(runs[0] - runs[1]).mean())
    blocks = [f'## `until="{until}"`', markdown(rows.T.infer_objects().rename_axis("window"))]
    if gaps:
        listed = ", ".join(f"{name} {gap:.3f}" for name, gap in gaps.items())
        blocks.append(
            f"Two seeds' skeleton probabilities differ on average over days and pairs by: {listed}."
        )
    return blocks


def main():
    args = parse_arguments()
    windows = json.loads((args.data / "windows.json").read_text())
    folder = scratch("windows", windows)
    for seed in () if args.summarise else args.seeds:
        for name in args.windows or windows:
            if not (path := folder / f"{args.until}-{name}-{seed}.pickle").exists():
                data = read_window(args.data, windows[name])
                keep(result := in_new_process(measure, *data, seed, args, path), path)
                print(name, seed, result["row"], flush=True)
    wide = folder / "wide.pickle"
    if args.wide and not wide.exists():
        keep(wide_sweep(args.data), wide)
    long_run = RECOMMENDED.options({})["long_run"]
    blocks = [
        f'# Convergence with `long_run="{long_run}"`',
        f"Each fit has {CHAINS} dispersed chains and goes on until `diagnose` passes. It runs in "
        f"one process, and its seconds are those that its CPU time implies for {CORES} cores: "
        "half of the chains' time, tuning included, and all of the time for starting points and "
        "diagnoses. Compilation is left out. A Cholesky is `numpy.linalg.cholesky` on a stack of "
        "one matrix a day, timed after the fit. The edges are those of the last day with a "
        "probability of at least 0.5.",
    ]
    files = [
        path for name in windows for path in sorted(folder.glob(f"{args.until}-{name}-*.pickle"))
    ]
    if files:
        found = {tuple(path.stem.split("-")[1:]): kept(path) for path in files}
        blocks += section(args.until, found)
    if wide.exists() and args.until == "converged":
        blocks += ["## A hundred assets", kept(wide)]
    write_page(args.results / PAGES[args.until], blocks)


if __name__ == "__main__":
    main()
