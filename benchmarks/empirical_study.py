"""The paper's empirical study: its rolling windows, its eight portfolios and its claims.

    python benchmarks/empirical_study.py DATA_FOLDER --until converged

The folder holds dow20_prices.csv and vix.csv. A rerun with the same flags resumes.
"""

import argparse
import hashlib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from studies import RESULTS, WORK, add_budget_flags, fit_call, fit_options, markdown, save_figure

import dbnad_pymc as dbn
from dbnad_pymc.analysis.parameters import usual_names

VARIANTS = {
    "default": {},
    "paper_priors": {"priors": dbn.PAPER_PRIORS},
    "student_t": {"innovations": "student_t"},
}
LOOKBACKS = (5, 10, 20, 60)
# Posterior means and 95% intervals that the paper prints for its first window.
PAPER_TABLE = {
    "dcc_a": (0.017, 0.012, 0.021),
    "dcc_b": (0.876, 0.797, 0.916),
    "change_mean[addition]": (0.002, 0.000, 0.005),
    "change_mean[deletion]": (0.001, 0.000, 0.004),
    "activeness_rate": (0.209, 0.182, 0.236),
    "change_alpha[addition]": (0.034, 0.019, 0.043),
    "change_alpha[deletion]": (0.029, 0.024, 0.032),
    "change_beta[addition]": (0.960, 0.949, 0.976),
    "change_beta[deletion]": (0.965, 0.962, 0.972),
    "change_gamma[addition, VIX]": (-0.032, -0.055, -0.009),
    "change_gamma[deletion, VIX]": (-0.054, -0.073, -0.038),
}
PAPER_FIGURES = {
    "network_timing": [
        "dbnad_paper",
        "dcc_paper",
        "dbnad_paper: density",
        "dbnad_paper: clustering",
    ],
    "risk_timing": [
        f"{name}_paper: VaR {level}" for level in ("2.5%", "1%") for name in ("dbnad", "dcc")
    ],
}
STAND_IN = "VIX stands in for the paper's VXD."
PERSISTENT, HUB_RANK = 0.9, 3


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--variant", choices=VARIANTS, default="default")
    parser.add_argument("--part", choices=("windows", "first", "both"), default="both")
    parser.add_argument("--start", default="2021-03-05")
    parser.add_argument("--end", default="2024-02-23")
    parser.add_argument("--window", type=int, default=250)
    parser.add_argument("--assets", type=int, default=20, help="use the first so many")
    parser.add_argument("--results", type=Path, default=RESULTS)
    add_budget_flags(parser)
    return parser.parse_args()


def holds(condition):
    return "holds" if condition else "does not hold"


def describe_run(args, returns):
    return (
        f"{returns.shape[1]} stocks, {returns.index[0]:%Y-%m-%d} to {returns.index[-1]:%Y-%m-%d}. "
        f"Each fit is {fit_call(args)}, with seed {args.seed}. {STAND_IN}"
    )


def scratch(kind, args, returns):
    """A place in the work folder that belongs to these data and this budget."""
    key = f"{describe_run(args, returns)} {args.window}".encode()
    WORK.mkdir(exist_ok=True)
    return WORK / f"empirical_{kind}_{hashlib.sha256(key).hexdigest()[:8]}"


def parameter_claims(result):
    by_name = dict(list(result.parameters.set_index("window").groupby("parameter")))
    for change in ("addition", "deletion"):
        total = sum(by_name[f"change_{name}[{change}]"]["mean"] for name in ("alpha", "beta"))
        yield (
            f"The {change} counts are persistent",
            holds(total.median() > PERSISTENT),
            f"median α + β {total.median():.3f}; above {PERSISTENT} in "
            f"{(total > PERSISTENT).sum()} of {len(total)} windows",
        )
        gamma = by_name.get(f"change_gamma[{change}, VIX]")
        if gamma is not None:
            first = gamma.iloc[0]
            yield (
                f"γ of the {change}s is negative in the first window",
                holds(first["upper"] < 0),
                f"{first['mean']:.3f} ({first['lower']:.3f} to {first['upper']:.3f}); the interval "
                f"is below 0 in {(gamma['upper'] < 0).sum()} of {len(gamma)} windows",
            )
    if "dcc_b" in by_name:
        b = by_name["dcc_b"]["mean"]
        yield "b^C is large in most windows", holds(b.median() > 0.8), f"median {b.median():.3f}"


def wealth_by_lookback(result):
    columns = {f"M = {m}": result.strategies(lookback=m)["final_wealth"] for m in LOOKBACKS}
    return pd.DataFrame(columns)


def wealth_claims(result, wealth):
    for ours, theirs in (("dbnad_paper", "dcc_paper"), ("dbnad", "dcc")):
        gap = result.differences(ours).loc[theirs, "final_wealth"]
        yield (
            f"{ours} ends with more wealth than {theirs}",
            holds(gap["difference"] > 0),
            f"difference {gap['difference']:.0f} (95%: {gap['lower']:.0f} to {gap['upper']:.0f})",
        )
        pairs = [(f"{ours}: {what}", ours) for what in ("density", "clustering")]
        pairs += [(f"{ours}: {what}", f"{theirs}: {what}") for what in ("VaR 2.5%", "VaR 1%")]
        for timed, rival in pairs:
            gain = wealth.loc[timed] - wealth.loc[rival]
            yield (
                f"Strategy 2, {timed}, beats {rival}",
                f"holds for {(gain > 0).sum()} of {len(gain)} M",
                "; ".join(f"{lookback}: {value:+.0f}" for lookback, value in gain.items()),
            )


def fits_table(windows):
    """The fits that started cold, and those that started from the window before."""
    fits = windows[windows["error"] == ""]
    by_start = fits.groupby(fits["warm"].map({False: "cold", True: "warm"}).rename("start"))
    table = by_start.agg(
        **{
            "fits": ("converged", "size"),
            "pass diagnose": ("converged", "sum"),
            "median draws a chain": ("draws", "median"),
            "mean CPU seconds": ("cpu_seconds", "mean"),
        }
    )
    return markdown(table, digits=0)


def claims_table(rows):
    return markdown(pd.DataFrame(rows, columns=["claim", "here", "evidence"]).set_index("claim"))


def save_noted(axes, path):
    figure = np.ravel(axes)[0].figure
    figure.text(0.995, -0.01, STAND_IN, ha="right", va="top", fontsize="small")
    shown = save_figure(figure, path, path.stem)
    plt.close(figure)
    return shown


def rolling_windows(args, returns, vix):
    result = dbn.backtest(
        returns,
        vix,
        window=args.window,
        model_options={"paper": True, **VARIANTS[args.variant]},
        fit_options=fit_options(args),
        methods=("filter", "paper"),
        folder=scratch(args.variant, args, returns),
        cores=args.cores,
        scheduler=args.scheduler,
        random_seed=args.seed,
    )
    stem, wealth = f"empirical_{args.variant}", wealth_by_lookback(result)
    windows = result.windows
    figures = {"wealth": dbn.plot_wealth(result), "parameters": dbn.plot_window_parameters(result)}
    figures |= {name: dbn.plot_wealth(result, shown) for name, shown in PAPER_FIGURES.items()}
    claims = [*parameter_claims(result), *wealth_claims(result, wealth)]
    return stem, [
        f"# The empirical study, {args.variant} model",
        describe_run(args, returns),
        f"{windows['converged'].sum()} of {len(windows)} windows passed `diagnose`, and "
        f"{len(result.failures)} failed to run. {len(result.returns)} days are scored, with no "
        "trading costs. Models named `_paper` see no new data between fits.",
        fits_table(windows),
        "## Scores",
        markdown(result.summary()),
        "## dbnad minus each other model",
        markdown(result.differences()),
        "## Value at risk",
        markdown(result.coverage()),
        "## Final wealth of each portfolio",
        markdown(wealth, digits=0),
        "## The paper's claims",
        claims_table(claims),
        "## Figures",
        *(save_noted(axes, args.results / f"{stem}_{name}.png") for name, axes in figures.items()),
    ]


def network_claims(trace):
    edges = dbn.edge_probabilities(trace, max_draws=500)
    outgoing = edges.sum("child").to_pandas()
    degree = outgoing + edges.sum("parent").to_pandas().to_numpy()
    rank, n = degree.mean().rank(ascending=False), degree.shape[1]

    def evidence(asset):
        return f"mean degree {degree[asset].mean():.1f}, rank {rank[asset]:.0f} of {n}"

    if "AMZN" in degree:
        amzn, share = degree["AMZN"], outgoing["AMZN"].sum() / degree["AMZN"].sum()
        yield "AMZN is a hub", holds(rank["AMZN"] <= HUB_RANK), evidence("AMZN")
        yield (
            "AMZN gains edges",
            holds(amzn.iloc[-1] >= amzn.iloc[0] + 1),
            f"degree {amzn.iloc[0]:.1f} on the first day, {amzn.iloc[-1]:.1f} on the last",
        )
        yield "AMZN's edges all point outward", holds(share > 0.95), f"{share:.0%} do"
    if "JNJ" in degree:
        yield "JNJ has few edges", holds(rank["JNJ"] > 0.75 * n), evidence("JNJ")


def first_window(args, returns, vix):
    returns = returns.iloc[: args.window]
    file = scratch("first", args, returns).with_suffix(".nc")
    if not file.exists():
        model = dbn.DBNAD(returns, vix, priors=dbn.PAPER_PRIORS)
        checkpoint = file.with_suffix(".checkpoint.nc")
        options = {"cores": args.cores, "random_seed": args.seed, **fit_options(args)}
        dbn.save(model.fit(checkpoint=checkpoint, **options), file)
    trace, stem = dbn.load(file), "empirical_first_window"
    paper = pd.DataFrame(PAPER_TABLE, ["paper_mean", "paper_lower", "paper_upper"]).T
    counts = dbn.latent_series(trace, ["additions", "deletions", "edges"]).sel(statistic="mean")
    figures = {
        "network": dbn.plot_network(trace, returns.index[-1]),
        "changes": dbn.plot_changes(trace),
        "activeness": dbn.plot_activeness(trace),
    }
    return stem, [
        "# The first window under the paper's priors",
        describe_run(args, returns),
        dbn.diagnose(trace).headline,
        markdown(dbn.summary(trace, usual_names(trace)).drop(columns="sd").join(paper)),
        f"Posterior means: {counts['edges'].mean():.1f} edges a day, and "
        f"{counts['additions'].sum():.1f} additions and {counts['deletions'].sum():.1f} deletions "
        "in all. These priors hold each `change_beta` above 0.5.",
        "## The paper's claims",
        claims_table(list(network_claims(trace))),
        "## Figures",
        *(save_noted(axes, args.results / f"{stem}_{name}.png") for name, axes in figures.items()),
    ]


def main():
    args = parse_arguments()
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)  # The pages give the verdicts.
    returns = dbn.read_returns(args.data / "dow20_prices.csv", start=args.start, end=args.end)
    vix = dbn.read_covariates(args.data / "vix.csv")
    args.results.mkdir(parents=True, exist_ok=True)
    for part, run in (("windows", rolling_windows), ("first", first_window)):
        if args.part in (part, "both"):
            stem, blocks = run(args, returns.iloc[:, : args.assets], vix)
            page = "\n\n".join(blocks) + "\n"
            (args.results / f"{stem}.md").write_text(page, encoding="utf-8")
            print(page)


if __name__ == "__main__":
    main()
