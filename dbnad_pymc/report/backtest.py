"""The sections of a backtest's report."""

from typing import Any

from dbnad_pymc import plots
from dbnad_pymc.report.markup import Markup, folded, table, tag
from dbnad_pymc.report.page import Sections, banner, figure
from dbnad_pymc.report.settings import settings_tables
from dbnad_pymc.report.slider import network_slider


def backtest_sections(result: Any, /) -> Sections:
    # "data" is a checksum, and "model" repeats "model_options" in full.
    hidden = ("data", "model", "model_options")
    settings = {name: value for name, value in result.settings.items() if name not in hidden}
    return {
        "Convergence": _convergence(result),
        "Scores": _scores(result),
        "Wealth": _wealth(result),
        "Value at risk": _tail_risk(result),
        "Network": [
            tag("p", "The network as forecast a day ahead. It can jump on the day of a new fit."),
            network_slider(result.forecasts["edge_probability"]),
        ],
        "Parameters": [
            figure(
                "Posterior means and 95% intervals, by the last day of each window. A hollow "
                "point is a fit that did not pass the convergence checks.",
                plots.plot_window_parameters,
                result,
            )
        ],
        "Settings": settings_tables(settings, result.settings["model"]),
    }


def _convergence(result: Any) -> list[Markup]:
    windows = result.windows
    passed, total = int(windows["converged"].sum()), len(windows)
    headline = f"{passed} of {total} windows passed the convergence checks."
    if result.failures:
        headline += f" {len(result.failures)} gave no fit, and the scores leave out their days."
    if passed + len(result.failures) < total:
        headline += " The forecasts of a fit that did not pass may shift with longer chains."
    notes = {key: note for key, note in (windows["error"] + windows["notes"]).items() if note}
    return [
        banner("converged" if passed == total else "not converged", headline),
        tag("ul", *(tag("li", f"Window {key}: {note}") for key, note in notes.items())),
        folded("Each window", table(windows.drop(columns=["error", "notes"]))),
    ]


def _scores(result: Any) -> list[Markup]:
    blocks = [
        tag(
            "p",
            f"Over {len(result.returns):,} days out of sample. Volatility is that of each model's "
            "minimum-variance portfolio, in percent a year: lower is better. Log scores are means "
            "a day: higher is better.",
        ),
        table(result.summary()),
    ]
    if len(result.models) > 1:
        note = "DBN-AD minus each baseline. An interval that holds 0 shows no clear winner."
        blocks.append(
            folded("How sure are the differences?", tag("p", note), table(result.differences()))
        )
    return blocks


def _tail_risk(result: Any) -> list[Markup]:
    note = (
        "A small p-value says that losses passed the VaR too often or too seldom (Kupiec), in "
        "clusters (Christoffersen), or by more or less than the expected shortfall."
    )
    if "calibration_factor" in result.forecasts:
        factors = result.forecasts["calibration_factor"]
        if names := [name for name in result.models if (factors.sel(model=name) != 1).any()]:
            note += f" Calibrated on their own earlier days: {', '.join(names)}."
    caption = "Breaches so far, less those expected. A forecast that holds stays near the band."
    ratios = "Realised over forecast variance, for equal weights and for each model's own."
    return [
        tag("p", note),
        table(result.coverage()),
        figure(caption, plots.plot_calibration, result),
        folded("The model or the optimiser?", tag("p", ratios), table(result.variance_ratios())),
    ]


def _wealth(result: Any) -> list[Markup]:
    names = list(result.wealth().columns)
    blocks = [figure("Strategy 1: always invested.", plots.plot_wealth, result)]
    for signals, words in (
        (("density", "clustering"), "the network's density or clustering"),
        (("VaR 2.5%",), "2.5% VaR"),
        (("VaR 1%",), "1% VaR"),
    ):
        timed = [name for name in names if name.endswith(signals)]
        if timed:
            caption = f"Strategy 2: out of the market while the forecast of {words} is high."
            blocks.append(figure(caption, plots.plot_wealth, result, [names[0], *timed]))
    return [*blocks, table(result.strategies())]
