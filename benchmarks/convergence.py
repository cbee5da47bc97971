"""Whether dispersed chains agree within a time budget, and their effective draws per CPU second.

    python benchmarks/convergence.py --data DATA_FOLDER --sampler default paper

The folder holds dow20_prices.csv and vix.csv; without it the data are simulated. Traces stay in
benchmarks/work/, and a rerun with the same flags resumes.
"""

import argparse
import shutil
from dataclasses import dataclass
from pathlib import Path

import joblib
import pandas as pd
from keeping import scratch, write_page
from studies import RESULTS, markdown

import dbnad_pymc as dbn
from dbnad_pymc.analysis import verdict
from dbnad_pymc.compat import group
from dbnad_pymc.sampling.fit import Job
from dbnad_pymc.sampling.plan import Plan
from dbnad_pymc.sampling.samplers import Samplers

FIRST_WINDOW = {"start": "2021-03-05", "end": "2022-03-01"}
SINGLED_OUT = [
    verdict.LIKELIHOOD_ROW,
    "edges[first day]",
    "edges[last day]",
    "total_additions",
    "total_deletions",
]
RATE = "worst ESS per CPU second"


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path)
    add("--assets", type=int, default=20)
    add("--days", type=int, default=250)
    add("--sampler", nargs="+", choices=("default", "paper"), default=["default"])
    add("--selection", nargs="+", choices=("ranked", "soft"), default=["ranked"])
    add(
        "--without",
        nargs="+",
        default=[],
        metavar="NAME",
        help="one more run of the default sampler for each name, without that step: rewire, hmc, "
        "carried, changes, edges, directions and so on; join names by commas to drop them together",
    )
    add("--time-budget", type=float, default=600, help="seconds of each run")
    add("--draws", type=int, default=6000, help="of each chain, unless the time runs out")
    add("--tune-share", type=float, default=0.25, help="of the sweeps, and of the time")
    add("--thin", type=int, default=1)
    add("--paper-thin", type=int, default=5, help="the paper's sampler has cheaper sweeps")
    add("--chains", type=int, default=4)
    add("--cores", type=int)
    add("--seed", type=int, default=1)
    add("--fresh", action="store_true", help="sample again, as after a change to the sampler")
    add("--name", help="of the page; by default convergence_dow or convergence_simulated")
    add("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    if not 0 < args.tune_share < 1:
        parser.error("--tune-share must be between 0 and 1")
    args.cores = min(args.cores or joblib.cpu_count(), args.chains)
    return args


@dataclass
class Reduced(Samplers):
    """Samplers without some steps, each named by its first statistic."""

    without: tuple[str, ...] = ()

    def steps(self, name):
        steps = [(s.stat_names[0].removeprefix("accept_"), s) for s in super().steps(name)]
        names = [label for label, _ in steps]
        if unknown := [label for label in self.without if label not in names]:
            raise SystemExit(f"No step is named {unknown[0]}. Choose from {', '.join(names)}.")
        return [step for label, step in steps if label not in self.without]


def read_data(args):
    """Returns, covariates and what they are."""
    if args.data is None:
        data = dbn.simulate(args.assets, args.days, random_seed=0)
        return data.returns, data.covariates, f"simulate({args.assets}, {args.days}, random_seed=0)"
    returns = dbn.read_returns(args.data / "dow20_prices.csv", **FIRST_WINDOW)
    returns = returns.iloc[: args.days, : args.assets]
    days = f"{returns.index[0]:%Y-%m-%d} to {returns.index[-1]:%Y-%m-%d}"
    source = f"{returns.shape[1]} Dow stocks from {days}, with the VIX"
    return returns, dbn.read_covariates(args.data / "vix.csv"), source


def runs(args):
    """(selection, sampler, dropped steps) by label. The paper's sampler has no soft moves."""
    found = {}
    for selection in args.selection:
        for sampler in args.sampler:
            if (selection, sampler) != ("soft", "paper"):
                found[f"{sampler}, {selection}"] = selection, sampler, ()
        for names in args.without:
            label = f"default, {selection}, without {names}"
            found[label] = selection, "default", tuple(names.split(","))
    if not found:
        raise SystemExit("The paper's sampler cannot fit soft selection.")
    return found


def fit(args, data, selection, sampler, without):
    returns, covariates, source = data
    thin = args.paper_thin if sampler == "paper" else args.thin
    tune = round(args.draws * thin * args.tune_share / (1 - args.tune_share))
    plan = Plan(args.draws, tune, thin, args.time_budget)
    name = "_".join(["convergence", "dow" if args.data else "simulated", sampler, selection])
    folder = scratch(name, [source, without, vars(plan), args.chains, args.cores, args.seed])
    if args.fresh:
        shutil.rmtree(folder)
        folder.mkdir()
    path, checkpoint = folder / "trace.nc", folder / "checkpoint"
    print(f"{'Reusing' if path.exists() else 'Sampling'} {path}", flush=True)
    if not path.exists():
        model = dbn.DBNAD(returns, covariates, selection=selection)
        samplers = Reduced(model.pymc_model, model.spec, without=without)
        job = Job(samplers, sampler, plan, args.cores, checkpoint, progressbar=False)
        dbn.save(job.fit(args.chains, args.seed, None), path)
        checkpoint.unlink(missing_ok=True)
    return dbn.load(path)


def overview(trace, diagnosis):
    attrs, table = group(trace, "posterior").attrs, diagnosis.table
    return {
        "verdict": diagnosis.status,
        "tuning sweeps": int(attrs["tuning_steps"]),
        "draws": diagnosis.draws,
        "thin": int(attrs["thin"]),
        "seconds": round(attrs["sampling_time"]),
        "CPU seconds": round(attrs["sampling_cpu_time"]),
        "worst R-hat": diagnosis.max_r_hat,
        "worst ESS": f"{diagnosis.min_ess:.1f}",
        "skeleton gap": diagnosis.skeleton_gap,
        "share passed": table.loc[table["required"], "passed"].mean(),
        RATE: diagnosis.min_ess / attrs["sampling_cpu_time"],
        "median ESS per CPU second": table["ess_bulk"].median() / attrs["sampling_cpu_time"],
    }


def by_group(table):
    measured = table.dropna(subset="ess_bulk")
    alone = measured.index.isin(SINGLED_OUT)
    rows = {
        name: {
            "quantities": len(part),
            "passed": int(part["passed"].sum()),
            "worst R-hat": part["r_hat"].max(),
            "worst ESS": f"{part['ess_bulk'].min():.0f}",
            "median ESS": f"{part['ess_bulk'].median():.0f}",
            "slowest": part["ess_bulk"].idxmin() if len(part) > 1 else "",
        }
        for name, part in [*measured[~alone].groupby("group"), *measured[alone].groupby(level=0)]
    }
    return markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("group"))


def details(label, trace, diagnosis):
    rates = [
        f"{name.removeprefix('accept_')} {float(values.mean()):.2f}"
        for name, values in group(trace, "sample_stats").data_vars.items()
        if name.startswith("accept_") and values.notnull().any()
    ]
    gaps = diagnosis.table["chain_gap"].dropna()
    return [
        f"## {label}",
        diagnosis.headline,
        by_group(diagnosis.table),
        f"Gaps between chains: {', '.join(f'{k} {gap:.3f}' for k, gap in gaps.items()) or 'none'}.",
        f"Acceptance rates: {', '.join(rates)}.",
    ]


def main():
    args = parse_arguments()
    data, rows, blocks = read_data(args), {}, []
    for label, run in runs(args).items():
        trace = fit(args, data, *run)
        diagnosis = dbn.diagnose(trace)
        rows[label] = overview(trace, diagnosis)
        blocks += details(label, trace, diagnosis)
        print(f"{label}: {diagnosis.headline}", flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
    if len(table) > 1:
        base = "paper, ranked" if "paper, ranked" in rows else table.index[0]
        table[f"worst ESS per CPU second over that of {base}"] = table[RATE] / table[RATE][base]
    name = args.name or f"convergence_{'dow' if args.data else 'simulated'}"
    opening = [
        "# Convergence",
        f"Data: {data[2]}. Each run has {args.chains} dispersed chains on {args.cores} cores, at "
        f"most {args.time_budget:g} seconds and {args.draws} draws a chain, and seed {args.seed}. "
        "Times hold the tuning, but not compilation or the search for starting points. A quantity "
        f"passes with R-hat ≤ {verdict.MAX_R_HAT} and bulk ESS ≥ {verdict.MIN_ESS}. Where chains "
        "disagree the ESS stays near the number of chains, however long they run, so a ratio to "
        "such a run depends on the budget.",
        markdown(table),
    ]
    write_page(args.results / f"{name}.md", opening + blocks)


if __name__ == "__main__":
    main()
