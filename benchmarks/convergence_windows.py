"""How long `DBNAD.recommended` takes to converge on real prices, and which dated changes it lists.

    python benchmarks/convergence_windows.py DATA_FOLDER

The folder holds windows.json, which gives each window's files of prices and covariates, its first
day, its number of days and its assets. Its events/index.json gives, for each file of prices beside
it, an asset, its partners, a day, whether their link rises or falls, and by how many days a finding
may be off. A rerun resumes, and the traces stay in benchmarks/work/.
"""

import argparse
import json
import resource
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from studies import RESULTS, in_new_process, keep, kept, markdown, save_figure, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.plots.canvas import band

CHAINS, CORES = 4, 2
GROWTH = ((40, 500), (400, 500), (40, 5000))


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add("--windows", nargs="*", help="fit only these; the page shows all that are stored")
    add("--seeds", nargs="+", type=int, default=[1, 2])
    add("--time-budget", type=float, default=3600, help="seconds of each fit, on one core")
    add("--growth", action="store_true", help="also time a sweep at several sizes")
    add("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def read_window(folder, window):
    with warnings.catch_warnings(action="ignore", category=dbn.DataWarning):  # of other years
        returns = dbn.read_returns(folder / window["prices"], assets=window.get("assets"))
    returns = returns.loc[window.get("start") :].iloc[: window.get("days")]
    if not window.get("covariates"):
        return returns, None
    return returns, dbn.read_covariates(folder / window["covariates"], fill_for=returns.index)


def stored_fit(data, name):
    """Where this script keeps its fit of a window with seed 1, for other benchmarks to use."""
    return scratch("windows", json.loads((data / "windows.json").read_text())) / f"{name}-1.nc"


def cholesky_seconds(days, n):
    """The CPU time of ``numpy.linalg.cholesky`` on a stack of one matrix a day."""
    stack, times = np.tile(0.3 + 0.7 * np.eye(n), (days, 1, 1)), []
    for _ in range(30 if n < 100 else 3):
        began = time.process_time()
        np.linalg.cholesky(stack)
        times.append(time.process_time() - began)
    return float(np.median(times))


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def implied_seconds(trace, total):
    """The time on several cores of a fit that took this CPU time in all, without compiling."""
    attrs = group(trace, "posterior").attrs
    sampling = attrs["sampling_cpu_time"]
    return sampling / CORES + total - sampling - attrs["compile_cpu_time"]


def measure(returns, covariates, args, paths):
    """Fit one window with each seed that ``paths`` has a file for."""
    warnings.simplefilter("ignore", dbn.DataWarning)
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)
    model = dbn.DBNAD.recommended(returns, covariates)
    for seed, path in paths.items():
        began, budget = time.process_time(), {"until": "converged", "time_budget": args.time_budget}
        trace = model.fit(chains=CHAINS, cores=1, random_seed=seed, progressbar=False, **budget)
        attrs, total = group(trace, "posterior").attrs, time.process_time() - began
        sampling, verdict = attrs["sampling_cpu_time"], dbn.diagnose(trace)
        seconds = implied_seconds(trace, total)
        row = {
            "passes": verdict.converged,
            "draws": verdict.draws,
            "seconds": round(seconds),
            "thousand Choleskys": round(seconds / cholesky_seconds(*returns.shape) / 1000, 1),
            "ms a sweep": round(1000 * sampling / CHAINS / (attrs["tuning_steps"] + verdict.draws)),
            "worst R-hat": f"{verdict.max_r_hat:.3f}",
            "least ESS": round(verdict.min_ess),
            "slowest": verdict.table["ess_bulk"].idxmin(),
            "factors": len(model.spec.family.active_factors),
            "edges": verdict.probable_edges,
            "peak GB": peak_gb(),
        }
        print(path.stem, row, flush=True)
        dbn.save(trace, path.with_suffix(".nc"))
        keep({"row": row, "changes": dbn.edge_changes(trace), "days": returns.index}, path)


def event_row(event, run):
    """The listed change of the right pair and direction that is nearest to the event's day."""
    changes, days = run["changes"], run["days"]
    pairs = [{event["asset"], partner} for partner in event["partners"]]
    right = [
        (days.get_loc(row.day) - days.searchsorted(pd.Timestamp(event["day"])), row)
        for row in changes.itertuples()
        if {row.asset, row.other_asset} in pairs
        and (row.after > row.before) == (event["link"] == "rises")
    ]
    found = {"event": event["day"], "found": False, "changes listed": len(changes)}
    if not right:
        return found
    off, row = min(right, key=lambda each: abs(each[0]))
    return found | {
        "found": abs(off) <= event["within_days"],
        "days off": f"{off:+d} of {event['within_days']}",
        "change": f"{row.asset} – {row.other_asset}, {row.before:.2f} to {row.after:.2f}",
        "probability": f"{row.probability:.2f}",
    }


def draw_merger(trace, day, path):
    """The README's figure: the link between Xilinx and AMD around their merger agreement."""
    link = dbn.edge_strengths(trace, skeleton=True).sel(parent="XLNX", child="AMD")
    figure, ax = plt.subplots(figsize=(8, 2.1), layout="constrained")
    band(ax, link["time"], link)
    ax.axvline(pd.Timestamp(day), color="grey", linestyle=":")
    ax.text(pd.Timestamp(day), 0.85, "AMD agrees to buy Xilinx  ", ha="right")
    ax.set_title("The strength of the link between Xilinx and AMD, with its 95% interval", size=10)
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(x=0)
    save_figure(figure, path, "The link between Xilinx and AMD")


def sweep_cost(n_assets, n_days):
    """The CPU time and the working memory of a sweep, on simulated returns with four factors."""
    options = {"innovations": "student_t", "volatility": "score", "factors": 4}
    options["parameters"] = {
        "links": [(f"S{k}", f"S{k + 1}", 0, 0.5) for k in range(1, n_assets, 2)]
    }
    data = dbn.simulate(n_assets, n_days, covariates=False, random_seed=1, **options)
    model = dbn.DBNAD.recommended(data.returns, factors=4, check_data=False)
    steps, rng = model.steps(), np.random.default_rng(1)
    steps[0].target.load(steps[0].target.to_point(model.initial_values(1, random_seed=1)[0]))
    times = []
    for sweep in range(36):
        if sweep == 35:
            tracemalloc.start()
        began = time.process_time()
        for step in steps:
            step.rng = rng
            step.advance()
        times.append(time.process_time() - began)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"ms a sweep": 1000 * np.mean(times[25:35]), "MB": peak / 1e6}


def page(folder, windows, events):
    def stored(names):
        paths = [path for name in names for path in sorted(folder.glob(f"{name}-*.pickle"))]
        return {tuple(path.stem.split("-")): kept(path) for path in paths}

    def table(runs, row=lambda name, run: run["row"]):
        rows = {f"{name}, seed {seed}": row(name, run) for (name, seed), run in runs.items()}
        return markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("window"), 1)

    blocks = [
        "# Convergence of the recommended model",
        f"Each fit has {CHAINS} dispersed chains and goes on until `diagnose` passes. It runs in "
        f"one process, and its seconds are those that its CPU time implies for {CORES} cores: "
        "half of the chains' time, tuning included, and all of the time for starting points and "
        "diagnoses. Compilation is left out. A Cholesky is `numpy.linalg.cholesky` on a stack of "
        "one matrix a day, timed after the fit. The edges are those of the last day with a "
        "probability of at least 0.5. A fit that does not pass has run out of time.",
    ]
    if runs := stored(windows):
        blocks += ["## Windows", table(runs)]
    if runs := stored(events):
        blocks += [
            "## Dated events",
            "Each set has 8 assets around a merger, a peg or a crisis. An event is found if "
            "`edge_changes` lists the right pair and direction within the trading days allowed.",
            table(runs, lambda name, run: event_row(events[name], run)),
            table(runs),
        ]
    if (folder / "growth.pickle").exists():
        sizes = [f"{n} assets, {days:,} days" for n, days in GROWTH]
        costs = pd.DataFrame(kept(folder / "growth.pickle"), sizes).rename_axis("size")
        blocks += [
            "## Growth",
            "These are simulated returns with four factors and a lasting link of 0.5 for every two "
            "assets. The time is the mean of 10 sweeps after 25, and the memory is the most that "
            "NumPy allocates within a sweep. More or stronger links make a sweep slower.",
            markdown(costs.join(costs / costs.iloc[0], rsuffix=", over the first"), 1),
        ]
    return blocks


def main():
    args = parse_arguments()
    windows = json.loads((args.data / "windows.json").read_text())
    events = json.loads((args.data / "events" / "index.json").read_text())
    sources = windows | {name: {"prices": f"events/{name}.csv"} for name in events}
    folder = scratch("windows", windows)
    for name in sources if args.windows is None else args.windows:
        paths = {seed: folder / f"{name}-{seed}.pickle" for seed in args.seeds}
        if missing := {seed: path for seed, path in paths.items() if not path.exists()}:
            in_new_process(measure, *read_window(args.data, sources[name]), args, missing)
    if args.growth and not (folder / "growth.pickle").exists():
        keep([sweep_cost(*size) for size in GROWTH], folder / "growth.pickle")
    write_page(args.results / "convergence_windows.md", page(folder, windows, events))
    if (merger := stored_fit(args.data, "xilinx_amd")).exists():
        draw_merger(dbn.load(merger), events["xilinx_amd"]["day"], args.results / "merger.png")


if __name__ == "__main__":
    main()
