"""The sections of a fit's report that say what its network shows."""

from collections.abc import Iterable
from itertools import repeat

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.changes import VERBS, link_name
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.findings import Findings, stands_for
from dbnad_pymc.analysis.links import total_strengths
from dbnad_pymc.analysis.series import flat_table
from dbnad_pymc.analysis.systemic import connectedness_by_day, systemic_risk
from dbnad_pymc.compat import Trace
from dbnad_pymc.measurements import without_finance
from dbnad_pymc.model.dims import ASSET, CHILD, FACTOR, OTHER_ASSET, PARENT, TIME
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.edges import draw_edge_changes
from dbnad_pymc.report.evidence import evidence_sentences
from dbnad_pymc.report.markup import JOINED, Markup, folded, note, tag
from dbnad_pymc.report.measures import (
    Measure,
    explained,
    fixed,
    number,
    percents,
    probabilities,
    risk_draws,
    two_digits,
)
from dbnad_pymc.report.page import figure
from dbnad_pymc.report.slider import network_slider

_NAMED = 4
_SIGNED = fixed(2, "+")
_FACTOR = "A factor is a common force that moves many assets at once."
_STRENGTH = (
    "A link's strength runs from −1 to +1. It is the correlation that is left between two assets "
    "once any factors and other links are allowed for."
)
_CHANGES = {
    "kind": Measure("the link", "", lambda kinds: kinds.map(VERBS)),
    "day": Measure("around", "The likeliest first day in the new state."),
    "earliest": Measure("from", "The start of a range that holds that day with probability 90%."),
    "latest": Measure("to", "The end of that range."),
    "before": Measure("strength before", "From −1 to +1, with 0 for no link.", _SIGNED),
    "after": Measure("strength after", "", _SIGNED),
    "probability": Measure("probability", "That the change took place.", probabilities),
    "error": Measure(
        "± error", "Of that probability, from separate runs of the calculation.", fixed(2)
    ),
}
_EDGES = {
    "probability": Measure("probability", "That the two assets are linked.", probabilities),
    "strength": Measure("strength", _STRENGTH, _SIGNED),
    "strength_lower": Measure("from", "The lower end of the strength's 95% range.", _SIGNED),
    "strength_upper": Measure("to", "The upper end of that range.", _SIGNED),
    "direction_probability": Measure(
        "direction", "The probability that the link points from the first asset.", probabilities
    ),
}
_ASSETS = {
    "links": Measure("probable links", ""),
    "strength": Measure("total strength", "Their strengths, added without signs.", fixed(2)),
}
_SYSTEMIC = {
    "delta_covar": Measure(
        "added risk, % points",
        "How much the 5% value at risk of an equally weighted portfolio rises when the asset has "
        "its worst day in 20 (ΔCoVaR).",
        two_digits,
    ),
    "marginal_expected_shortfall": Measure(
        "loss on bad days, %",
        "The asset's mean loss on that portfolio's worst 5% of days (marginal expected shortfall).",
        two_digits,
    ),
    "connectedness_to": Measure(
        "given to others, % points",
        "The percentages of the other assets' variances that go with this asset's shocks, added up "
        "(the connectedness of Diebold and Yilmaz).",
        fixed(0),
    ),
}


def findings_blocks(trace: Trace, findings: Findings) -> list[Markup]:
    changes = findings.changes
    sentences = [*findings.sentences, *evidence_sentences(trace, not changes.empty)]
    factor = f"{_FACTOR} " * bool(findings.links.factors.names)
    words = f"{factor}A link joins two assets that depend on each other. {_STRENGTH}"
    terms = note(without_finance(words, ()) if Spec.from_trace(trace).anchor.measured else words)
    blocks = [tag("ul", *(tag("li", sentence) for sentence in sentences)), terms]
    if not changes.empty:
        caption = (
            "The likeliest day of each credible change, with its 90% range and the link's "
            "strengths before and after."
        )
        named = changes.set_axis(_pair_names(changes[ASSET], changes[OTHER_ASSET], changes["lag"]))
        blocks += [
            figure(caption, draw_edge_changes, changes, findings.links),
            folded("Each credible change", explained(named, _CHANGES)),
        ]
    return blocks


def network_blocks(findings: Findings, falls: np.ndarray) -> list[Markup]:
    links, edges = findings.links, findings.links.table()
    words = (
        "This is the network of the links, and not of the correlations. A link says that two "
        "assets move together by more, or by less, than "
        f"{'the factors and ' * bool(links.factors.names)}their other links explain. It does not "
        "show that one moves the other."
    )
    blocks = [tag("p", words), network_slider(links, findings.groups, falls)]
    if edges.empty:
        return blocks
    edges = edges.sort_values("strength", key=abs, ascending=False)
    if links.directions == "given":
        del edges["direction_probability"]
    named = edges.set_axis(_pair_names(edges[PARENT], edges[CHILD]))
    tables = explained(named, _EDGES), explained(total_strengths(edges), _ASSETS)
    return [*blocks, folded("The probable links of the last day", *tables)]


def factor_blocks(findings: Findings) -> list[Markup]:
    assets, factors = findings.links.assets, findings.links.factors
    groups = list(findings.groups.values()) if findings.groups else None
    rows = [
        (
            stands_for(factors, k, assets, groups),
            ", ".join(
                f"{assets[i]}{JOINED}{number(row[i], 2, '+')}" for i in np.argsort(-abs(row))[:5]
            ),
        )
        for k, row in enumerate(factors.loadings.T)
    ]
    meaning = (
        "A loading says how closely an asset follows the factor, as a correlation does: the "
        "asset's move for a typical move of the factor, over its own volatility."
    )
    columns = {"moves": Measure("what it moves", ""), "top": Measure("largest loadings", meaning)}
    every = {name: Measure(name, "", _SIGNED) for name in factors.names}
    share = "The share of the asset's variance that the factors explain."
    every["share"] = Measure("explained, %", share, percents)
    loadings = pd.DataFrame(factors.loadings, pd.Index(assets, name=ASSET), factors.names)
    return [
        tag(
            "p",
            f"{_FACTOR} Assets that share one may move closely together and still have no link, "
            "since links are what the factors leave.",
        ),
        explained(pd.DataFrame(rows, pd.Index(factors.names, name=FACTOR), list(columns)), columns),
        folded("Each asset's loadings", explained(loadings.assign(share=factors.shares), every)),
    ]


def risk_blocks(trace: Trace, spec: Spec) -> list[Markup]:
    risk = systemic_risk(trace)
    history = connectedness_by_day(trace, max_draws=risk_draws(spec.n_assets))
    total, coming = history["total_connectedness"].values[0], risk["total_connectedness"][0].item()
    last = flat_table(risk[list(_SYSTEMIC)].isel({TIME: -1}, drop=True)).dropna()
    last = last.sort_values("delta_covar", ascending=False)
    highest, lowest = np.nanargmax(total), np.nanargmin(total)
    return [
        tag(
            "p",
            f"On {risk.attrs['day']}, {coming:.0f}% of an average "
            "asset's variance goes with shocks to the others. That share was highest on "
            f"{day_label(spec.index[highest])} ({total[highest]:.0f}%) and lowest on "
            f"{day_label(spec.index[lowest])} ({total[lowest]:.0f}%). The higher it is, the less "
            "it helps to spread a portfolio over these assets.",
        ),
        tag("p", most_systemic(last)),
        folded(f"Each asset on {risk.attrs['day']}", explained(last, _SYSTEMIC)),
    ]


def most_systemic(ranked: pd.DataFrame) -> str:
    """Name the asset with the greatest ΔCoVaR, and every other that may be as great."""
    mean, lower, upper = (ranked[f"delta_covar{end}"] for end in ("", "_lower", "_upper"))
    leading = mean.iloc[0] - mean <= np.hypot((mean - lower).iloc[0], upper - mean)
    names, added = ranked.index[leading], two_digits(mean)[leading]
    if len(names) == 1:
        opening, subject = f"The bad days of {names[0]} come with the most added risk.", "it"
    else:
        more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
        opening = (
            f"The bad days of {', '.join(names[:_NAMED])}{more} come with the most added risk, "
            "and they are too close to rank."
        )
        subject = "one of them"
    sizes = " to ".join(added.iloc[[-1, 0]].unique())
    return (
        f"{opening} When {subject} has its worst day in 20, the loss that an equally weighted "
        f"portfolio exceeds on 1 day in 20 is {sizes} percentage points higher than when it has an "
        "ordinary day. That does not show a cause."
    )


def _pair_names(
    one: Iterable[str], other: Iterable[str], lags: Iterable[int] = repeat(0)
) -> pd.Index:
    return pd.Index(list(map(link_name, one, other, lags)), name="pair")
