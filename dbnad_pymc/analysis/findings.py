"""What a fit found, in a few sentences."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.changes import edge_changes, no_change
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.export import to_networkx
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.labels import NO_GROUP, asset_groups
from dbnad_pymc.analysis.links import Links, as_links
from dbnad_pymc.analysis.series import latent_series
from dbnad_pymc.model.dims import ASSET, CHANGES, OTHER_ASSET
from dbnad_pymc.model.spec import Spec

_NAMED = 3


class Findings(NamedTuple):
    """The results that the report and the command line both draw on, and their summary."""

    links: Links
    changes: pd.DataFrame
    groups: dict[str, str] | None
    sentences: list[str]


def find(trace: Any, groups: Any = None, probability: float = 0.9) -> Findings:
    """Sum up a fit. `probability` is the least that a change must have."""
    spec = Spec.from_trace(trace)
    labels = asset_groups(groups, spec.assets)
    groups = dict(zip(spec.assets, labels, strict=True)) if labels else None
    changes, links = edge_changes(trace, probability), as_links(trace)
    sentences = [
        *_factors(trace, spec),
        _count(links, groups),
        *_strongest(links, spec.assets),
        *_changes(changes, spec),
    ]
    return Findings(links, changes, groups, sentences)


def _factors(trace: Any, spec: Spec) -> list[str]:
    if not spec.factor_names:
        return []
    share = float(latent_series(trace, "factor_share")["factor_share"][0].mean())
    subject = "factor explains" if len(spec.factor_names) == 1 else "factors explain"
    return [
        f"The {_listed(spec.factor_names)} {subject} {share:.0%} of an asset's variance, on "
        "average. The links describe the rest."
    ]


def _count(links: Links, groups: dict[str, str] | None) -> str:
    graph = to_networkx(links.networks)
    count, pairs = graph.number_of_edges(), len(graph) * (len(graph) - 1) // 2
    words = (
        f"On {graph.graph['day']}, {count or 'none'} of the {pairs:,} pairs of assets "
        f"{'are' if count > 1 else 'is'} linked with probability 0.5 or more"
    )
    if count and groups and NO_GROUP not in groups.values():
        inside = sum(groups[one] == groups[other] for one, other in graph.edges)
        words += f", {inside or 'none'} of them within a group"
    return words + "."


def _strongest(links: Links, assets: Sequence[str]) -> list[str]:
    """The strongest links and the most central assets, over all days."""
    assert links.strengths is not None
    connected, strengths = skeleton(links.networks.values), links.strengths.values[0]
    weights = np.where(np.isnan(strengths), 0, connected)
    expected = weights * np.nan_to_num(strengths)
    rows, columns = np.nonzero(np.triu(weights.mean(axis=0) >= 0.5))
    if not len(rows):
        return []
    typical = expected.sum(axis=0)[rows, columns] / weights.sum(axis=0)[rows, columns]
    named = [
        f"{assets[rows[k]]} – {assets[columns[k]]} ({typical[k]:+.2f})"
        for k in np.argsort(-np.abs(typical))[:_NAMED]
    ]
    subject = "link is" if len(named) == 1 else "links are"
    sentences = [
        f"Over all days, the strongest {subject} {_listed(named)}, as measured by partial "
        "correlation."
    ]
    if len(rows) > 1 and len(assets) > _NAMED:
        total, degree = (each.mean(axis=0).sum(axis=1) for each in (np.abs(expected), connected))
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
        return [f"{no_change(least)} The data give no credible sign that the network changed."]
    count = len(changes)
    opening = f"{count} change{' has' if count == 1 else 's have'} probability {least:g} or more"
    sentences = [opening + (f", and these {_NAMED} are the likeliest." if count > _NAMED else ".")]
    for _, change in changes.nlargest(_NAMED, "probability").sort_index().iterrows():
        day, earliest, latest = (day_label(change[name]) for name in ("day", "earliest", "latest"))
        sentences.append(
            f"The link {change[ASSET]} – {change[OTHER_ASSET]} "
            f"{'appeared' if change['kind'] == CHANGES[0] else 'went'} around {day} "
            f"({changes.attrs['interval']:.0%} interval: {earliest} to {latest})."
        )
    return [" ".join(sentences)]


def _listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]
