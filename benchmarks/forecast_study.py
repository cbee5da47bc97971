"""One-day-ahead forecasts of the recommended model against its peers, on six markets.

    python benchmarks/forecast_study.py DATA_FOLDER
    python benchmarks/forecast_study.py DATA_FOLDER --markets fx events --models static no_links

The folder holds the files that `MARKETS` names, sectors.csv and events/. Each forecaster's stretch
is stored as it ends, so a rerun resumes and several processes can share the markets. The page is
written from all that is stored, and with --markets and no name, nothing else is done.
"""

import argparse
import json
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import forecast_peers
import numpy as np
import pandas as pd
from forecast_page import OURS, page
from forecast_risk import LIMITS, SHORTFALLS, portfolios
from studies import RESULTS, keep, kept, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.forecasting.arguments import LEVELS, new_days
from dbnad_pymc.forecasting.filtering import Filter, Risk
from dbnad_pymc.forecasting.risk import SCORING_DEGREES, minimum_variance_weights
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.elliptical import log_density
from dbnad_pymc.model.risk.money import realised_loss
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.portfolio.baselines import COVARIANCES

WINDOW, STRETCH, AFTER_EVENT, DRAWS = 500, 125, 120, 40


class Market(NamedTuple):
    """The first assets of a file, and the stretches that follow one another from a first day."""

    prices: str
    assets: int
    first: str
    stretches: int
    covariates: str | None = None


MARKETS = {
    "paper": Market("dow20_prices.csv", 20, "2021-03-05", 6, "vix.csv"),
    "fx": Market("fx8_rates.csv.gz", 8, "2005-01-01", 14),
    "uk": Market("uk20_prices.csv.gz", 20, "2006-01-01", 8),
    "us": Market("us100_prices.csv.gz", 20, "2008-01-01", 6, "vix_2000_2019.csv.gz"),
    "dow": Market("dow20_prices.csv", 20, "2020-01-01", 2, "vix.csv"),
    "us100": Market("us100_prices.csv.gz", 100, "2016-01-01", 8),
}
MODELS = {
    OURS: {},
    "static": {"network": "static"},
    "no_links": {"network": "static", "priors": {"link_probability": 1e-300}},
}


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, markets = parser.add_argument, [*MARKETS, "events"]
    add("data", type=Path)
    add("--markets", nargs="*", choices=markets, default=markets)
    add("--models", nargs="*", choices=[*MODELS, "peers"], default=[OURS, "peers"])
    add("--time-budget", type=float, default=1500, help="seconds of each fit, on one core")
    add("--chains", type=int, default=4)
    add("--seed", type=int, default=1)
    add("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def stretches(data, name):
    """Each stretch's market, its returns to fit and to score, and the covariates."""
    if name == "events":
        for event, about in json.loads((data / "events" / "index.json").read_text()).items():
            returns = dbn.read_returns(data / "events" / f"{event}.csv", missing="drop")
            day = returns.index.searchsorted(about["day"])
            yield event, returns.iloc[:day], returns.iloc[day : day + AFTER_EVENT], None
        return
    market = MARKETS[name]
    # The peers take no gaps.
    returns = dbn.read_returns(data / market.prices, missing="drop").iloc[:, : market.assets]
    covariates = market.covariates and dbn.read_covariates(
        data / market.covariates, fill_for=returns.index
    )
    for day in returns.index.searchsorted(market.first) + STRETCH * np.arange(market.stretches):
        yield name, returns.iloc[day - WINDOW : day], returns.iloc[day:][:STRETCH], covariates


def scored(test, covariances):
    """Each day's log score, and the return and forecast variance of the safest portfolio."""
    returns, weights = test.to_numpy(), minimum_variance_weights(covariances)
    columns = {
        "score": log_density(returns, covariances, SCORING_DEGREES),
        "return": 100 * (weights * np.expm1(returns / 100)).sum(axis=1),
        "variance": np.einsum("ti,tij,tj->t", weights, covariances, weights),
    }
    return pd.DataFrame(columns, test.index)


def run_model(options, args, train, test, covariates):
    covariates = None if options.get("network") == "static" else covariates
    model = dbn.DBNAD.recommended(train, covariates, check_data=False, **options)
    budget = {"until": "converged", "time_budget": args.time_budget, "chains": args.chains}
    trace = model.fit(cores=1, random_seed=args.seed, progressbar=False, **budget)
    spec, verdict = Spec.from_trace(trace), dbn.diagnose(trace)
    new = new_days(spec, test, covariates, None, None, False)
    rng = np.random.default_rng(args.seed)
    running = Filter(spec, posterior_draws(trace, DRAWS), 4, rng, Risk(calibrate=False))
    days, risks, both = [], [], np.vstack([train, test])
    first = portfolios(train.to_numpy(), running.predict()["weights"])
    for position, returns in enumerate(test.to_numpy()):
        day, law = running.predict(), running.particles.law
        for name, weights in portfolios(both[: len(train) + position], day["weights"]).items():
            ratio = (weights @ (returns - day["mean"])) ** 2 / (
                weights @ day["covariance"] @ weights
            )
            outcome = test.index[position], name, ratio, realised_loss(weights, returns)
            risks.append((*outcome, *np.concatenate(law.tail_risk(weights, np.array(LEVELS)))))
        days.append(running.observe(new, position))
    table = scored(test, np.array([day["covariance"] for day in days]))
    return {
        "days": table.assign(own=[day["log_score"] for day in days]),
        "risks": pd.DataFrame(
            risks, columns=["day", "portfolio", "ratio", "loss", *LIMITS, *SHORTFALLS]
        ),
        "past losses": {name: realised_loss(x, train.to_numpy()) for name, x in first.items()},
        "passes": verdict.converged,
        "r_hat": verdict.max_r_hat,
        "chains": args.chains,
        "draws": verdict.draws,
        "compiling": group(trace, "posterior").attrs["compile_cpu_time"],
    }


def run_peer(forecast, train, test, covariates):
    return {"days": scored(test, forecast(train, test)), "compiling": 0.0}


def peers_for(data, n_assets):
    def of_backtest(name):
        return lambda train, test: COVARIANCES[name](train.to_numpy(), test.to_numpy(), False)

    names = ["cm_iewma", "regime_adjusted", "nonlinear_shrinkage", "ledoit_wolf"]
    peers = {name: of_backtest(name) for name in names}
    peers["garch_shrinkage"] = forecast_peers.garch_shrinkage
    peers["dcc_shrinkage"] = forecast_peers.dcc_shrinkage
    if n_assets <= 20:
        return peers | {"dcc": of_backtest("dcc")}
    sectors = pd.read_csv(data / "sectors.csv", index_col="Ticker")["Sector"]
    peers["factor_lasso"] = forecast_peers.factor_lasso
    for rank in forecast_peers.RANKS:
        peers[f"cm_iewma_factors({rank})"] = partial(forecast_peers.cm_iewma_factors, rank=rank)
    for least in forecast_peers.THRESHOLDS:
        forecast = partial(forecast_peers.skfolio_factors, sectors=sectors, threshold=least)
        peers[f"skfolio_factors({least})"] = forecast
    return peers


def forecasters(args, n_assets):
    found = {k: partial(run_model, MODELS[k], args) for k in args.models if k in MODELS}
    peers = peers_for(args.data, n_assets) if "peers" in args.models else {}
    return found | {name: partial(run_peer, forecast) for name, forecast in peers.items()}


def main():
    args = parse_arguments()
    warnings.simplefilter("ignore", dbn.DataWarning)  # Every model gets the same bad prices.
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)  # The page gives the verdicts.
    folder = scratch("forecasts", [WINDOW, STRETCH, DRAWS, args.seed])
    for name in args.markets:
        for market, train, test, covariates in stretches(args.data, name):
            for forecaster, run in forecasters(args, train.shape[1]).items():
                path = folder / f"{market}-{forecaster}-{test.index[0]:%Y%m%d}.pickle"
                if not path.exists():
                    began = time.process_time()
                    result = run(train, test, covariates)
                    seconds = time.process_time() - began - result["compiling"]
                    keep(result | {"seconds": seconds, "assets": train.shape[1]}, path)
                    print(path.stem, f"{seconds:.0f} s", result.get("passes", ""), flush=True)
    runs = {}
    for path in sorted(folder.glob("*.pickle")):
        runs.setdefault(tuple(path.stem.split("-")[:2]), []).append(kept(path))
    write_page(args.results / "forecast_study.md", page(runs))


if __name__ == "__main__":
    main()
