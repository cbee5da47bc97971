"""The cost of the likelihood as ratios within one run, a fit's memory, and the time to start.

    python benchmarks/speed.py

With --only, the page keeps the other parts from the last run with the same flags.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from studies import RESULTS, keep, kept, markdown, scratch, write_page
from threadpoolctl import threadpool_limits

import dbnad_pymc as dbn
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.density import Density
from dbnad_pymc.paper.likelihood import Likelihood
from dbnad_pymc.paper.trajectory import Trajectory

CHOLESKY, FULL, WHOLE = "Cholesky", "full likelihood", "whole Trajectory"
BATCH_SECONDS = 0.03
CHANGE_EVERY = 10
# While it builds the trace, a fit holds its draws in pieces, by chain, and stacked.
COPIES_OF_DRAWS = 3

FIT = """
import resource, sys, warnings
import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.sampling.runner.plan import CHAINS, DRAWS
from dbnad_pymc.sampling.runner.trace import SAMPLED
assets, days, draws = map(int, sys.argv[1:])
warnings.simplefilter("ignore", dbn.ConvergenceWarning)
data = dbn.simulate(assets, days, random_seed=0)
model = dbn.DBNAD(data.returns, data.covariates)
trace = model.fit(draws, draws, chains=1, cores=1, random_seed=0, progressbar=False)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
stored = sum(x.nbytes for name in SAMPLED for x in group(trace, name).data_vars.values())
print(peak * (1 if sys.platform == "darwin" else 1024), stored / draws, DRAWS, CHAINS)
"""
FIRST_LIKELIHOOD = """
import pickle, sys, time
start = time.process_time()
from dbnad_pymc.paper.trajectory import Trajectory
with open(sys.argv[1], "rb") as file:
    Trajectory(*pickle.load(file)).returns_logp
print(time.process_time() - start)
"""


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--assets", type=int, default=20)
    parser.add_argument("--days", type=int, default=250)
    parser.add_argument("--edges", type=int, nargs="+", default=[40, 95])
    parser.add_argument("--lengths", type=int, nargs="+", default=[250, 500, 1000, 2500])
    parser.add_argument("--many-assets", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=21, help="of interleaved timings")
    parser.add_argument("--draws", type=int, default=20, help="of the fit whose memory is measured")
    parser.add_argument("--results", type=Path, default=RESULTS)
    return parser.parse_args()


def example(assets, days, edges):
    """Simulated data at their true parameters. Additions match deletions, so the density holds."""
    changes = (np.arange(1, days) % CHANGE_EVERY == 0).astype(int)
    counts = {"additions": changes, "deletions": changes}
    data = dbn.simulate(assets, days, n_edges=edges, parameters=counts, random_seed=0)
    latent = Trajectory(Spec.from_frames(data.returns, data.covariates), data.parameters)
    if not np.isfinite(latent.returns_logp.sum() + latent.counts_logp):
        raise SystemExit(f"The likelihood of {assets} assets over {days} days is not finite.")
    return latent


def interleaved(functions, rounds):
    """The median CPU milliseconds of a call of each function. They take turns, in batches."""

    def batch(function, calls):
        start = time.process_time()
        for _ in range(calls):
            function()
        return (time.process_time() - start) / calls

    with threadpool_limits(1):
        calls = {}
        for name, function in functions.items():
            function()  # It may compile.
            calls[name] = 1 + int(BATCH_SECONDS / max(batch(function, 2), 1e-5))
        rows = [{k: batch(f, calls[k]) for k, f in functions.items()} for _ in range(rounds)]
    return 1000 * pd.DataFrame(rows).median()


def cholesky(latent):
    stack = np.ascontiguousarray(latent.correlation)
    return lambda: np.linalg.cholesky(stack)


def full_likelihood(latent):
    spec, p = latent.spec, latent.parameters
    density = Density.of(spec)

    def evaluate():
        density.set_scales(latent.shocks, latent.variance)
        density.set_path(latent.evolution.path)
        density.set_dynamics(p)
        return density.logp()

    return evaluate


def whole_trajectory(latent):
    def evaluate():
        fresh = Trajectory(latent.spec, latent.parameters)
        return fresh.returns_logp.sum() + fresh.counts_logp

    return evaluate


def proposals(latent, changes):
    """Each call evaluates the next of these changes, as a sampler would before rejecting it."""
    likelihood, turns = Likelihood(latent.spec, latent.parameters), cycle(changes)

    def evaluate():
        proposal = likelihood.revise(likelihood.latent, next(turns))
        return likelihood.returns_logp(proposal).sum() + proposal.counts_logp

    return evaluate


def without_one_edge(latent):
    for parent, child in np.random.default_rng(0).permutation(np.argwhere(latent.network[0])):
        network = latent.parameters["initial_network"].copy()
        network[parent, child] = 0
        yield {"initial_network": network}


def one_late_addition(latent):
    additions = latent.parameters["additions"]
    for day in range(int(0.9 * len(additions)), len(additions)):
        yield {"additions": additions + (np.arange(len(additions)) == day)}


def multiarch_filter(latent):
    if not find_spec("multiarch"):
        return {}
    from multiarch._kernels import dcc_loglik_obs  # Its public calls also filter the variances.

    z, p = latent.density.z, latent.parameters
    target, a, b = np.cov(z, rowvar=False), float(p["dcc_a"]), float(p["dcc_b"])
    return {"multiarch's DCC": lambda: dcc_loglik_obs(z, target, target, a, b, 0.0, 0.0, target)}


def costs(latent, rounds):
    functions = {
        CHOLESKY: cholesky(latent),
        FULL: full_likelihood(latent),
        WHOLE: whole_trajectory(latent),
        **multiarch_filter(latent),
        "gradient": latent.density.gradient,
        "one-edge proposal": proposals(latent, without_one_edge(latent)),
        "late-day proposal": proposals(latent, one_late_addition(latent)),
    }
    times = interleaved(functions, rounds)
    ratios = {f"over {name}": times / times[name] for name in (CHOLESKY, FULL, WHOLE)}
    spec, edges = latent.spec, latent.network.sum(axis=(1, 2)).mean()
    return [
        f"## {spec.n_assets} assets, {spec.n_days} days, {edges:.0f} edges",
        markdown(pd.DataFrame({"ms": times, **ratios}).rename_axis("call"), 2),
    ]


def likelihood_part(args):
    examples = (example(args.assets, args.days, edges) for edges in args.edges)
    return [block for latent in examples for block in costs(latent, args.rounds)]


def assets_part(args):
    return costs(example(args.many_assets, args.days, None), args.rounds)


def days_part(args):
    latents = {days: example(args.assets, days, args.edges[0]) for days in args.lengths}
    kinds = {FULL: full_likelihood, WHOLE: whole_trajectory}
    functions = {f"{k} {days}": kinds[k](x) for k in kinds for days, x in latents.items()}
    times, table = interleaved(functions, args.rounds), pd.DataFrame(index=list(latents))
    for kind in kinds:
        table[f"{kind}, ms"] = [times[f"{kind} {days}"] for days in latents]
        daily = table[f"{kind}, ms"] / table.index
        table[f"{kind}, relative cost of a day"] = daily / daily.iloc[0]
    return [
        f"## Cost against days, at {args.assets} assets and {args.edges[0]} edges",
        markdown(table.rename_axis("days"), 2),
    ]


def in_new_process(code, *arguments, **environment):
    """The numbers on the last line that the code prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return [float(word) for word in output.splitlines()[-1].split()]


def memory_part(args):
    peak, draw, draws, chains = in_new_process(FIT, args.assets, args.days, args.draws)
    storage = COPIES_OF_DRAWS * draws * draw
    return [
        "## Memory",
        f"A process that fits one chain of {args.draws} draws on {args.assets} assets and "
        f"{args.days} days peaks at {peak / 1e6:.0f} MB, imports and compilation included. A draw "
        f"takes {draw / 1e3:.1f} kB. The default {draws:.0f} draws, held {COPIES_OF_DRAWS} times "
        f"while the trace is built, would bring that to {(peak + storage) / 1e6:.0f} MB for one "
        f"chain, and to {(peak + chains * storage) / 1e6:.0f} MB in the process that gathers "
        f"{chains:.0f}.",
    ]


def start_part(args):
    latent = example(args.assets, args.days, args.edges[0])
    with tempfile.TemporaryDirectory() as folder:
        keep((latent.spec, latent.parameters), inputs := Path(folder) / "inputs.pickle")
        (empty,), (warm,) = (
            in_new_process(FIRST_LIKELIHOOD, inputs, NUMBA_CACHE_DIR=folder) for _ in range(2)
        )
    return [
        "## Time to start",
        f"From the import to the first likelihood takes {empty:.1f} CPU seconds with an empty "
        f"numba cache and {warm:.1f} with a warm one, a ratio of {empty / warm:.1f}.",
    ]


PARTS = {
    "likelihood": likelihood_part,
    "assets": assets_part,
    "days": days_part,
    "memory": memory_part,
    "start": start_part,
}


def main():
    args = parse_arguments()
    folder = scratch("speed", {k: v for k, v in vars(args).items() if k not in ("only", "results")})
    # Memory first: a child process inherits the peak of its parent.
    for name in sorted(args.only, key=lambda name: name != "memory"):
        keep(PARTS[name](args), folder / f"{name}.pickle")
    files = [folder / f"{name}.pickle" for name in PARTS]
    blocks = [
        "# Speed and memory",
        f"Medians of {args.rounds} interleaved rounds, in CPU time on one {platform.machine()} "
        f"thread, with Python {platform.python_version()} and numpy {np.__version__}. One edge is "
        f"added and one deleted on every {CHANGE_EVERY}th day.",
        f"- {CHOLESKY}: `numpy.linalg.cholesky` on the stack of daily correlation matrices.\n"
        f"- {FULL}: the density of the returns, given the variances and networks.\n"
        f"- {WHOLE}: the same from the parameters, with the variances, the activeness, the "
        "networks, the density of the counts and all allocation.\n"
        "- multiarch's DCC: its compiled filter and likelihood, given standardised returns.\n"
        f"- gradient: the reverse-mode pass that follows a {FULL}.\n"
        f"- Proposals give what the {WHOLE} gives. They drop one edge of the first network, or "
        "add one in the last tenth of the days.",
        *(block for file in files if file.exists() for block in kept(file)),
    ]
    write_page(args.results / "speed.md", blocks)


if __name__ == "__main__":
    main()
