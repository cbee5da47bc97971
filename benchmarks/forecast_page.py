"""The page of the forecast study, from the backtests that its work folder holds."""

import warnings

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from studies import markdown

import dbnad_pymc as dbn
from dbnad_pymc.forecasting.spacing import rows_a_year
from dbnad_pymc.portfolio.scores import block_resamples

MARKETS = {"us": "US stocks", "uk": "UK stocks", "fx": "Currencies", "paper": "The paper's period"}
ABLATIONS = {"static": "static network", "no_edges": "no edges"}
STRONGEST = ("cm_iewma", "regime_adjusted")
OURS, SCORE = "dbnad", "student_t_log_score"


def load(folder):
    """The backtest in a folder, or None if it holds no window yet."""
    if not any(folder.glob("window-*.nc")):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dbn.DataWarning)  # The page counts the missing windows.
        return dbn.load_backtest(folder)


def daily(result, model):
    """A model's log score and the simple return of its portfolio, by day."""
    days = result.forecasts.sel(model=model)
    earned = (days["weights"] * np.expm1(days["returns"] / 100)).sum("asset", skipna=False)
    return pd.DataFrame({"score": days[SCORE].to_series(), "return": earned.to_series()}).dropna()


def contest(ours, theirs):
    """Our gain in log score and our excess volatility in percent, with bootstrap intervals."""
    ours, theirs = ours.align(theirs, join="inner", axis=0)
    if len(ours) < 2:
        return {"days": len(ours)}
    days = np.vstack([np.arange(len(ours)), block_resamples(len(ours), np.random.default_rng(0))])
    gain = (ours["score"] - theirs["score"]).to_numpy()[days].mean(axis=1)
    a, b = (each["return"].to_numpy()[days].std(axis=1, ddof=1) for each in (ours, theirs))
    excess = 100 * (a / b - 1)
    return {
        "days": len(ours),
        "their log score": theirs["score"].mean(),
        "our gain": gain[0],
        "95% of the gain": "{:+.3f} to {:+.3f}".format(*np.quantile(gain[1:], [0.025, 0.975])),
        "their volatility": 100 * b[0] * rows_a_year(ours.index) ** 0.5,
        "our excess (%)": excess[0],
        "95% of the excess": "{:+.1f} to {:+.1f}".format(*np.quantile(excess[1:], [0.025, 0.975])),
    }


def contests(ours, rivals):
    """A row for each market and rival, from their daily values."""
    rows = {key: contest(daily(ours[key[0]], OURS), theirs) for key, theirs in rivals.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["market", "rival"])


def describe(result):
    settings, windows, days = result.settings, result.windows, result.returns
    fitted = windows[windows["error"] == ""]
    return {
        "assets": days.shape[1],
        "scored": f"{len(days):,} days, {days.index[0]:%Y-%m-%d} to {days.index[-1]:%Y-%m-%d}",
        "window": settings["window"],
        "refit every": settings["refit_every"],
        "each fit": ", ".join(f"{key}={value}" for key, value in settings["fit_options"].items()),
        "fits done": f"{len(fitted)} of {len(windows)}",
        "pass diagnose": f"{fitted['converged'].sum()} of {len(fitted)}",
        "median draws a chain": int(fitted["draws"].median()),
        "CPU minutes": fitted["cpu_seconds"].sum() / 60,
        "windows with a peer in trouble": int((windows["notes"] != "").sum()),
    }


def risk_table(ours):
    """Breaches and shortfall pooled over the markets, with and without calibration."""
    tables = {
        (kind, market): result.with_calibration(models).coverage().assign(days=len(result.returns))
        for market, result in ours.items()
        for kind, models in (("yes", result.models), ("no", []))
    }
    table = pd.concat(tables, names=["calibrated", "market"])

    def pool(rows):
        return pd.Series(
            {
                "days": rows["days"].sum(),
                "breached (%)": 100 * rows["breaches"].sum() / rows["days"].sum(),
                "shortfall ratio": np.average(rows["shortfall_ratio"], weights=rows["days"]),
                "markets": len(rows),
                **{
                    f"reject {name}": (rows[f"{name}_p"] < 0.05).sum()
                    for name in ("kupiec", "independence", "shortfall")
                },
            },
            dtype=object,
        )

    pooled = table.groupby(["model", "calibrated", "level"], sort=False).apply(pool)
    own = table.xs((OURS, "yes"), level=["model", "calibrated"]).drop(columns="christoffersen_p")
    return pooled.loc[pooled.index.unique("model")].infer_objects(), own


def calibration_figure(ours, path):
    figure, axes = plt.subplots(2, len(ours), figsize=(4.5 * len(ours), 5), squeeze=False)
    for column, (market, result) in zip(axes.T, ours.items(), strict=True):
        dbn.plot_calibration(result.with_calibration([OURS]), OURS, ax=column)
        dbn.plot_calibration(result.with_calibration([]), OURS, ax=column)
        for panel in column:
            panel.lines[-1].set(color="#d55e00", linewidth=1.2)
        column[0].set_title(market)
        column[0].legend(column[0].lines, ["calibrated", "as forecast"], frameon=False)
    figure.tight_layout()
    figure.savefig(path, dpi=100)
    plt.close(figure)
    return f"![Breaches so far, less those expected]({path.name})"


def write_page(work, results):
    """Write forecast_study.md in `results`, and give its text."""
    runs = {
        (title, model): result
        for market, title in MARKETS.items()
        for model in ("recommended", *ABLATIONS)
        if (result := load(work / f"{market}-{model}")) is not None
    }
    beside = {
        (title, f"recommended, every {folder.name.rpartition('-')[2]} days"): result
        for market, title in MARKETS.items()
        for folder in sorted(work.glob(f"{market}-recommended-*"))
        if (result := load(folder)) is not None
    }
    if not runs:
        return f"{work} holds no finished window yet."
    ours = {market: result for (market, model), result in runs.items() if model == "recommended"}
    fits = {key: describe(run) for key, run in (runs | beside).items()}
    fits = pd.DataFrame.from_dict(fits, orient="index")
    blocks = [
        "## The fits",
        markdown(fits.rename_axis(["market", "model"]), digits=1),
    ]
    results.mkdir(parents=True, exist_ok=True)
    if ours:
        rivals = {(m, peer): daily(run, peer) for m, run in ours.items() for peer in run.models[1:]}
        peers, (risk, own) = contests(ours, rivals), risk_table(ours)
        ratios = pd.concat({m: run.variance_ratios() for m, run in ours.items()}, names=["market"])
        blocks += [
            "## Against the peers",
            "A positive gain and a negative excess favour the recommended model. Volatility is "
            "that of the minimum-variance portfolio, in percent a year.",
            markdown(peers),
            "## Tail risk of each model's own portfolio",
            "The markets are pooled. The peers' own risk is Gaussian, and they are also shown with "
            "our calibration. The last columns count the markets in which a test rejects at 5%.",
            markdown(risk),
            "The next table and the figure show the recommended model market by market.",
            markdown(own),
            calibration_figure(ours, results / "forecast_study_calibration.png"),
            "## The model's error and the optimiser's selection",
            "These are ratios of realised to forecast variance, before any calibration.",
            markdown(ratios, digits=2),
        ]
    ablations = {
        (market, ABLATIONS[model]): daily(result, OURS)
        for (market, model), result in runs.items()
        if model in ABLATIONS and market in ours
    }
    if ablations:
        note = (
            "Each rival is the recommended model with a network that never changes, or with none."
        )
        blocks += ["## What the network adds", note, markdown(contests(ours, ablations))]
    if beside:
        rows = {
            (market, run.settings["refit_every"], peer): contest(daily(run, OURS), daily(run, peer))
            for (market, _), run in beside.items()
            for peer in STRONGEST
        }
        table = pd.DataFrame.from_dict(rows, orient="index")
        blocks += [
            "## More frequent refits",
            "Only the days between fits differ. This setting was chosen with the main results "
            "known, so it is no independent test.",
            markdown(table.rename_axis(["market", "refit every", "rival"])),
        ]
    opening = [
        "# One-day-ahead forecasts against the peers",
        "This page is written by `python benchmarks/forecast_study.py`. All models get the same "
        "windows and take in each new day. The recommended model and DCC keep their parameters "
        "between refits. Every covariance is scored as a Student-t with 8 degrees of freedom, and "
        "the intervals come from a circular block bootstrap. Our settings were chosen on the US "
        "stocks, so only the other markets are a fair test. In the paper's period the VIX stands "
        "in for the VXD.",
    ]
    page = "\n\n".join([*opening, *blocks]) + "\n"
    (results / "forecast_study.md").write_text(page, encoding="utf-8")
    return page
