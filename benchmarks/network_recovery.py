"""Whether the recommended model finds a known network and its changes, beside simpler methods.

    pip install scikit-learn regain skchange pgmpy
    python benchmarks/network_recovery.py --data FOLDER --cores 2

FOLDER holds us100_prices.csv.gz, sectors.csv and events/, which all parts but "synthetic" need.
Each result is stored as it ends, and a rerun with the same model, budget and seed computes only
what is missing. The scenarios take turns, so a run that is stopped early is still of use. With
--parts and no name, only the page is written.
"""

import argparse
import json
import warnings
from pathlib import Path

import joblib
import network_baselines as baselines
import network_cost as cost
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from network_data import (
    ASSETS,
    DESCRIPTION,
    PAIRS,
    SCENARIOS,
    TOLERANCE,
    generate,
    precision_recall_f1,
    score_changes,
    score_edges,
    shuffled,
)
from studies import RESULTS, markdown, save_figure, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.atomic import atomic_path

OURS, PARTS = "DBN-AD", ("synthetic", "shuffled", "sectors", "cost")
TUNE = 30
YEAR, WIDE = {"start": "2017-01-03", "end": "2017-12-28"}, 50


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="a folder with us100_prices.csv.gz and sectors.csv")
    add("--parts", nargs="*", choices=PARTS, help="by default all that the data allow")
    add("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    add("--replications", type=int, default=20, help="of each scenario")
    add("--tuning", type=int, default=4, help="data sets of each scenario that tune the baselines")
    add("--draws", type=int, default=60, help="of each of two chains, in the small fits")
    add(
        "--sector-budget", type=float, default=1200.0, help="the most seconds of the 20 stocks' fit"
    )
    add("--cost-traces", type=Path, nargs="+", help="stored fits to measure, in place of new ones")
    add("--cores", type=int, default=1, help="data sets at a time, each on one core")
    add("--seed", type=int, default=1)
    add("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    if args.parts is None:
        args.parts = PARTS if args.data else PARTS[:1]
    needs_data = {"sectors", "shuffled"} & {*args.parts} or (
        "cost" in args.parts and not args.cost_traces
    )
    if needs_data and args.data is None:
        parser.error("the parts shuffled, sectors and cost need --data")
    if min(args.replications, args.tuning, args.cores) < 1:
        parser.error("--replications, --tuning and --cores must be at least 1")
    # The model's description holds its options and priors, so a new recommendation starts afresh.
    model = repr(dbn.DBNAD.recommended(generate("fixed", 0, args.seed).returns))
    args.tuned = scratch("network_tuning", [args.tuning, args.seed])
    args.synthetic = scratch("network_synthetic", [model, args.draws, args.seed])
    args.real = scratch("network_real", [model, args.sector_budget, args.seed])
    return args


def stored(path, compute=None, *arguments):
    """The content of a JSON file, which `compute` gives if the file is missing."""
    if compute and not path.exists():
        text = json.dumps(compute(*arguments))
        with atomic_path(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def fit(returns, seed, **budget):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dbn.ConvergenceWarning)
        return dbn.DBNAD.recommended(returns).fit(random_seed=seed, progressbar=False, **budget)


def verdict(trace):
    diagnosis = dbn.diagnose(trace)
    return {"converged": bool(diagnosis.converged), "r_hat": float(diagnosis.max_r_hat)}


def tuned_baseline(args, method):
    if (path := args.tuned / f"{method}.json").exists():
        return stored(path)
    cases = [(scenario, number) for scenario in SCENARIOS for number in range(args.tuning)]
    data_sets = [generate(*case, args.seed, tuning=True) for case in cases]
    return stored(path, baselines.tune, method, data_sets)


def short_fit(args, returns, number):
    return fit(returns, args.seed + number, draws=args.draws, tune=TUNE, chains=2, cores=1)


def study_data_set(args, scenario, replication):
    data = generate(scenario, replication, args.seed)
    trace, (days, names) = short_fit(args, data.returns, replication), data.returns.axes
    probability = dbn.edge_probabilities(trace, skeleton=True).values
    probability = probability[:, *np.triu_indices(ASSETS, 1)]
    changes = [
        (
            PAIRS.index((names.get_loc(row.asset), names.get_loc(row.other_asset))),
            abs(row.after) > abs(row.before),
            days.get_loc(row.day),
        )
        for row in dbn.edge_changes(trace).itertuples()
    ]
    ours = {"edges": score_edges(probability > 0.5, data), "changes": score_changes(changes, data)}
    return {
        "scenario": scenario,
        "replication": replication,
        **verdict(trace),
        "true change": data.change,
        "changes": changes,
        "sure edges": score_edges(probability > 0.8, data),
        "scores": {OURS: ours},
    }


def study_shuffled(args, number):
    files = sorted((args.data / "events").glob("*.csv"))
    with warnings.catch_warnings(action="ignore", category=dbn.DataWarning):
        returns = shuffled(
            dbn.read_returns(file := files[number % len(files)]), [args.seed, number]
        )
        trace = short_fit(args, returns, number)
    return {"set": file.stem, "changes": len(dbn.edge_changes(trace)), **verdict(trace)}


def baseline_scores(args, scenario, replication):
    data = generate(scenario, replication, args.seed)
    return {x: baselines.evaluate(x, tuned_baseline(args, x), data) for x in baselines.METHODS}


def run_all(args, function, cases):
    """Store the result of each case under its path."""
    tasks = (joblib.delayed(stored)(path, function, args, *case) for case, path in cases.items())
    for result in joblib.Parallel(args.cores, return_as="generator")(tasks):
        print(result, flush=True)


def run_synthetic(args):
    cases = [(name, number) for number in range(args.replications) for name in args.scenarios]
    for function, folder in ((study_data_set, args.synthetic), (baseline_scores, args.tuned)):
        run_all(args, function, {case: folder / "{}_{:03}.json".format(*case) for case in cases})


def real_returns(args):
    return dbn.read_returns(args.data / "us100_prices.csv.gz", **YEAR)


def sector_fit(args):
    """The first four stocks of each of the five largest sectors, and their fit."""
    returns, path = real_returns(args), args.real / "sectors.nc"
    sectors = pd.read_csv(args.data / "sectors.csv", index_col=0).iloc[:, 0][returns.columns]
    largest = sectors.value_counts().sort_index().nlargest(5).index
    sectors = sectors[sectors.isin(largest)].groupby(sectors).head(4)
    if not path.exists():
        budget = {"until": "converged", "time_budget": args.sector_budget, "cores": args.cores}
        dbn.save(fit(returns[sectors.index], args.seed, **budget), path)
    return sectors, dbn.load(path)


def study_sectors(args):
    sectors, trace = sector_fit(args)
    rows, columns = np.triu_indices(len(sectors), 1)
    edges = dbn.edge_probabilities(trace, skeleton=True).values[:, rows, columns] > 0.5
    within = sectors.to_numpy()[rows] == sectors.to_numpy()[columns]
    figure = dbn.plot_network(trace, groups=sectors, ax=Figure()).figure
    return {
        **verdict(trace),
        "sectors": sorted(set(sectors)),
        "edges": edges.sum(axis=1).tolist(),
        "within": edges[:, within].sum(axis=1).tolist(),
        "chance": float(within.mean()),
        "changes": len(dbn.edge_changes(trace)),
        "figure": save_figure(figure, args.results / "network_sectors.png", "The last day"),
    }


def run_costs(args):
    if args.cost_traces:
        traces = map(dbn.load, args.cost_traces)
    else:
        wide = args.real / "wide.nc"
        if not wide.exists():
            budget = {"draws": 25, "tune": 100, "chains": 2, "cores": args.cores}
            dbn.save(fit(real_returns(args).iloc[:, :WIDE], args.seed, **budget), wide)
        traces = [sector_fit(args)[1], dbn.load(wide)]
    for trace in traces:
        spec, path = Spec.from_trace(trace), args.real / "measured.nc"
        dbn.save(cost.resized(trace), path)
        for name in cost.CALLS:
            result = args.real / f"cost_{spec.n_assets}_{spec.n_days}_{name}.json"
            print(spec.n_assets, name, stored(result, cost.measure, path, name), flush=True)


def change_label(scenario):
    low, high = SCENARIOS[scenario]
    return f"{low:g} to {high:g}" if low else f"{high:g}" if high else "none"


def scenario_table(results):
    rows = {}
    for scenario in SCENARIOS:
        if chosen := [result for result in results if result["scenario"] == scenario]:
            found, false, _ = np.transpose([one["scores"][OURS]["changes"] for one in chosen])
            rows[change_label(scenario)] = {
                "data sets": len(chosen),
                "change found": str(found.sum()) if scenario != "fixed" else "",
                "with a false change": int((false > 0).sum()),
                "true among edges above 0.8": precision_recall_f1(
                    [x["sure edges"] for x in chosen]
                )[0],
                "median worst R-hat": np.median([one["r_hat"] for one in chosen]),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("changing edge")


def method_table(results):
    rows = {}
    for method in results[0]["scores"]:
        row = rows[method] = {}
        for task in baselines.TASKS:
            scores = precision_recall_f1([result["scores"][method][task] for result in results])
            names = (f"{task}: {name}" for name in ("precision", "recall", "F1"))
            row.update(zip(names, scores, strict=True))
        for scenario in dict.fromkeys(result["scenario"] for result in results):
            scores = [r["scores"][method]["changes"] for r in results if r["scenario"] == scenario]
            fixed = scenario == "fixed"
            count = sum(wrong > 0 if fixed else right for right, wrong, _ in scores)
            label = "fixed, with a change" if fixed else f"found at {change_label(scenario)}"
            row[label] = f"{count} of {len(scores)}"
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def synthetic_blocks(args):
    results = [stored(path) for path in sorted(args.synthetic.glob("*.json"))]
    if not results:
        return []
    for result in results:
        case = result["scenario"], result["replication"]
        result["scores"] |= stored(
            args.tuned / "{}_{:03}.json".format(*case), baseline_scores, args, *case
        )
    settings = {
        method: {
            task: ", ".join(f"{k} {v}" for k, v in (chosen["estimator"] | chosen["rule"]).items())
            for task, chosen in stored(args.tuned / f"{method}.json").items()
        }
        for method in baselines.METHODS
    }
    return [
        "## A known network",
        DESCRIPTION,
        f"This page rests on {len(results)} data sets, and the seed is {args.seed}. Each fit is "
        f"`DBNAD.recommended(returns).fit({args.draws}, {TUNE}, chains=2)`, which is too short to "
        "be sure of passing `diagnose`. A change is found if `edge_changes` lists it "
        f"with the right pair and direction, within {TOLERANCE} days. Any other row is a false "
        "change. Edges are counted by pair and day.",
        markdown(scenario_table(results)),
        "## Beside simpler methods",
        baselines.DESCRIPTION,
        "The scores pool all data sets. DBN-AD's edges are those with a probability above 0.5.",
        markdown(method_table(results), 2),
        f"These settings won on {args.tuning * len(SCENARIOS)} data sets.",
        markdown(pd.DataFrame(settings).T.rename_axis("method")),
    ]


def shuffled_blocks(args):
    results = [stored(path) for path in sorted(args.real.glob("shuffled_*.json"))]
    alarms = [result["set"] for result in results if result["changes"]]
    return results and [
        "## Real returns with their days shuffled",
        "The event sets take turns. Their returns are divided by a two-sided moving volatility, "
        "put in random order, and multiplied by it again, so that no correlation changes. Of "
        f"{len(results)} such fits, each with two chains of {args.draws} draws, "
        f"{sum(result['converged'] for result in results)} pass `diagnose` and {len(alarms)} list "
        "a change" + (f" ({', '.join(alarms)})." if alarms else "."),
    ]


def sector_blocks(args):
    if not (args.real / "sectors.json").exists():
        return []
    result = stored(args.real / "sectors.json")
    edges, within = np.array(result["edges"]), np.array(result["within"])
    return [
        "## Twenty stocks from five sectors",
        "These are the first four stocks of each of the file's five largest sectors "
        f"({', '.join(result['sectors'])}), from {YEAR['start']} to {YEAR['end']}. The fit "
        f"{'passed' if result['converged'] else 'did not pass'} `diagnose` within "
        f"{args.sector_budget:g} seconds, with a worst R-hat of {result['r_hat']:.2f}.",
        f"Between {edges.min()} and {edges.max()} edges a day have a probability above 0.5, and "
        f"{within.sum() / max(edges.sum(), 1):.0%} of them lie within a sector, where "
        f"{result['chance']:.0%} of all pairs do. "
        f"The number of credible changes is {result['changes']}.",
        result["figure"],
    ]


def cost_blocks(args):
    columns = {}
    for path in sorted(args.real.glob("cost_*.json")):
        _, assets, days, name = path.stem.split("_", 3)
        columns.setdefault(f"{assets} assets, {days} days", {})[name] = stored(path)
    blocks = []
    for size, measured in columns.items():
        table = pd.DataFrame(measured).T.reindex(cost.CALLS).dropna()
        table.insert(1, "times the first row", table["seconds"] / table["seconds"].iloc[0])
        blocks.append(markdown(table.astype({"MB": int}).rename_axis(size), 1))
    return blocks and [
        "## Time and memory",
        "Each call has its default arguments and runs once, in a new process, on a fit whose "
        f"draws are thinned or repeated to {cost.CHAINS} chains of {cost.DRAWS:,}. Memory is the "
        "peak of the whole process, with the libraries and the trace.",
        *blocks,
    ]


def page(args):
    blocks = [
        *synthetic_blocks(args),
        *shuffled_blocks(args),
        *sector_blocks(args),
        *cost_blocks(args),
    ]
    return blocks and ["# Finding the network and its changes", *blocks]


def main():
    args = parse_arguments()
    args.results.mkdir(parents=True, exist_ok=True)
    if "synthetic" in args.parts:
        run_synthetic(args)
    if "shuffled" in args.parts:
        paths = {(k,): args.real / f"shuffled_{k:03}.json" for k in range(args.replications)}
        run_all(args, study_shuffled, paths)
    if "sectors" in args.parts:
        stored(args.real / "sectors.json", study_sectors, args)
    if "cost" in args.parts:
        run_costs(args)
    if not (blocks := page(args)):
        raise SystemExit("Nothing is stored for this model, budget and seed.")
    write_page(args.results / "network_recovery.md", blocks)


if __name__ == "__main__":
    main()
