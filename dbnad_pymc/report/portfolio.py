"""The section of a fit's report on a portfolio: its risk on the next day, and the sources."""

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.scenarios import single_losses
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.compat import Trace
from dbnad_pymc.forecasting.contributions import MEASURES, by_source
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.report.markup import Markup, note, tag
from dbnad_pymc.report.measures import (
    Measure,
    adding_up,
    decimals_for,
    explained,
    fixed,
    folded_rest,
    number,
)
from dbnad_pymc.report.slider import FALL_LEVEL, fall_decimals

_SHOWN, _MANY, _SCENARIOS = 10, 25, 3
_SOURCE_NAMES = {
    "factors": "common factors",
    "links": "links between holdings",
    "own": "each holding's own news",
    "mean": "mean return",
}
_PARTS = (
    "A share of the risk is a part of the expected shortfall, and a negative part is a hedge. "
    "Parts are rounded up or down so that each column adds up."
)


def portfolio_blocks(
    trace: Trace, spec: Spec, risk: pd.DataFrame, falls: np.ndarray
) -> list[Markup]:
    """The section's blocks, from the results of `risk_contributions` and `single_falls`."""
    weights, totals = risk["weight"], risk[list(MEASURES)].sum()
    decimals, days = max(decimals_for(totals, 3), 2), round(1 / risk.attrs["level"])
    sources = by_source(risk).rename(_SOURCE_NAMES)
    sources = sources[sources.abs().max(axis=1) > 1e-9 * totals.abs().max()]
    holdings = risk[weights != 0].sort_values("expected_shortfall", ascending=False)
    # Among many holdings, most shares would be 0 or 1 in whole percent.
    finer = int(len(holdings) > _MANY)
    sources = _rounded(sources, totals, decimals, 0)
    holdings = _rounded(holdings, totals, decimals, finer)
    holdings["weight"] = adding_up(weights[holdings.index], weights.sum(), 4)
    first, rest = holdings[:_SHOWN], holdings[_SHOWN:]
    if len(rest):
        first = _with_sum(first, rest, f"the other {len(rest)}")
    columns = _columns(decimals, finer)
    return [
        tag(
            "p",
            f"On the trading day after {risk.attrs['origin']}, the chance is 1 in {days} that the "
            "portfolio loses more than ",
            tag("strong", f"{number(totals['value_at_risk'], decimals)}%"),
            " (its value at risk). If it does, the loss averages ",
            tag("strong", f"{number(totals['expected_shortfall'], decimals)}%"),
            f" (its expected shortfall). Of that, {sources['share'].max():.0f}% comes from "
            f"{sources['share'].idxmax()}. {_largest(holdings['share'])}",
        ),
        *map(note, _caveats(spec, weights)),
        tag("h3", "Where the risk comes from"),
        explained(_with_sum(sources, sources, "total"), _columns(decimals, 0), total=True),
        note(_PARTS),
        tag("h3", "Which holdings bring it"),
        explained(_with_sum(first, holdings, "total"), columns, total=True),
        *folded_rest(rest, columns, "holdings"),
        *_scenarios(trace, spec, weights, holdings.index, falls),
    ]


def _columns(decimals: int, of_shares: int) -> dict[str, Measure]:
    return {
        "weight": Measure("weight, %", "", lambda weights: fixed(2)(100 * weights)),
        "value_at_risk": Measure("value at risk, %", "", fixed(decimals)),
        "expected_shortfall": Measure("expected shortfall, %", "", fixed(decimals)),
        "share": Measure("share of the risk, %", "", fixed(of_shares)),
    }


def _rounded(parts: pd.DataFrame, totals: pd.Series, decimals: int, of_shares: int) -> pd.DataFrame:
    """The parts of both measures and their shares in percent, as the page shows them."""
    columns = {name: adding_up(parts[name], totals[name], decimals) for name in MEASURES}
    shares = 100 * parts["expected_shortfall"] / totals["expected_shortfall"]
    return pd.DataFrame(columns).assign(share=adding_up(shares, 100, of_shares))


def _with_sum(rows: pd.DataFrame, parts: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows, and below them one of this name with the sums of the parts."""
    return pd.concat([rows, parts.sum().round(12).to_frame(name).T]).rename_axis(rows.index.name)


def _largest(shares: pd.Series) -> str:
    """A sentence on the holding that adds most, or on all that tie for that place as shown."""
    names, share = shares.index[shares == shares.max()], f"{shares.max():g}%"
    if len(names) == 1:
        return f"The holding that adds most is {names[0]}, with {share}."
    if len(names) > _SCENARIOS:
        return f"No holding adds more than {share}."
    return f"The holdings that add most are {' and '.join(names)}, with {share} each."


def _caveats(spec: Spec, weights: pd.Series) -> list[str]:
    unit = "Losses are positive, and in percent of the portfolio's value."
    if not np.isclose(weights.sum(), 1, atol=0.005):
        unit = (
            f"The weights add up to {weights.sum():,.1%}, and are used as given. Losses are "
            "positive, and in percent of the amount that a weight of 100% stands for."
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
    if own.empty:
        return []
    # A price that falls by 100%, as one may once it is rounded, has no logarithm.
    decimals = fall_decimals(falls)
    moves = own.round(decimals).clip(lower=-99.9) * np.sign(weights[own.index])
    trading = weights.to_numpy() * trading_days(spec)[-1]
    losses = single_losses(trace, 100 * np.log1p(moves / 100), trading).rename_axis("what if")
    losses = losses.rename(
        {
            asset: f"{asset} {'fell' if move < 0 else 'rose'} by {number(abs(move), decimals)}%"
            for asset, move in moves.items()
        }
    )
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
