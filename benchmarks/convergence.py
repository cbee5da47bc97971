"""Whether dispersed chains agree within a time budget, and their effective draws per CPU second.

    python benchmarks/convergence.py --data DATA_FOLDER --sampler default paper

The folder holds dow20_prices.csv and vix.csv; without it the data are simulated. Traces stay in
benchmarks/work/, and a rerun with the same flags resumes.
"""

import pandas as pd
from fitting import fit, new_parser, parse, read_data, run_conditions
from keeping import write_page
from studies import markdown

import dbnad_pymc as dbn
from dbnad_pymc.analysis import verdict
from dbnad_pymc.compat import group
from dbnad_pymc.sampling.runner.samplers import Samplers

SINGLED_OUT = [
    verdict.LIKELIHOOD_ROW,
    "edges[first day]",
    "edges[last day]",
    "total_additions",
    "total_deletions",
]
RATE = "worst ESS per CPU second"


def parse_arguments():
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--sampler", nargs="+", choices=("default", "paper"), default=["default"])
    add("--selection", nargs="+", choices=("ranked", "soft"), default=["ranked"])
    add("--thin", type=int, default=1)
    add("--paper-thin", type=int, default=5, help="the paper's sampler has cheaper sweeps")
    return parse(parser)


def runs(args):
    """Pairs of a sampler and a selection. The paper's sampler has no soft moves."""
    found = [(sampler, selection) for selection in args.selection for sampler in args.sampler]
    if not (found := [run for run in found if run != ("paper", "soft")]):
        raise SystemExit("The paper's sampler cannot fit soft selection.")
    return found


def overview(trace, diagnosis):
    attrs, table = group(trace, "posterior").attrs, diagnosis.table
    return {
        "verdict": diagnosis.status,
        "tuning sweeps": int(attrs["tuning_steps"]),
        "draws": diagnosis.draws,
        "thin": int(attrs["thin"]),
        "seconds": round(attrs["sampling_time"]),
        "CPU seconds": round(attrs["sampling_cpu_time"]),
        "worst R-hat": diagnosis.max_r_hat,
        "worst ESS": f"{diagnosis.min_ess:.1f}",
        "skeleton gap": diagnosis.skeleton_gap,
        "share passed": table.loc[table["required"], "passed"].mean(),
        RATE: diagnosis.min_ess / attrs["sampling_cpu_time"],
        "median ESS per CPU second": table["ess_bulk"].median() / attrs["sampling_cpu_time"],
    }


def by_group(table):
    measured = table.dropna(subset="ess_bulk")
    alone = measured.index.isin(SINGLED_OUT)
    rows = {
        name: {
            "quantities": len(part),
            "passed": int(part["passed"].sum()),
            "worst R-hat": part["r_hat"].max(),
            "worst ESS": f"{part['ess_bulk'].min():.0f}",
            "median ESS": f"{part['ess_bulk'].median():.0f}",
            "slowest": part["ess_bulk"].idxmin() if len(part) > 1 else "",
        }
        for name, part in [*measured[~alone].groupby("group"), *measured[alone].groupby(level=0)]
    }
    return markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis("group"))


def details(label, trace, diagnosis):
    rates = [
        f"{name.removeprefix('accept_')} {float(values.mean()):.2f}"
        for name, values in group(trace, "sample_stats").data_vars.items()
        if name.startswith("accept_") and values.notnull().any()
    ]
    gaps = diagnosis.table["chain_gap"].dropna()
    return [
        f"## {label}",
        diagnosis.headline,
        by_group(diagnosis.table),
        f"Gaps between chains: {', '.join(f'{k} {gap:.3f}' for k, gap in gaps.items()) or 'none'}.",
        f"Acceptance rates: {', '.join(rates)}.",
    ]


def main():
    args = parse_arguments()
    (returns, covariates, source), rows, blocks = read_data(args), {}, []
    for sampler, selection in runs(args):
        model, label = (
            dbn.DBNAD(returns, covariates, selection=selection),
            f"{sampler}, {selection}",
        )
        thin = args.paper_thin if sampler == "paper" else args.thin
        trace = fit(args, Samplers(model.pymc_model, model.spec), sampler, [source, label], thin)
        diagnosis = dbn.diagnose(trace)
        rows[label] = overview(trace, diagnosis)
        blocks += details(label, trace, diagnosis)
        print(f"{label}: {diagnosis.headline}", flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
    if len(table) > 1:
        base = "paper, ranked" if "paper, ranked" in rows else table.index[0]
        table[f"worst ESS per CPU second over that of {base}"] = table[RATE] / table[RATE][base]
    name = args.name or f"convergence_{'dow' if args.data else 'simulated'}"
    opening = [
        "# Convergence",
        f"{run_conditions(args, source)} A quantity "
        f"passes with R-hat ≤ {verdict.MAX_R_HAT} and bulk ESS ≥ {verdict.MIN_ESS}. Where chains "
        "disagree the ESS stays near the number of chains, however long they run, so a ratio to "
        "such a run depends on the budget.",
        markdown(table),
    ]
    write_page(args.results / f"{name}.md", opening + blocks)


if __name__ == "__main__":
    main()
