"""Simulation-based calibration of the default sampler (Talts et al., 2018), on a small model.

    python benchmarks/calibration.py --replications 100

Each replication draws parameters and returns from the prior, and ranks the truth among posterior
draws. If these are right and independent, the ranks are uniform. A rerun resumes.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.figure import Figure
from scipy import stats
from studies import RESULTS, keep, kept, markdown, save_figure, scratch, write_page
from threadpoolctl import threadpool_limits

import dbnad_pymc as dbn
from dbnad_pymc.analysis.strengths import edge_sizes
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.parallel.tasks import run_tasks, task_seed
from dbnad_pymc.sampling.recipes import default_start, default_steps, new_target
from dbnad_pymc.sampling.runner.natural import NaturalValues
from dbnad_pymc.sampling.runner.sampler import Sampler, Task

# In place of the two defaults that are scaled to the data.
PRIORS = {
    "long_run_variance": {"distribution": "LogNormal", "mu": 0, "sigma": 0.5},
    "change_gamma": {"distribution": "Normal", "mu": 0, "sigma": 0.1},
}
SETTINGS = ("assets", "days", "draws", "thin", "tune", "batch", "seed")
LEVEL = 0.05
TITLES = {
    "paper": "The paper's model",
    "recommended": "The recommended model",
    "ordered": "The recommended model with an order",
}
# With the recommended rates, a small model would almost never change.
RECOMMENDED_PRIORS = {
    "change_mean": {"distribution": "LogNormal", "mu": -3.5, "sigma": 0.7},
    "jump_rate": {"distribution": "LogNormal", "mu": -4, "sigma": 0.7},
}


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--models", nargs="+", choices=TITLES, default=list(TITLES))
    add("--replications", type=int, default=100, help="of each model, in whole batches")
    add("--batch", type=int, default=25, help="replications that share one compiled model")
    add("--assets", type=int, default=3)
    add("--days", type=int, default=30)
    add("--draws", type=int, default=9, help="a rank has one more possible value")
    add("--thin", type=int, default=15)
    add("--tune", type=int, default=45)
    add("--cores", type=int)
    add("--scheduler", help="address of a Dask scheduler")
    add("--seed", type=int, default=1)
    add("--summarise", action="store_true", help="fit nothing more")
    add("--name", default="calibration", help="of the page")
    add("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def quantities(spec, parameters):
    """The numbers that are ranked, by name."""
    history, found = trajectory_of(spec, parameters), {}
    latent = getattr(history, "trajectory", history)
    for name, values in latent.parameters.items():
        prior = spec.parameters[name].prior
        sampled = name not in DISCRETE and prior and prior["distribution"] != "Fixed"
        for at in np.ndindex(values.shape) if sampled else ():
            repeated = name == "long_run_correlation" and at[0] >= at[1]
            fixed = name == "initial_activeness" and at == (spec.reference,)
            if not (repeated or fixed):
                found[f"{name}{list(at) or ''}"] = values[at]
    if spec.options.dependence == "sparse":
        found["factor_values[last day]"] = latent.parameters["factor_values"][-1, 0]
        found["total strength"] = edge_sizes(history).sum()
    changes = np.diff(latent.network.astype(int), axis=0)
    return found | {
        "edges[first day]": latent.network[0].sum(),
        "edges[last day]": latent.network[-1].sum(),
        "total_additions": (changes > 0).sum(),
        "total_deletions": (changes < 0).sum(),
        "log_likelihood": latent.returns_logp.sum(),
    }


def sample(target, natural, task, rng):
    """Thinned draws of one new chain, from the sampler's own start."""
    sampler = Sampler(target, default_steps(target), natural)
    state = sampler.begin(default_start(target, rng), rng)
    draws = sampler.run(Task(state, task["tune"], task["draws"], task["thin"], math.inf)).draws
    return [
        {name: draws[f"posterior/{name}"][k] for name in target.spec.parameter_dims}
        for k in range(task["draws"])
    ]


def calibrate(task):
    """For each replication of a batch, a table of quantities: the truth, and then the draws.

    A target's compiled code holds only the priors, so one serves any returns that its spec holds.
    """
    layout = dbn.simulate(task["assets"], task["days"], random_seed=0)
    tables = layout.returns, layout.covariates
    if task["model"] == "paper":
        model = dbn.DBNAD(*tables, priors=PRIORS)
    else:
        order = list(layout.returns) if task["model"] == "ordered" else None
        model = dbn.DBNAD.recommended(*tables, priors=RECOMMENDED_PRIORS, factors=1, order=order)
    rng, names = np.random.default_rng(task["stream"]), [*model.spec.parameter_dims, "returns"]
    variables = [model.pymc_model[name] for name in names]
    seed = int(rng.integers(2**63))
    draw_prior = pm.pytensorf.compile([], variables, random_seed=seed, mode="FAST_COMPILE")
    target = new_target(model.pymc_model, model.spec)
    natural, origin, tables = NaturalValues(target), target.point, []
    with threadpool_limits(1):
        for _ in range(task["batch"]):
            truth = dict(zip(names, draw_prior(), strict=True))
            target.spec, target.point = replace(model.spec, returns=truth["returns"]), {}
            target.load(origin)
            rows = [truth, *sample(target, natural, task, rng)]
            tables.append(pd.DataFrame([quantities(target.spec, row) for row in rows]))
    return tables


def ranks(tables, rng):
    """The rank of the truth, by replication and quantity. Ties are broken at random."""
    values = np.array(tables, dtype=float)
    truth, draws = values[:, :1], values[:, 1:]
    below, tied = (draws < truth).sum(axis=1), (draws == truth).sum(axis=1)
    return pd.DataFrame(below + rng.integers(tied + 1), columns=tables[0].columns)


def uniformity(found, bins):
    """Pearson's test of each quantity's ranks, and Holm's correction for their number."""
    counts = {name: np.bincount(column, minlength=bins) for name, column in found.items()}
    p = pd.Series({name: stats.chisquare(count).pvalue for name, count in counts.items()})
    holm = (p.sort_values() * np.arange(len(p), 0, -1)).cummax().clip(upper=1)
    table = pd.DataFrame({"mean rank": found.mean(), "p": p}).assign(**{"Holm's p": holm})
    return counts, table.rename_axis("quantity")


def histograms(counts, table, columns=6):
    rows = math.ceil(len(counts) / columns)
    figure = Figure(figsize=(2.1 * columns, 1.5 * rows), layout="constrained")
    for number, (name, count) in enumerate(counts.items(), start=1):
        panel = figure.add_subplot(rows, columns, number)
        panel.axhspan(*stats.binom.interval(0.99, count.sum(), 1 / len(count)), color="0.88")
        panel.bar(np.arange(len(count)), count, width=0.9)
        panel.set_title(f"{name}\np = {table['p'][name]:.2f}", fontsize=8)
        panel.set(xticks=[], yticks=[])
    return figure


def listed(priors):
    return " and ".join(f"{name} ~ {dbn.Prior.from_dict(prior)}" for name, prior in priors.items())


def section(args, model, tables):
    found = ranks(tables, np.random.default_rng(args.seed))
    counts, table = uniformity(found, args.draws + 1)
    rejected = ", ".join(table.index[table["Holm's p"] < LEVEL]) or "no quantity"
    figure, path = histograms(counts, table), args.results / f"calibration_{model}.png"
    return [
        f"## {TITLES[model]}",
        f"The priors are the defaults, with {listed(RECOMMENDED_PRIORS)}. All replications share "
        "one anchor, which is fitted to other simulated returns."
        if model != "paper"
        else f"The priors are the defaults, with {listed(PRIORS)}.",
        f"{len(found)} replications. At {LEVEL:.0%} with Holm's correction for {len(table)} tests, "
        f"uniformity is rejected for {rejected}. The least p-value is {table['p'].min():.3f}.",
        save_figure(figure, path, "Rank histograms, with the 99% band of a uniform one"),
        markdown(table),
    ]


def main():
    args = parse_arguments()
    settings = {name: getattr(args, name) for name in SETTINGS}
    folder = scratch("calibration", settings)
    files = {
        (model, batch): folder / f"{model}_{batch:03}.pickle"
        for batch in range(math.ceil(args.replications / args.batch))
        for model in args.models
    }
    tasks = {
        key: settings | {"model": key[0], "stream": task_seed(args.seed, key[1])}
        for key, file in files.items()
        if not (file.exists() or args.summarise)
    }
    for key, value, error in run_tasks(
        calibrate, tasks, cores=args.cores, scheduler=args.scheduler, description="Batches"
    ):
        if error is None:
            keep(value, files[key])
        print(*key, error or "done", flush=True)
    done = {key: kept(file) for key, file in files.items() if file.exists()}
    if not done:
        raise SystemExit("No batch has finished with these flags.")
    blocks = [
        "# Simulation-based calibration",
        f"{args.assets} assets over {args.days} days with one covariate, seed {args.seed}; "
        f"{len(done)} of {len(files)} batches finished. Each "
        f"replication has one chain of the default sampler from its own start: {args.tune} tuning "
        f"sweeps, then {args.draws} draws {args.thin} sweeps apart. Uniform ranks have mean "
        f"{args.draws / 2:g}. Draws that are too close together pile ranks up at both ends.",
    ]
    for model in args.models:
        if tables := [table for key in done if key[0] == model for table in done[key]]:
            blocks += section(args, model, tables)
    write_page(args.results / f"{args.name}.md", blocks)


if __name__ == "__main__":
    main()
