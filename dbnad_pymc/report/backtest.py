"""The sections of a backtest's report."""

import pandas as pd

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.plots.backtests import plot_calibration, plot_wealth, plot_window_parameters
from dbnad_pymc.portfolio.result import Backtest
from dbnad_pymc.report.markup import Markup, folded, table, tag
from dbnad_pymc.report.measures import Measure, explained, fixed, p_values, percents
from dbnad_pymc.report.page import Content, banner, figure
from dbnad_pymc.report.settings import settings_tables
from dbnad_pymc.report.slider import network_slider

_ONE, _TWO = fixed(1), fixed(2)
_SCORES = {
    "volatility": Measure("volatility, % a year", "How much the portfolio's value swung.", _ONE),
    "log_score": Measure(
        "log score a day", "The log of the density that the model gave to the day's returns.", _TWO
    ),
    "gaussian_log_score": Measure(
        "score with normal tails", "The same for its covariance with normal tails.", _TWO
    ),
    "student_t_log_score": Measure(
        "score with heavy tails", "The same with Student-t tails that all models share.", _TWO
    ),
    "final_wealth": Measure("final wealth", "What a start of 1,000 grew to.", fixed(0)),
    "sharpe_ratio": Measure("Sharpe ratio", "The mean return over the volatility, a year.", _ONE),
    "max_drawdown": Measure("largest drawdown, %", "The deepest fall from a peak.", _ONE),
    "turnover": Measure("turnover, % a day", "The share of the wealth that was traded.", percents),
    "share_invested": Measure("days invested, %", "The share of days in the market.", percents),
}
_COVERAGE = {
    "breaches": Measure("breaches, days", "The days with a loss beyond the value at risk."),
    "expected": Measure("expected, days", "How many there should be at that level.", _ONE),
    "kupiec_p": Measure("p, count", "Kupiec's test that the two agree.", p_values),
    "independence_p": Measure("p, clusters", "The test that breaches come one by one.", p_values),
    "christoffersen_p": Measure("p, both", "Christoffersen's test of both at once.", p_values),
    "shortfall_ratio": Measure(
        "shortfall ratio", "The losses in the tail over those forecast, which should be 1.", _TWO
    ),
    "shortfall_p": Measure("p, shortfall", "The test that this ratio is 1.", p_values),
}
_RATIOS = {
    "equal_weights": Measure("equal weights", "Above 1, the model understates the risk.", _TWO),
    "minimum_variance": Measure("own portfolio", "The same for its least risky portfolio.", _TWO),
    "selection": Measure("selection", "The second over the first: the cost of optimising.", _TWO),
}


def backtest_content(result: Backtest, /) -> Content:
    # "data" is a checksum, and "model" repeats "model_options" in full.
    hidden = ("data", "model", "model_options")
    settings = {name: value for name, value in result.settings.items() if name not in hidden}
    sections = {
        "Scores": _scores(result),
        "Wealth": _wealth(result),
        "Value at risk": _tail_risk(result),
        "Network": [
            tag("p", "The network as forecast a day ahead. It can jump on the day of a new fit."),
            network_slider(result.forecasts["edge_probability"]),
        ],
        "Convergence": _convergence(result),
        "Parameters": [
            figure(
                "Posterior means and 95% intervals, by the last day of each window. A hollow "
                "point is a fit that did not pass the convergence checks.",
                plot_window_parameters,
                result,
            )
        ],
        "Settings": settings_tables(settings, result.settings["model"]),
    }
    days = result.returns.index
    about = (
        f"This page tests risk forecasts on {len(days):,} past days, from {day_label(days[0])} to "
        f"{day_label(days[-1])}. Each forecast used only the days before it. The network model is "
        "called dbnad, and any others are there for comparison."
    )
    return Content([tag("p", about), _reliance(result)], sections)


def _reliance(result: Backtest) -> Markup:
    passed, total = int(result.windows["converged"].sum()), len(result.windows)
    if passed == total:
        words = "Every fit passed its convergence checks, so these are the model's own results."
        return banner("converged", words)
    return banner(
        "not converged",
        f"Read the network model's results as provisional: {total - passed} of its {total} fits "
        "did not pass their convergence checks.",
    )


def _convergence(result: Backtest) -> list[Markup]:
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
        folded("Each window", table(_windows(windows))),
    ]


def _windows(windows: pd.DataFrame) -> pd.DataFrame:
    spans = {
        heading: windows[[f"{part}_start", f"{part}_end"]].map(day_label).agg(" to ".join, axis=1)
        for heading, part in (("fitted on", "train"), ("tested on", "test"))
    }
    return pd.DataFrame(spans).assign(passed=windows["converged"], verdict=windows["verdict"])


def _scores(result: Backtest) -> list[Markup]:
    blocks = [
        tag(
            "p",
            "Each model holds the portfolio that it expects to vary least. A lower volatility and "
            "a higher log score are better. Differences in wealth are mostly chance.",
        ),
        explained(result.summary(), _SCORES),
    ]
    if len(result.models) > 1:
        blocks.append(folded("How sure are the differences?", *_differences(result.differences())))
    return blocks


def _differences(differences: pd.DataFrame) -> list[Markup]:
    """A table for each score, under the name and with the digits that the score has above."""
    words = "The network model less each baseline. A 95% range that holds 0 shows no clear winner."
    blocks = [tag("p", words)]
    for score, rows in differences.groupby("score", sort=False):
        heading, _, write = _SCORES[str(score)]
        columns = {
            "difference": Measure(heading, "", write),
            "lower": Measure("from", "", write),
            "upper": Measure("to", "", write),
            "p_value": Measure("p", "", p_values),
        }
        blocks.append(explained(rows.droplevel("score"), columns))
    return blocks


def _tail_risk(result: Backtest) -> list[Markup]:
    note = (
        "The value at risk (VaR) at the level 0.01 is the loss that should be exceeded on 1 day in "
        "100. A p-value below 0.05 says that a model's forecasts failed that test."
    )
    if "calibration_factor" in result.forecasts:
        factors = result.forecasts["calibration_factor"]
        if names := [name for name in result.models if (factors.sel(model=name) != 1).any()]:
            note += f" Calibrated on their own earlier days: {', '.join(names)}."
    caption = "Breaches so far, less those expected. A forecast that holds stays near the band."
    ratios = "Realised over forecast variance, for equal weights and for each model's own."
    return [
        tag("p", note),
        explained(result.coverage(), _COVERAGE),
        figure(caption, plot_calibration, result),
        folded(
            "The model or the optimiser?",
            tag("p", ratios),
            explained(result.variance_ratios(), _RATIOS),
        ),
    ]


def _wealth(result: Backtest) -> list[Markup]:
    own = [name for name in result.wealth() if name.partition(":")[0] == result.models[0]]
    blocks = [figure("Each model's portfolio, always invested.", plot_wealth, result)]
    if len(own) > 1:
        caption = (
            "The network model's portfolio, and the same when it leaves the market while the "
            "forecast of a signal is high: the network's density or clustering, or a value at risk."
        )
        blocks.append(figure(caption, plot_wealth, result, own))
    return [*blocks, explained(result.strategies(), _SCORES)]
