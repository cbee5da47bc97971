"""The default sampler of the paper's model against the printed one, at equal CPU time.

    python benchmarks/paper_samplers.py --replications 4 --seconds 20

The data sets are the first of simulation_study.py. A rerun resumes.
"""

import argparse
import time
import warnings
from pathlib import Path
from unittest import mock

import pandas as pd
from simulation_study import FIRST_SEED, LONG_RUN
from studies import RESULTS, keep, kept, markdown, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc.analysis.recovery import auroc
from dbnad_pymc.compat import group

ASSETS, DAYS, CHAINS, DRAWS, TUNE = 20, 250, 2, 30_000, 10_000
SAMPLERS = ("default", "paper")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=4)
    parser.add_argument("--seconds", type=int, default=20, help="CPU seconds of each fit")
    parser.add_argument("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def measure(model, truth, sampler, seconds):
    # With the process's own clock, the budget is in CPU seconds on a busy machine too.
    with (
        mock.patch("time.monotonic", time.process_time),
        warnings.catch_warnings(action="ignore", category=dbn.ConvergenceWarning),
    ):
        trace = model.fit(
            DRAWS, TUNE, CHAINS, cores=1, random_seed=1, sampler=sampler, time_budget=seconds,
            progressbar=False,
        )  # fmt: skip
    posterior = group(trace, "posterior")
    scores = auroc(dbn.edge_probabilities(trace).to_numpy(), truth, directed=True)
    return {
        "CPU seconds": posterior.attrs["sampling_cpu_time"] + posterior.attrs["start_time"],
        "draws": posterior.sizes["draw"],
        "day 1": scores[0],
        f"day {DAYS}": scores[-1],
        "all days": scores.mean(),
    }


def page(args, rows):
    fits = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["data", "sampler"]))
    scores = fits.drop(columns=["CPU seconds", "draws"])
    gains = scores.xs("default", level="sampler") - scores.xs("paper", level="sampler")
    means = scores.groupby("sampler").mean()
    means.loc["default less paper"], means.loc["its standard error"] = gains.mean(), gains.sem()
    return [
        "# The two samplers of the paper's model",
        f"The data are the first {args.replications} sets of the "
        f"[simulation study](simulation_study.md), of {ASSETS} assets over {DAYS} days. Each fit "
        f"has {CHAINS} chains, seed 1 and {args.seconds} CPU seconds in all, which is far too "
        "short to converge. The scores are the AUROC of the directed edges.",
        markdown(means),
        "## Each fit",
        markdown(fits.astype({"CPU seconds": int})),
    ]


def main():
    args = parse_arguments()
    folder, rows = scratch("paper_samplers", args.seconds), {}
    long_run = dbn.simulate(ASSETS, DAYS, random_seed=0).parameters[LONG_RUN]
    for k in range(args.replications):
        data = dbn.simulate(
            ASSETS, DAYS, parameters={LONG_RUN: long_run}, random_seed=FIRST_SEED + k
        )
        model = dbn.DBNAD(data.returns, data.covariates)
        for sampler in SAMPLERS:
            if not (path := folder / f"{k:03}-{sampler}.pickle").exists():
                keep(measure(model, data.network.to_numpy(), sampler, args.seconds), path)
            rows[k, sampler] = kept(path)
            print(k, sampler, rows[k, sampler], flush=True)
    write_page(args.results / "paper_samplers.md", page(args, rows))


if __name__ == "__main__":
    main()
