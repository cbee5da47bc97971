"""The flags, data and resumable fits of the benchmarks that compare samplers."""

import argparse
import shutil
from pathlib import Path

import joblib
from keeping import scratch
from studies import RESULTS

import dbnad_pymc as dbn
from dbnad_pymc.sampling.runner.fit import Job
from dbnad_pymc.sampling.runner.plan import Plan

FIRST_WINDOW = {"start": "2021-03-05", "end": "2022-03-01"}


def new_parser(description):
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--data", type=Path, help="a folder with dow20_prices.csv and vix.csv; else simulated")
    add("--assets", type=int, default=20)
    add("--days", type=int, default=250)
    add("--time-budget", type=float, default=600, help="seconds of each run")
    add("--draws", type=int, default=6000, help="of each chain, unless the time runs out")
    add("--tune-share", type=float, default=0.2, help="of the sweeps, and of the time")
    add("--chains", type=int, default=4)
    add("--cores", type=int)
    add("--seed", type=int, default=1)
    add("--fresh", action="store_true", help="sample again, as after a change to the sampler")
    add("--name", help="of the page")
    add("--results", type=Path, default=RESULTS)
    return parser


def parse(parser):
    args = parser.parse_args()
    if not 0 < args.tune_share < 1:
        parser.error("--tune-share must be between 0 and 1")
    args.cores = min(args.cores or joblib.cpu_count(), args.chains)
    return args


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


def fit(args, samplers, sampler, identity, thin=1):
    """A trace, which is kept under the flags and ``identity``."""
    tune = round(args.draws * thin * args.tune_share / (1 - args.tune_share))
    plan = Plan(args.draws, tune, thin, args.time_budget)
    name = f"fit_{'dow' if args.data else 'simulated'}_{sampler}"
    folder = scratch(name, [identity, vars(plan), args.chains, args.cores, args.seed])
    if args.fresh:
        shutil.rmtree(folder)
        folder.mkdir()
    path, checkpoint = folder / "trace.nc", folder / "checkpoint"
    print(f"{'Reusing' if path.exists() else 'Sampling'} {path}", flush=True)
    if not path.exists():
        job = Job(samplers, sampler, plan, args.cores, checkpoint, False, dbn.diagnose)
        dbn.save(job.fit(args.chains, args.seed, None), path)
        checkpoint.unlink(missing_ok=True)
    return dbn.load(path)


def run_conditions(args, source):
    return (
        f"Data: {source}. Each run has {args.chains} dispersed chains on {args.cores} cores, at "
        f"most {args.time_budget:g} seconds and {args.draws} draws a chain, and seed {args.seed}. "
        "Times hold the tuning, but not compilation or the search for starting points."
    )
