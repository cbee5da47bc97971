"""Whether a fit finds one edge that appears between the two quietest assets, and its day.

    python benchmarks/planted_change.py

The ranked rule adds edges between the most active assets first, so it cannot make this change
alone. Soft selection can. A rerun with the same flags reuses the finished fits.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from keeping import save_figure, scratch, write_page
from matplotlib.figure import Figure
from studies import RESULTS, markdown

import dbnad_pymc as dbn
from dbnad_pymc.analysis.draws import daily_changes
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.trajectory import Trajectory

BUDGET = ("draws", "tune", "chains", "time_budget")
NEIGHBOURS = 0.6  # the long-run correlation along the chain of loud assets


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--assets", type=int, default=6)
    add("--days", type=int, default=250)
    add("--day", type=int, help="the first with the edge, counted from 1; by default the middle")
    add("--strength", type=float, default=0.7, help="the edge's long-run correlation")
    add("--draws", type=int, default=500)
    add("--tune", type=int, default=200)
    add("--chains", type=int, default=4)
    add("--time-budget", type=float, help="seconds of each fit")
    add("--cores", type=int)
    add("--seed", type=int, default=1)
    add("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    args.day = args.days // 2 + 1 if args.day is None else args.day
    if args.assets < 4 or not 2 <= args.day <= args.days:
        parser.error("it takes at least 4 assets, and a --day from 2 to --days")
    return args


def plant(args):
    """Loud assets in a fixed chain, and two quiet ones that an edge joins on the given day."""
    n = args.assets
    positions = np.arange(n)
    quiet, loud = positions < 2, positions[2:]
    network, long_run = np.zeros((n, n), int), np.eye(n)
    network[loud[:-1], loud[1:]] = 1
    long_run[2:, 2:] = NEIGHBOURS ** np.abs(loud[:, None] - loud)
    long_run[0, 1] = long_run[1, 0] = args.strength
    added, deleted = np.full((2, args.days - 1, Options().max_daily_changes), -1)
    added[args.day - 2, 0] = np.ravel_multi_index((0, 1), (n, n))
    parameters = {
        "initial_network": network,
        "added_edges": added,
        "deleted_edges": deleted,
        "long_run_correlation": long_run,
        "long_run_variance": np.where(quiet, 0.5, 2.5),
        "initial_activeness": np.where(quiet, 0.2, 0.5),
    }
    return dbn.simulate(
        n, args.days, parameters=parameters, covariates=False, selection="soft", random_seed=0
    )


def fit(args, data, selection, budget):
    settings = [args.assets, args.days, args.day, args.strength, budget, args.seed]
    path = scratch("planted", settings) / f"{selection}.nc"
    if not path.exists():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dbn.ConvergenceWarning)
            model = dbn.DBNAD(data.returns, selection=selection)
            dbn.save(model.fit(**budget, cores=args.cores, random_seed=args.seed), path)
    return dbn.load(path)


def findings(trace, truth, day):
    """The probability by day that the pair is connected, and a row of the table."""
    spec = Spec.from_trace(trace)
    paths = np.array(
        [Trajectory(spec, draw).network for draw in posterior_draws(trace, 1000)], bool
    )
    connected = paths[..., 0, 1] | paths[..., 1, 0]
    probability = connected.mean(axis=0)
    # In each draw that ends with the edge but does not always have it, the day of its last birth.
    born = connected[connected[:, -1] & ~connected.all(axis=1)]
    births = spec.n_days + 1 - np.argmin(born[:, ::-1], axis=1)
    found = "none"
    if 2 * len(births) >= len(paths):
        found = "{:.0f} ({:.0f} to {:.0f})".format(*np.quantile(births, [0.5, 0.05, 0.95]))
    false = dbn.edge_probabilities(trace, skeleton=True).to_numpy() * (skeleton(truth) == 0)
    diagnosis = dbn.diagnose(trace)
    return probability, {
        "day found (90% interval)": found,
        "probability before": probability[: day - 1].mean(),
        "probability after": probability[day - 1 :].mean(),
        "changes": np.mean([np.sum(daily_changes(path)) for path in paths]),
        "false edges a day": false.sum(axis=(1, 2)).mean() / 2,
        "verdict": diagnosis.status,
        "worst R-hat": diagnosis.max_r_hat,
    }


def main():
    args = parse_arguments()
    budget = {name: getattr(args, name) for name in BUDGET if getattr(args, name) is not None}
    data, rows, figure = plant(args), {}, Figure(figsize=(8, 3.4))
    panel = figure.subplots()
    for selection in ("soft", "ranked"):
        trace = fit(args, data, selection, budget)
        probability, rows[selection] = findings(trace, data.network.to_numpy(), args.day)
        panel.plot(np.arange(1, args.days + 1), probability, label=selection)
    panel.axvline(args.day, color="0.4", linestyle="--", label="planted")
    panel.set(xlabel="day", ylabel="probability of the edge", ylim=(-0.02, 1.02))
    panel.legend(frameon=False)
    blocks = [
        "# A planted change",
        f"{args.assets} simulated assets over {args.days} days. The only change is on day "
        f"{args.day}, when an edge of long-run correlation {args.strength} joins the two assets "
        f"with the least variance. Each fit: default priors, {budget}, seed {args.seed}.",
        markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("selection"), 2),
        "Probabilities are of an edge in either direction, averaged over the days before the "
        "change and from it on. The day found is the median day of the edge's last birth, if most "
        "draws have one. Changes and false edges are posterior means; the truth has one change.",
        save_figure(figure, args.results / "planted_change.png", "The edge's probability by day"),
    ]
    write_page(args.results / "planted_change.md", blocks)


if __name__ == "__main__":
    main()
