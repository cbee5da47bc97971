"""Compare candidate configurations with Ledoit-Wolf, on returns before the paper's period alone.

    python benchmarks/choose_recommended.py --data DATA_FOLDER --draws 200 --tune 200 --chains 1

Windows are spread over the Dow stocks of dow20_prices.csv and over the stocks of the demo extra.
A rerun with the same flags resumes, and may add candidates.
"""

import argparse
import hashlib
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from studies import RESULTS, WORK, add_budget_flags, fit_options, markdown

import dbnad_pymc as dbn
from dbnad_pymc.parallel import run_tasks, task_seed
from dbnad_pymc.portfolio.scores import coverage_tests

LAST_DAY = "2021-03-04"
RIVAL = "ledoit_wolf"
STUDENT = {"innovations": "student_t"}
COMMON = {"long_run_correlation": {"distribution": "CommonCorrelation"}}
# Small, persistent responses to shocks, since noisy variances make noisy weights.
CALM = {
    **COMMON,
    "garch_alpha": {"distribution": "Beta", "alpha": 6, "beta": 240},
    "garch_beta": {"distribution": "Beta", "alpha": 56, "beta": 4},
}
# With shrinkage on R̄, dropping edges is no longer needed to tame it.
DENSE = {**CALM, "initial_network": {"distribution": "SparseDAG", "edge_weight": 20}}
CANDIDATES = {
    "common": {**STUDENT, "priors": COMMON},
    "calm": {**STUDENT, "priors": CALM},
    "calm_static": {**STUDENT, "correlation": "static", "priors": CALM},
    "calm_dense_static": {**STUDENT, "correlation": "static", "priors": DENSE},
}


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="without it, only the demo extra's stocks")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="run these candidates")
    parser.add_argument("--candidates", type=Path, help="JSON file of more model options by name")
    parser.add_argument("--windows", type=int, default=4, help="in each market")
    parser.add_argument("--window", type=int, default=250)
    parser.add_argument("--test-days", type=int, default=40, help="filtered after each fit")
    parser.add_argument("--assets", type=int, default=20, help="use the first so many")
    parser.add_argument("--results", type=Path, default=RESULTS)
    add_budget_flags(parser)
    return parser.parse_args()


def markets(data):
    """Returns and covariates by name. The demo's stocks end where the Dow's file begins."""
    from skfolio.datasets import load_sp500_dataset

    demo = dbn.read_returns(load_sp500_dataset().loc["2003":"2014"])
    if data is None:
        return {"demo": (demo, None)}
    dow = dbn.read_returns(data / "dow20_prices.csv", end=LAST_DAY)
    return {"dow": (dow, dbn.read_covariates(data / "vix.csv")), "demo": (demo, None)}


def plan(args, candidates):
    """The arguments of a one-window backtest for each (candidate, market, window)."""
    tasks, length = {}, args.window + args.test_days
    for market, (returns, covariates) in markets(args.data).items():
        for start in np.linspace(0, len(returns) - length, args.windows).astype(int).tolist():
            for name, options in candidates.items():
                settings = {
                    "window": args.window,
                    "refit_every": args.test_days,
                    "model_options": options,
                    "fit_options": fit_options(args),
                    "random_seed": task_seed(args.seed, start),
                }
                key = hashlib.sha256(json.dumps([settings, args.assets]).encode()).hexdigest()[:8]
                tasks[name, market, start] = settings | {
                    "returns": returns.iloc[start : start + length, : args.assets],
                    "covariates": covariates,
                    "folder": WORK / "choose" / f"{name}_{market}_{start}_{key}",
                }
    return tasks


def score_window(arguments):
    """The model's scores relative to the rival's in one window, and its breaches."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dbn.ConvergenceWarning)
        result = dbn.backtest(**arguments, baselines=[RIVAL], cores=1, progressbar=False)
    ours, theirs = (result.summary().loc[name] for name in ("dbnad", RIVAL))
    forecast = result.forecasts.sel(model="dbnad")
    loss = -(forecast["weights"] * forecast["returns"]).sum("asset")
    return {
        "volatility": 100 * np.log(ours["volatility"] / theirs["volatility"]),
        "log_score": ours["log_score"] - theirs["student_t_log_score"],
        "converged": result.windows["converged"].iloc[0],
        "breaches": (loss > forecast["value_at_risk"]).to_pandas(),
    }


def pool(windows):
    row = {"windows": len(windows), "passed diagnose": int(windows["converged"].sum())}
    for score in ("volatility", "log_score"):
        row |= {score: windows[score].mean(), f"{score} se": windows[score].sem()}
    for level, breaches in pd.concat(list(windows["breaches"])).items():
        tests = coverage_tests(breaches.to_numpy(), level)
        row[f"VaR {level:.1%}"] = (
            f"{tests['breaches']} for {tests['expected']:.1f}, p {tests['christoffersen_p']:.2f}"
        )
    return row


def table(scores):
    rows = {name: pool(windows) for name, windows in scores.groupby("candidate", sort=False)}
    return markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("candidate"))


def main():
    args = parse_arguments()
    candidates = CANDIDATES | (json.loads(args.candidates.read_text()) if args.candidates else {})
    candidates = {name: candidates[name] for name in args.only or candidates}
    tasks, found = plan(args, candidates), {}
    for key, value, error in run_tasks(
        score_window, tasks, cores=args.cores, scheduler=args.scheduler
    ):
        print(*key, error or f"{value['volatility']:+.2f} {value['log_score']:+.2f}", flush=True)
        if error is None:
            found[key] = {"candidate": key[0], "market": key[1], **value}
    if not found:
        raise SystemExit("Every window failed.")
    scores = pd.DataFrame([found[key] for key in tasks if key in found])
    blocks = [
        "# Candidates against Ledoit-Wolf",
        f"Fits of {args.assets} stocks on {args.window} days with {fit_options(args)}, each "
        f"filtered for {args.test_days} days; {len(tasks) - len(found)} failed. No return is later "
        f"than {LAST_DAY}. `volatility` is 100 log of the ratio of minimum-variance volatilities "
        "(lower is better). `log_score` is the daily gain over Ledoit-Wolf scored as a Student-t "
        "with 8 degrees of freedom. Both are means over windows. The VaR columns give breaches "
        "for those expected, and Christoffersen's p-value.",
        table(scores),
        *(f"## {market}\n\n{table(part)}" for market, part in scores.groupby("market")),
        "## Configurations",
        "\n".join(f"- {name}: `{json.dumps(options)}`" for name, options in candidates.items()),
    ]
    page = "\n\n".join(blocks) + "\n"
    args.results.mkdir(parents=True, exist_ok=True)
    (args.results / "choose_recommended.md").write_text(page, encoding="utf-8")
    print(page)


if __name__ == "__main__":
    main()
