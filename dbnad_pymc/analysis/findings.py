"""What a fit found, in a few sentences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.changes import ADDITION, DELETION, VERBS, edge_changes, no_change
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.export import to_networkx
from dbnad_pymc.analysis.factors import Factors
from dbnad_pymc.analysis.labels import NO_GROUP, ByAsset, asset_groups
from dbnad_pymc.analysis.links import Links, as_links
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET
from dbnad_pymc.model.spec import Spec

_NAMED = 3


class Findings(NamedTuple):
    """The results that the report and the command line both draw on, and their summary."""

    links: Links
    changes: pd.DataFrame
    groups: dict[str, str] | None
    sentences: list[str]


def find(trace: Trace, groups: ByAsset | None = None, probability: float = 0.9) -> Findings:
    """Sum up a fit. `probability` is the least that a change must have."""
    spec = Spec.from_trace(trace)
    labels = asset_groups(groups, spec.assets)
    groups = dict(zip(spec.assets, labels, strict=True)) if labels else None
    changes, links = edge_changes(trace, probability), as_links(trace, factors=True)
    sentences = [
        *_factors(links.factors, spec, labels),
        *_funds(spec),
        _count(links, groups),
        *_strongest(links),
        *_changes(changes, spec),
    ]
    return Findings(links, changes, groups, sentences)


def stands_for(
    factors: Factors, factor: int, assets: Sequence[str], groups: Sequence[str] | None
) -> str:
    """A factor's members in a few words, such as "mostly Energy (XOM, CVX) against KO"."""
    if factors.broad[factor]:
        return "most assets together"

    def named(side: np.ndarray) -> str:
        more = f" and {len(side) - _NAMED} more" * (len(side) > _NAMED)
        names = ", ".join(assets[k] for k in side[:_NAMED]) + more
        group = factors.main_group(factor, side, groups)
        return f"mostly {group} ({names})" if group else names

    return " against ".join(named(side) for side in factors.sides(factor) if len(side))


def signed(value: float) -> str:
    return f"{value:+.2f}"


def _factors(factors: Factors, spec: Spec, groups: Sequence[str] | None) -> list[str]:
    if not factors.names:
        none = "The returns have no common factor, so the links describe all that the assets share."
        return [none] if spec.factor_names else []
    count = len(factors.names)
    subject = f"{factors.names[0]} factor explains" if count == 1 else f"{count} factors explain"
    words = f"The {subject} {factors.share:.0%} of an asset's variance, on average."
    sentences = [f"{words} The links describe the rest."]
    if count > 1 or not factors.broad[0]:
        meanings = [stands_for(factors, k, spec.assets, groups) for k in range(count)]
        titles = [f"The {factors.names[0]} factor", *map(str.capitalize, factors.names[1:])]
        each = [f"{title} moves {what}." for title, what in zip(titles, meanings, strict=True)]
        if count > _NAMED + 1:
            each[_NAMED + 1 :] = ["The table of the factors has the others."]
        sentences.append(" ".join(each))
    return sentences


def _funds(spec: Spec) -> list[str]:
    sentences = []
    for fund, weights in zip(spec.anchor.funds, spec.anchor.holdings, strict=True):
        largest = ", ".join(spec.assets[k] for k in np.argsort(-weights)[:_NAMED] if weights[k])
        sentences.append(
            f"{spec.assets[fund]} is nearly a weighted sum of other assets, chiefly {largest}. "
            "It moves with them as a fund does, and its links describe only what they leave."
        )
    return sentences


def _count(links: Links, groups: dict[str, str] | None) -> str:
    graph, n = to_networkx(links), int(links.trading[-1].sum())
    count, pairs = graph.number_of_edges(), n * (n - 1) // 2
    words = (
        f"On {graph.graph['day']}, {count or 'none'} of the {pairs:,} pairs of assets "
        f"{'are' if count > 1 else 'is'} linked with probability 0.5 or more"
    )
    if count and groups and NO_GROUP not in groups.values():
        inside = sum(groups[one] == groups[other] for one, other in graph.edges)
        words += f", {inside or 'none'} of them within a group"
    note = {
        "absent": " A link has no direction.",
        "given": " The order of the assets sets their directions.",
    }
    return f"{words}.{note.get(links.directions, '') if count else ''}"


def _strongest(links: Links) -> list[str]:
    """The strongest links and the most central assets, over all days."""
    assets, (rows, columns) = links.assets, links.pairs
    connected, strengths = links.connected(rows, columns), links.mean_strengths(rows, columns)
    weights = np.where(np.isnan(strengths), 0, connected)
    expected = weights * np.nan_to_num(strengths)
    days = links.both_trading(rows, columns).sum(axis=1)
    (usual,) = np.nonzero(weights.sum(axis=1) >= 0.5 * days)
    if not len(usual):
        return []
    typical = expected[usual].sum(axis=1) / weights[usual].sum(axis=1)
    named = [
        f"{assets[rows[usual[k]]]} – {assets[columns[usual[k]]]} ({signed(typical[k])})"
        for k in np.argsort(-np.abs(typical))[:_NAMED]
    ]
    subject = "link is" if len(named) == 1 else "links are"
    sentences = [f"Over all days, the strongest {subject} {_listed(named)}."]
    if len(usual) > 1 and len(assets) > _NAMED:
        total, degree = (
            np.bincount(links.pairs.ravel(), np.tile(each.sum(axis=1), 2), len(assets))
            / links.trading.sum(axis=0)
            for each in (np.abs(expected), connected)
        )
        central = np.argsort(-total)[:_NAMED]
        sentences.append(
            f"The most central assets, by the total strength of their links, are "
            f"{_listed([assets[k] for k in central])}. They have "
            f"{_listed([f'{degree[k]:.1f}' for k in central])} links on an average day."
        )
    return sentences


def _changes(changes: pd.DataFrame, spec: Spec) -> list[str]:
    least = changes.attrs["probability"]
    if not spec.change_names:
        return ["This model has one network for all days, so it cannot show a change."]
    if changes.empty:
        return [no_change(least)]
    count = len(changes)
    opening = f"{count} change{' has' if count == 1 else 's have'} probability {least:g} or more"
    sentences = [opening + (f", and these {_NAMED} are the likeliest." if count > _NAMED else ".")]
    for _, change in changes.nlargest(_NAMED, "probability").sort_index().iterrows():
        day, earliest, latest = (day_label(change[name]) for name in ("day", "earliest", "latest"))
        sentences.append(
            f"The link {change[ASSET]} – {change[OTHER_ASSET]} "
            f"{VERBS[change['kind']]} around {day} "
            f"({changes.attrs['interval']:.0%} interval: {earliest} to {latest}), {_sizes(change)}."
        )
    return [" ".join(sentences)]


def _sizes(change: pd.Series) -> str:
    before, after = signed(change["before"]), signed(change["after"])
    if change["kind"] == ADDITION:
        return f"with a strength of {after}"
    if change["kind"] == DELETION:
        return f"having had a strength of {before}"
    return f"from a strength of {before} to {after}"


def _listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]
