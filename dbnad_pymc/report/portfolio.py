"""The section of a fit's report on a portfolio: its risk on the next day, and the sources."""

import numpy as np
import pandas as pd

from dbnad_pymc.analysis import stress
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.compat import Trace
from dbnad_pymc.forecasting.contributions import SOURCES
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.report.markup import Markup, folded, note, tag
from dbnad_pymc.report.measures import (
    Measure,
    decimals_for,
    explained,
    fixed,
    number,
    percents,
    risk_draws,
    two_digits,
)
from dbnad_pymc.report.slider import FALL_LEVEL

_SHOWN, _SCENARIOS = 15, 3
_SOURCE_NAMES = (
    "common factors",
    "links between holdings",
    "each holding's own news",
    "mean return",
)
_RISK = {
    "value_at_risk": Measure(
        "value at risk, %", "This row's part of the value at risk.", two_digits
    ),
    "expected_shortfall": Measure(
        "expected shortfall, %", "Its part of the expected shortfall.", two_digits
    ),
    "share": Measure(
        "share of the risk, %",
        "Its part of the expected shortfall, over the whole. A negative part is a hedge.",
        percents,
    ),
}
_WEIGHT = Measure("weight", "The holding as given.", lambda values: values.map("{:,.4g}".format))


def portfolio_blocks(
    trace: Trace, spec: Spec, risk: pd.DataFrame, falls: np.ndarray
) -> list[Markup]:
    """The section's blocks, from the results of `risk_contributions` and `single_falls`."""
    measures, weights = ["value_at_risk", "expected_shortfall"], risk["weight"]
    totals, days = risk[measures].sum(), round(1 / risk.attrs["level"])
    limit, beyond = (number(total, decimals_for(totals)) for total in totals)
    holdings = risk[weights != 0].sort_values("expected_shortfall", ascending=False)
    sources = pd.DataFrame(
        {measure: [risk[f"{measure}_{name}"].sum() for name in SOURCES] for measure in measures},
        pd.Index(_SOURCE_NAMES, name="source"),
    )
    sources = sources[sources.abs().max(axis=1) > 1e-9 * totals.abs().max()]
    holdings, sources = (
        each.assign(share=each["expected_shortfall"] / totals["expected_shortfall"])
        for each in (holdings, sources)
    )
    columns = {"weight": _WEIGHT, **_RISK}
    rest = folded(f"All {len(holdings)} holdings", explained(holdings, columns))
    return [
        tag(
            "p",
            f"On the trading day after {risk.attrs['origin']}, the chance is 1 in {days} that the "
            "portfolio loses more than ",
            tag("strong", f"{limit}%"),
            " (its value at risk). If it does, the loss averages ",
            tag("strong", f"{beyond}%"),
            f" (its expected shortfall). Of that, {sources['share'].max():.0%} comes from "
            f"{sources['share'].idxmax()}. The holding that adds most is {holdings.index[0]}, with "
            f"{holdings['share'].iloc[0]:.0%}.",
        ),
        *map(note, _caveats(spec, weights)),
        tag("h3", "Where the risk comes from"),
        explained(sources, _RISK),
        tag("h3", "Which holdings bring it"),
        explained(holdings.head(_SHOWN), columns),
        *[rest] * (len(holdings) > _SHOWN),
        *_scenarios(trace, spec, weights, holdings.index, falls),
    ]


def _caveats(spec: Spec, weights: pd.Series) -> list[str]:
    unit = "Losses are positive, and in percent of the portfolio's value."
    if not np.isclose(weights.sum(), 1, atol=0.005):
        unit = (
            f"The weights add up to {weights.sum():,.4g}, and are used as given. Losses are "
            "positive, and in percent of the amount that a weight of 1 stands for."
        )
    if not len(idle := weights.index[(weights != 0) & ~trading_days(spec)[-1]]):
        return [unit]
    return [
        unit,
        f"These holdings are not trading: {', '.join(idle)}. Their risk rests on earlier days, and "
        "leaves out any jump when trading resumes.",
    ]


def _scenarios(
    trace: Trace, spec: Spec, weights: pd.Series, ranked: pd.Index, falls: np.ndarray
) -> list[Markup]:
    """The portfolio's loss if one of its riskiest holdings moves against it."""
    own = pd.Series(np.diagonal(falls[..., 0]), spec.assets)[ranked].dropna().head(_SCENARIOS)
    trading, rows = weights * trading_days(spec)[-1], {}
    for asset, fall in own.items():
        shock = round(fall, decimals_for(fall)) * np.sign(weights[asset])
        table = stress(trace, {asset: shock}, weights=trading, max_draws=risk_draws(spec.n_assets))
        name = f"{asset} {'fell' if shock < 0 else 'rose'} by {abs(shock):g}%"
        rows[name] = table.attrs["portfolio_loss"]
    if not rows:
        return []
    losses = pd.DataFrame.from_dict(rows, orient="index").rename_axis("what if")
    write = fixed(decimals_for(losses))
    columns = {
        "mean": Measure("expected loss, %", "The portfolio's mean loss on such a day.", write),
        "lower": Measure("from, %", "The lower end of a range that holds 95% of such days.", write),
        "upper": Measure("to, %", "The upper end of that range.", write),
    }
    return [
        tag("h3", "What if a holding moved against you?"),
        tag(
            "p",
            "These are scenarios, not history. Each is a move of a size that comes on about 1 day "
            f"in {round(1 / FALL_LEVEL)}, with all that would tend to come with it in the other "
            "holdings that trade.",
        ),
        explained(losses, columns),
    ]
