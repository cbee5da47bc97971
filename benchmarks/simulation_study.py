"""The paper's simulation study: how well fits recover the networks and the parameters.

    python benchmarks/simulation_study.py --replications 20 --draws 350 --tune 150 --chains 2

A rerun with the same budget resumes. The page covers the replications that are finished.
"""

import argparse
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from studies import (
    RESULTS,
    add_budget_flags,
    fit_call,
    fit_options,
    keep,
    kept,
    markdown,
    save_figure,
    scratch,
    write_page,
)

import dbnad_pymc as dbn
from dbnad_pymc.analysis.parameters import MAIN_PARAMETERS
from dbnad_pymc.analysis.recovery import auroc
from dbnad_pymc.compat import group
from dbnad_pymc.parallel.tasks import run_tasks, task_seed

LONG_RUN = "long_run_correlation"
# The medians of posterior means that the paper prints.
PAPER_MEDIANS = {
    "dcc_a": 0.0426,
    "dcc_b": 0.8857,
    "change_mean[addition]": 0.0812,
    "change_mean[deletion]": 0.0727,
    "activeness_rate": 0.3975,
    "change_alpha[addition]": 0.0166,
    "change_alpha[deletion]": 0.0205,
    "change_beta[addition]": 0.7795,
    "change_beta[deletion]": 0.8416,
    "change_gamma[addition, volatility_index]": -0.0219,
    "change_gamma[deletion, volatility_index]": -0.1314,
}
PAPER_AUROC = 0.744
# The sampler was tuned on a data set with a lower seed.
FIRST_SEED = 1000
SLOPES, TILT = ("change_alpha", "change_beta"), 50


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--assets", type=int, default=20)
    parser.add_argument("--days", type=int, default=250)
    parser.add_argument("--summarise", action="store_true", help="fit nothing more")
    parser.add_argument("--results", type=Path, default=RESULTS)
    add_budget_flags(parser)
    return parser.parse_args()


def partial_correlations(returns):
    """The baseline's score of each pair: the size of its correlation given all other assets."""
    precision = np.linalg.pinv(np.cov(returns, rowvar=False))
    scale = np.sqrt(np.diag(precision))
    return np.abs(precision / np.outer(scale, scale))


def replicate(task):
    start = time.process_time()
    data = dbn.simulate(**task["data"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dbn.ConvergenceWarning)
        model = dbn.DBNAD(data.returns, data.covariates)
        trace = model.fit(**task["fit"], cores=1, progressbar=False)
    truth, posterior = data.network.to_numpy(), group(trace, "posterior")
    scores = {
        "posterior": dbn.edge_probabilities(trace).to_numpy(),
        "static partial correlation": partial_correlations(data.returns),
    }
    names = [name for name in MAIN_PARAMETERS if name in posterior]
    true = [np.ravel(data.parameters[name]) for name in names]
    diagnosis = dbn.diagnose(trace)
    return {
        "auroc": {
            f"{name}, {kind}": auroc(values, truth, directed=kind == "directed")
            for name, values in scores.items()
            for kind in ("directed", "skeleton")
        },
        "parameters": dbn.summary(trace, names).assign(true=np.concatenate(true)),
        "ess": diagnosis.table["ess_bulk"],
        "slopes": {name: posterior[name].to_numpy() for name in SLOPES},
        LONG_RUN: posterior[LONG_RUN].mean(("chain", "draw")).to_numpy(),
        "edges": truth[[0, -1]].sum(axis=(1, 2)),
        "converged": diagnosis.converged,
        "r_hat": diagnosis.max_r_hat,
        "draws": diagnosis.draws,
        "seconds": time.process_time() - start,
    }


def run(args, files, long_run):
    sizes = {"n_assets": args.assets, "n_days": args.days, "parameters": {LONG_RUN: long_run}}
    tasks = {
        seed: {
            "data": sizes | {"random_seed": FIRST_SEED + seed},
            "fit": fit_options(args) | {"random_seed": task_seed(args.seed, seed)},
        }
        for seed, file in enumerate(files)
        if not file.exists()
    }
    for seed, value, error in run_tasks(
        replicate, tasks, cores=args.cores, scheduler=args.scheduler, description="Replications"
    ):
        if error is None:
            keep(value, files[seed])
        print(seed, error or f"{value['auroc']['posterior, directed'][-1]:.3f}", flush=True)


def auroc_table(curves):
    rows = {}
    for name, values in curves.items():
        rows[name] = {}
        for day in (1, values.shape[1]):
            scores = pd.Series(values[:, day - 1])
            rows[name] |= {f"day {day}": scores.mean(), f"se, day {day}": scores.sem()}
        rows[name]["all days"] = np.nanmean(values)
    return markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("mean AUROC"))


def parameter_table(found):
    fits = pd.concat([each["parameters"] for each in found])
    fits["ess"] = np.concatenate([each["ess"][each["parameters"].index] for each in found])
    fits["covered"] = fits["true"].between(fits["lower"], fits["upper"])
    by_name = fits.groupby(level=0, sort=False)
    table = pd.DataFrame(
        {
            "true": by_name["true"].median(),
            "median": by_name["mean"].median(),
            "2.5%": by_name["mean"].quantile(0.025),
            "97.5%": by_name["mean"].quantile(0.975),
            "coverage": by_name["covered"].mean().map("{:.0%}".format),
            "median ESS": by_name["ess"].median().round().astype(int),
        }
    )
    return markdown(table.assign(**{"the paper's median": pd.Series(PAPER_MEDIANS)}), 4)


def persistence_table(found, true):
    """The coverage of `change_beta` with fewer draws, and under another prior of `change_alpha`."""
    rows = {}
    for label, chains, tilt in (
        ("the first chain alone", 1, 0),
        ("all chains", None, 0),
        (f"all chains, with the prior times (1 − α)^{TILT}", None, TILT),
    ):
        alphas, betas = (
            np.concatenate([each["slopes"][name][:chains].reshape(-1, 2).T for each in found])
            for name in SLOPES
        )
        weights = (1 - alphas) ** tilt
        above = np.average(betas > true, axis=1, weights=weights)
        rows[label] = {
            "mean of α": np.average(alphas, axis=1, weights=weights).mean(),
            "mean probability of β above the truth": above.mean(),
            "coverage": f"{(np.abs(above - 0.5) <= 0.475).mean():.0%}",
        }
    return markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("draws"))


def endless_chains(found, true):
    """A sentence on the coverage that `change_beta` would have without Monte Carlo error."""
    above = np.hstack([(each["slopes"]["change_beta"] > true).mean(axis=1) for each in found])
    shared = np.atleast_2d(np.cov(above))[np.triu_indices(len(above), 1)]
    if not shared.size or shared.mean() <= 0:
        return "These chains are too few or too short to say what endless ones would cover."
    mean = above.mean()
    size = mean * (1 - mean) / shared.mean() - 1
    low, high = stats.beta.cdf([0.025, 0.975], mean * size, (1 - mean) * size)
    return (
        f"Under the default prior, endless chains would cover about {high - low:.0%}. That "
        "estimate takes the probability of β above the truth to have a beta distribution over the "
        "data sets, whose variance is the covariance between independent chains."
    )


def page(args, found, long_run):
    def stacked(key):
        return np.array([each[key] for each in found])

    curves = {k: np.array([each["auroc"][k] for each in found]) for k in found[0]["auroc"]}
    ours = {kind: curves[f"posterior, {kind}"] for kind in ("directed", "skeleton")}
    by_day = dbn.plot_auroc(ours).figure
    recovery = dbn.plot_correlation_recovery(stacked(LONG_RUN), long_run).figure
    first, last = stacked("edges").mean(axis=0)
    true_beta = found[0]["parameters"].loc["change_beta[addition]", "true"]
    return [
        "# The simulation study",
        f"{len(found)} of {args.replications} replications, of {args.assets} assets over "
        f"{args.days} days. Each fit is {fit_call(args)} under the default priors, with "
        f"seed {args.seed}. The median fit kept {np.median(stacked('draws')):.0f} draws a chain "
        f"and took {np.median(stacked('seconds')):.0f} CPU seconds. {stacked('converged').sum()} "
        f"passed `diagnose`; the median of the worst R-hat is {np.median(stacked('r_hat')):.2f}. "
        "The tables hold all fits, passed or not.",
        f"Replication k is `simulate` with seed {FIRST_SEED} + k, at the paper's values below. "
        "The paper does not give its first network, long-run correlation or covariate. Ours are "
        f"{first:.0f} random edges ({last:.0f} on the last day, on average), one one-factor matrix "
        "for all replications, and an autoregressive series with standard deviation 1.",
        "## Networks",
        auroc_table(curves),
        f"The paper reports {PAPER_AUROC} on its last day. The baseline scores both directions of "
        "a pair alike, by the size of its sample partial correlation given all other assets.",
        save_figure(by_day, args.results / "simulation_auroc.png", "AUROC by day"),
        "## Parameters",
        "The median and the quantiles are those of the posterior means over replications. "
        "Coverage is the share of replications whose own 95% interval holds the true value.",
        parameter_table(found),
        save_figure(recovery, args.results / "simulation_correlation.png", "Long-run correlations"),
        "## The coverage of `change_beta`",
        "The first two rows show what more draws do. The last reweights the same draws to a prior "
        "with smaller values of α, which leaves more room for β, since their sum is below 1. "
        "Additions and deletions are pooled.",
        persistence_table(found, true_beta),
        endless_chains(found, true_beta),
    ]


def main():
    args = parse_arguments()
    folder = scratch(
        "simulation", [args.assets, args.days, fit_options(args), args.seed, FIRST_SEED]
    )
    files = [folder / f"{seed:03}.pickle" for seed in range(args.replications)]
    long_run = dbn.simulate(args.assets, args.days, random_seed=0).parameters[LONG_RUN]
    if not args.summarise:
        with suppress(KeyboardInterrupt):
            run(args, files, long_run)
    found = [kept(file) for file in files if file.exists()]
    if not found:
        raise SystemExit("No replication has finished with these flags.")
    write_page(args.results / "simulation_study.md", page(args, found, long_run))


if __name__ == "__main__":
    main()
