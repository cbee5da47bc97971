"""What each part of the default sampler is worth, in effective draws per CPU second.

    python benchmarks/ablation.py --assets 10 --time-budget 40

Each run gives the time of one part to the others. A rerun with the same flags resumes.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from fitting import fit, new_parser, parse, read_data, run_conditions
from keeping import write_page
from studies import markdown
from variance_hmc import VarianceHMC

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.sampling.mcmc.tempering import ParallelTempering
from dbnad_pymc.sampling.runner.samplers import Samplers
from dbnad_pymc.sampling.vine.sweep import tries
from dbnad_pymc.sampling.vine.transitions import SurrogateTransitions

RUNS = {
    "whole": (),
    "without first_network": ("first_network",),
    "without reversal": ("reversal",),
    "without tempering": ("swap",),
    "without rewire": ("rewire",),
    "without lifetime": ("lifetime",),
    "without passing": ("passing",),
    "without shift": ("shift",),
    "without drift": ("drift",),
    "variance HMC for drift": ("drift", "+variance_hmc"),
    "without displacing and activeness_rate": ("displacing", "activeness_rate"),
    "without long_run and dcc": ("long_run", "dcc"),
    "without hmc": ("hmc",),
    "without delayed acceptance": ("delayed_acceptance",),
    "one count update a sweep": ("change_repeats",),
}
COLUMNS = {
    "GARCH": "garch_|long_run_variance",
    "R̄": "long_run_correlation",
    "DCC": "dcc_",
    "activeness_rate": "activeness_rate",
    "count parameters": "change_",
    "total counts": "total_",
    "edge counts": r"edges\[",
    "log likelihood": "log_likelihood",
}


class WithoutDelayedAcceptance(SurrogateTransitions):
    def setting(self):
        return super().setting()._replace(lenience=math.inf)


@dataclass
class Altered(Samplers):
    """The default sampler with an entry of ``RUNS``."""

    changes: tuple[str, ...] = ()

    def steps(self, name):
        steps = {s.stat_names[0].removeprefix("accept_"): s for s in super().steps(name)}
        target, surrogate = steps["runs"].target, steps["runs"].surrogate
        moves = {k: v for k, v in tries(surrogate, target).items() if k not in self.changes}
        undelayed = "delayed_acceptance" in self.changes
        runs = WithoutDelayedAcceptance if undelayed else SurrogateTransitions
        steps["runs"] = runs(target, surrogate, moves)
        if "swap" in steps:
            steps["swap"] = ParallelTempering(steps["runs"])
        if "change_repeats" in self.changes:
            steps["change"].repeats = 1
        if "+variance_hmc" in self.changes:
            steps["variance_hmc"] = VarianceHMC(target)
        return [step for label, step in steps.items() if label not in self.changes]


def rates(trace):
    diagnosis, attrs = dbn.diagnose(trace), group(trace, "posterior").attrs
    ess = diagnosis.table["ess_bulk"].dropna() / attrs["sampling_cpu_time"]
    row = {name: np.exp(np.log(ess[ess.index.str.match(k)]).mean()) for name, k in COLUMNS.items()}
    return row | {"skeleton gap": f"{diagnosis.skeleton_gap:.3f}", "draws": diagnosis.draws}


def main():
    parser = new_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=RUNS, default=list(RUNS), metavar="RUN")
    parser.set_defaults(assets=10, time_budget=40)
    args = parse(parser)
    returns, covariates, source = read_data(args)
    model, rows = dbn.DBNAD(returns, covariates), {}
    samplers = Altered(model.pymc_model, model.spec)
    for label in args.only:
        samplers.changes = RUNS[label]
        samplers._compiled.clear()
        rows[label] = rates(fit(args, samplers, "default", [source, label]))
        print(label, *(f"{x:.2f}" for x in list(rows[label].values())[: len(COLUMNS)]), flush=True)
    blocks = [
        "# The parts of the default sampler",
        run_conditions(args, source),
        "Each figure is bulk ESS per CPU second, as a geometric mean over the quantities of its "
        "column. Each row is a single run, so only large differences mean something.",
        markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("run"), 2),
    ]
    write_page(args.results / f"{args.name or 'ablation'}.md", blocks)


if __name__ == "__main__":
    main()
