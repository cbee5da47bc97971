"""One-day-ahead forecasts of the pairwise model against its peers, on four markets.

    python benchmarks/forecast_study.py DATA_FOLDER --markets uk,fx --models recommended,static
    python benchmarks/forecast_study.py DATA_FOLDER --markets none

Each market and model is a backtest of its own, which a rerun with the same flags resumes. The page
is written from all runs in the work folder, finished or not, so the last command only writes it.
The peers run beside the model "recommended".
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from forecast_page import write_page
from studies import RESULTS, WORK, add_budget_flags, fit_options

import dbnad_pymc as dbn


class Market(NamedTuple):
    """The files of a market. Without a first day, scoring starts after the first window."""

    prices: str
    covariates: str | None = None
    first_day: str | None = None


MARKETS = {
    "us": Market("us100_prices.csv.gz", "vix_2000_2019.csv.gz"),
    "uk": Market("uk20_prices.csv.gz"),
    "fx": Market("fx8_rates.csv.gz"),
    "paper": Market("dow20_prices.csv", "vix.csv", "2021-03-05"),
}
PAIRWISE = {"recommended": True, "long_run": "pairwise"}
MODELS = {
    "recommended": PAIRWISE,
    "static": {**PAIRWISE, "network": "static"},
    "no_edges": {**PAIRWISE, "network": "static", "max_parents": 0},
}
PEERS = ["cm_iewma", "regime_adjusted", "dcc", "nonlinear_shrinkage", "ledoit_wolf"]


def parse_arguments():
    def some_of(valid):
        def parse(text):
            names = [] if text == "none" else text.split(",")
            if set(names) - set(valid):
                raise argparse.ArgumentTypeError(f"choose from {', '.join(valid)}, or none")
            return names

        return {"type": parse, "default": list(valid), "help": ",".join(valid)}

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--markets", **some_of(MARKETS))
    parser.add_argument("--models", **some_of(MODELS))
    parser.add_argument("--window", type=int, default=500, help="the days in a fit")
    parser.add_argument("--refit-every", type=int, default=500)
    parser.add_argument("--cold-every", type=int)
    parser.add_argument("--days", type=int, default=2000, help="the most days to score")
    parser.add_argument("--assets", type=int, default=20, help="use the first so many")
    parser.add_argument("--n-draws", type=int, default=50, help="that the filter follows")
    parser.add_argument("--n-particles", type=int, default=4, help="for each of them")
    parser.add_argument("--beside", action="store_true", help="keep it beside the main run")
    parser.add_argument("--work", type=Path, default=WORK / "forecast_study")
    parser.add_argument("--results", type=Path, default=RESULTS)
    add_budget_flags(parser)
    parser.set_defaults(until="converged")
    return parser.parse_args()


def read_market(args, name):
    """The returns of the first window and of the days to score, and the covariates."""
    market = MARKETS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dbn.DataWarning)  # Every model gets the same bad prices.
        returns = dbn.read_returns(args.data / market.prices).iloc[:, : args.assets]
        covariates = market.covariates and dbn.read_covariates(
            args.data / market.covariates, fill_for=returns.index
        )
    first = args.window
    if market.first_day is not None:
        first = max(first, returns.index.searchsorted(pd.Timestamp(market.first_day)))
    return returns.iloc[first - args.window : first + args.days], covariates


def run(args, market, model):
    folder = f"{market}-{model}" + (f"-{args.refit_every}" if args.beside else "")
    returns, covariates = read_market(args, market)
    fits = int(np.ceil((len(returns) - args.window) / args.refit_every))
    print(f"{folder}: {fits} fits of {returns.shape[1]} assets", flush=True)
    dbn.backtest(
        returns,
        None if MODELS[model].get("network") == "static" else covariates,
        window=args.window,
        model_options=MODELS[model],
        # The chains share the cores, since most windows wait for the one before.
        fit_options=fit_options(args) | {"cores": args.cores},
        forecast_options={"n_draws": args.n_draws, "n_particles": args.n_particles},
        folder=args.work / folder,
        cores=1,
        scheduler=args.scheduler,
        random_seed=args.seed,
        baselines=PEERS if model == "recommended" else [],
        refit_every=args.refit_every,
        cold_every=args.cold_every,
    )


def main():
    args = parse_arguments()
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)  # The page gives the verdicts.
    for model in args.models:
        for market in args.markets:
            run(args, market, model)
            write_page(args.work, args.results)
    print(write_page(args.work, args.results))


if __name__ == "__main__":
    main()
