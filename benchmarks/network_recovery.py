"""Whether the recommended model finds a known network and its changes, beside simpler methods.

    pip install scikit-learn regain skchange
    python benchmarks/network_recovery.py --data FOLDER --cores 2

FOLDER holds events/, which only the part "shuffled" needs.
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
import numpy as np
import pandas as pd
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
from studies import RESULTS, markdown, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc.storage.atomic import atomic_path

OURS, PARTS = "DBN-AD", ("synthetic", "shuffled")
TUNE = 30


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="a folder with events/")
    add("--parts", nargs="*", choices=PARTS, help="by default all that the data allow")
    add("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    add("--replications", type=int, default=20, help="of each scenario")
    add("--tuning", type=int, default=4, help="data sets of each scenario that tune the baselines")
    add("--draws", type=int, default=60, help="of each of two chains, in the small fits")
    add("--cores", type=int, default=1, help="data sets at a time, each on one core")
    add("--seed", type=int, default=1)
    add("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    if args.parts is None:
        args.parts = PARTS if args.data else PARTS[:1]
    if "shuffled" in args.parts and args.data is None:
        parser.error("the part shuffled needs --data")
    if min(args.replications, args.tuning, args.cores) < 1:
        parser.error("--replications, --tuning and --cores must be at least 1")
    # The model's description holds its options and priors, so a new recommendation starts afresh.
    model = repr(dbn.DBNAD.recommended(generate("fixed", 0, args.seed).returns))
    args.tuned = scratch("network_tuning", [args.tuning, args.seed])
    args.synthetic = scratch("network_synthetic", [model, args.draws, args.seed])
    args.real = scratch("network_real", [model, args.draws, args.seed])
    return args


def stored(path, compute=None, *arguments):
    """The content of a JSON file, which `compute` gives if the file is missing."""
    if compute and not path.exists():
        text = json.dumps(compute(*arguments))
        with atomic_path(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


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
    model, seed = dbn.DBNAD.recommended(returns), args.seed + number
    with warnings.catch_warnings(action="ignore", category=dbn.ConvergenceWarning):
        return model.fit(args.draws, TUNE, chains=2, cores=1, random_seed=seed, progressbar=False)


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


def page(args):
    blocks = [*synthetic_blocks(args), *shuffled_blocks(args)]
    return blocks and ["# Finding the network and its changes", *blocks]


def main():
    args = parse_arguments()
    args.results.mkdir(parents=True, exist_ok=True)
    if "synthetic" in args.parts:
        run_synthetic(args)
    if "shuffled" in args.parts:
        paths = {(k,): args.real / f"shuffled_{k:03}.json" for k in range(args.replications)}
        run_all(args, study_shuffled, paths)
    if not (blocks := page(args)):
        raise SystemExit("Nothing is stored for this model, budget and seed.")
    write_page(args.results / "network_recovery.md", blocks)


if __name__ == "__main__":
    main()
