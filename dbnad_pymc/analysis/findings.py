"""What a fit found, in a few sentences."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.changes import (
    ADDITION,
    CREDIBLE,
    DELETION,
    VERBS,
    edge_changes,
    link_name,
    no_change,
)
from dbnad_pymc.analysis.days import Day, day_label
from dbnad_pymc.analysis.factors import Factors
from dbnad_pymc.analysis.labels import NO_GROUP, ByAsset, asset_groups
from dbnad_pymc.analysis.lags import lagged_effects, leaders_and_followers
from dbnad_pymc.analysis.links import Links, as_links, total_strengths
from dbnad_pymc.analysis.periods import comparable_pairs, compare
from dbnad_pymc.analysis.shifts import clearest_shift
from dbnad_pymc.analysis.surprises import surprises
from dbnad_pymc.compat import Trace
from dbnad_pymc.measurements import without_finance
from dbnad_pymc.model.dims import ASSET, CHILD, OTHER_ASSET, PARENT
from dbnad_pymc.model.edges import n_pairs
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import listing

_NAMED = 3
#: The search for a shift of the correlations asks for at least this confidence.
_CONFIDENCE = 0.95


class Findings(NamedTuple):
    """The results that the report and the command line both draw on, and their summary.

    ``shift`` is `compare_periods` around the clearest shift of the returns' own correlations, if
    there is one. Its attribute ``name`` says whose they are. ``effects`` has the day's
    `lagged_effects`, if the model has memory.
    """

    links: Links
    changes: pd.DataFrame
    groups: dict[str, str] | None
    sentences: list[str]
    shift: pd.DataFrame | None
    effects: xr.DataArray | None


def find(
    trace: Trace, groups: ByAsset | None = None, probability: float = CREDIBLE, day: Day = None
) -> Findings:
    """Sum up a fit, with the network of one day. `probability` is the least that a change needs.

    The largest change comes first, whether it is one of a link or of the returns' correlations.
    """
    spec = Spec.from_trace(trace)
    labels = asset_groups(groups, spec.assets)
    groups = dict(zip(spec.assets, labels, strict=True)) if labels else None
    changes = edge_changes(trace, probability)
    links = replace(as_links(trace, factors=True), changes=changes)
    shift = _find_shift(trace, spec, _sets(links, labels), max(probability, _CONFIDENCE))
    of_links = float(np.max(_sizes(changes), initial=0)), _changes(changes, spec)
    of_returns = _shift(shift, bool(links.factors.names))
    changed = sorted([of_links, of_returns], key=lambda each: -each[0])
    edges = links.table(day)
    effects = None if links.lagged is None else lagged_effects(trace, day)
    sentences = [
        *(words for size, words in changed if size),
        *_leads(links, effects, day),
        *_factors(links.factors, spec, labels),
        *_funds(spec),
        _count(links, edges, groups, day),
        *_strongest(edges, bool(links.factors.names)),
        *(words for size, words in changed[::-1] if not size),
    ]
    if spec.anchor.measured:
        sentences = [without_finance(each, [*spec.assets, *(labels or ())]) for each in sentences]
    return Findings(links, changes, groups, sentences, shift, effects)


def stands_for(
    factors: Factors, factor: int, assets: Sequence[str], groups: Sequence[str] | None
) -> str:
    """A factor's members in a few words, such as "mostly Energy (XOM, CVX) against KO"."""
    if factors.broad[factor]:
        return "most assets together"

    def named(side: np.ndarray) -> str:
        names, group = _some(assets, side), factors.main_group(factor, side, groups)
        return f"mostly {group} ({names})" if group else names

    return " against ".join(named(side) for side in factors.sides(factor) if len(side))


def _factors(factors: Factors, spec: Spec, groups: Sequence[str] | None) -> list[str]:
    if not factors.names:
        none = "The returns have no common factor, so the links describe all that the assets share."
        return [none] if spec.factor_names else []
    count = len(factors.names)
    subject = f"{factors.names[0]} factor explains" if count == 1 else f"{count} factors explain"
    words = f"The {subject} {factors.shares.mean():.0%} of an asset's variance, on average."
    sentences = [
        f"{words} Links are the exceptions: they join assets that move together more or less than "
        "the factors imply, so closely correlated assets may have none."
    ]
    if count > 1 or not factors.broad[0]:
        meanings = [stands_for(factors, k, spec.assets, groups) for k in range(count)]
        titles = [f"The {factors.names[0]} factor", *map(str.capitalize, factors.names[1:])]
        each = [f"{title} moves {what}." for title, what in zip(titles, meanings, strict=True)]
        if count > _NAMED + 1:
            each[_NAMED + 1 :] = ["The table of the factors has the others."]
        sentences.append(" ".join(each))
    return sentences


def _leads(links: Links, effects: xr.DataArray | None, day: Day) -> list[str]:
    """Who leads whom, by the lagged links and by all that one day says about the next."""
    if links.lagged is None or effects is None:
        return []
    parent, child, probability = links.lagged
    probable = np.flatnonzero(probability[:, links.position(day)] >= 0.5)
    probable = probable[np.argsort(-np.abs(effects.values[0, parent, child][probable]))]
    named = [link_name(links.assets[parent[k]], links.assets[child[k]], 1) for k in probable]
    words = (
        "The series have memory, so the factors and the links describe their surprises: what the "
        f"row before does not foretell. On {effects.attrs['day']}, "
    )
    if named:
        words += f"these lagged links have probability 0.5 or more: {listing(named)}."
    else:
        words += "no lagged link has probability 0.5 or more."
    leaders, followers = leaders_and_followers(effects)
    if leaders and followers and links.factors.names:
        words += (
            f" With the factors' part, the leaders are {listing(leaders)}, and the followers "
            f"{listing(followers)}."
        )
    return [words]


def _funds(spec: Spec) -> list[str]:
    sentences = []
    for fund, weights in zip(spec.anchor.funds, spec.anchor.holdings, strict=True):
        largest = ", ".join(spec.assets[k] for k in np.argsort(-weights)[:_NAMED] if weights[k])
        sentences.append(
            f"{spec.assets[fund]} is nearly a weighted sum of other assets, chiefly {largest}. "
            "It moves with them as a fund does, and its links describe only what they leave."
        )
    return sentences


def _count(links: Links, edges: pd.DataFrame, groups: dict[str, str] | None, day: Day) -> str:
    n = int(links.trading[links.position(day)].sum())
    count, pairs = len(edges), n_pairs(n)
    words = (
        f"On {links.label(day)}, {count or 'none'} of the {pairs:,} pairs of assets "
        f"{'are' if count > 1 else 'is'} linked{' beyond the factors' * bool(links.factors.names)} "
        "with probability 0.5 or more"
    )
    if count and groups and NO_GROUP not in groups.values():
        inside = (edges[PARENT].map(groups) == edges[CHILD].map(groups)).sum()
        words += f", {inside or 'none'} of them within a group"
    note = {
        "absent": " A link has no direction.",
        "given": " The order of the assets sets their directions.",
    }
    return f"{words}.{note.get(links.directions, '') if count else ''}"


def _strongest(edges: pd.DataFrame, factors: bool) -> list[str]:
    """The strongest of the day's probable links, and the most central assets."""
    known = edges.dropna().sort_values("strength", key=abs, ascending=False, kind="stable")
    if known.empty:
        return []
    strongest = known[[PARENT, CHILD, "strength"]].head(_NAMED).itertuples(index=False)
    named = [f"{one} – {other} ({strength:+.2f})" for one, other, strength in strongest]
    words = f"That day's strongest {'links are' if named[1:] else 'link is'} {_listed(named)}."
    if known["strength"].min() < 0:
        given = "the factors and " * factors
        words += (
            f" A negative link means that two assets move together less than {given}their other "
            "links imply. Their returns may still be positively correlated."
        )
    total = total_strengths(known)
    if len(total) <= _NAMED or len(total) == 2 * len(known):  # Lone pairs have no centre.
        return [words]
    central = _listed(total.index[:_NAMED].tolist())
    return [words, f"By the total strength of their links, {central} are the most central."]


def _sets(links: Links, groups: Sequence[str] | None) -> dict[str, np.ndarray]:
    """The sets of assets whose correlations are searched: all, each group's and each factor's."""
    sets, factors = {"all assets": np.arange(len(links.assets))}, links.factors
    for group in sorted(set(groups or ()) - {NO_GROUP}):
        sets[f"the group {group}"] = np.flatnonzero(np.array(groups) == group)
    for k in np.flatnonzero(~factors.broad).tolist():
        side = max(factors.sides(k), key=len)
        sets[f"{factors.names[k]}'s assets ({_some(links.assets, side)})"] = side
    return sets


def _find_shift(
    trace: Trace, spec: Spec, sets: dict[str, np.ndarray], confidence: float
) -> pd.DataFrame | None:
    scores = surprises(trace, spec)
    if not (shift := clearest_shift(scores, sets, confidence)):
        return None
    periods = shift.before, shift.after
    pairs = comparable_pairs(scores.take(days, sets[shift.name]) for days in periods)
    if not pairs.any():
        return None
    table = compare(trace, scores, periods, sets[shift.name][pairs.any(axis=0)])
    table.attrs["name"] = shift.name
    return table if table["probability"]["correlation"] >= _CONFIDENCE else None


def _shift(shift: pd.DataFrame | None, factors: bool) -> tuple[float, str]:
    """The size of the shift in the returns' correlations, and its description."""
    if shift is None:
        return 0.0, "The mean correlation of the returns themselves shows no clear shift."
    before, after, change = shift.loc["correlation", ["before", "after", "difference"]]
    words = (
        f"The mean correlation of the returns of {shift.attrs['name']} "
        f"{'rose' if change > 0 else 'fell'} from {before:.2f} ({shift.attrs['before']}) "
        f"to {after:.2f} ({shift.attrs['after']})."
    )
    if factors:
        by_links = shift["difference"]["from_links"] / change > 0.5
        words += f" That came mostly from the {'links' if by_links else 'factors'}."
    return abs(change), f"{words} It is the clearest shift of many, so its size may be overstated."


def _changes(changes: pd.DataFrame, spec: Spec) -> str:
    least = changes.attrs["probability"]
    if not spec.change_names:
        return "This model has one network for all days, so it cannot show a change of a link."
    if changes.empty:
        return no_change(least)
    sentences = []
    for _, change in changes.iloc[np.argsort(-_sizes(changes), kind="stable")[:_NAMED]].iterrows():
        day, earliest, latest = (day_label(change[name]) for name in ("day", "earliest", "latest"))
        name = link_name(change[ASSET], change[OTHER_ASSET], change["lag"])
        sentences.append(
            f"The {'lagged ' * change['lag']}link {name} "
            f"{VERBS[change['kind']]} around {day} ({changes.attrs['interval']:.0%} interval: "
            f"{earliest} to {latest}), {_strengths(change)}."
        )
    count = f"{len(changes)} changes of links with probability {least:g} or more"
    if len(changes) > _NAMED:
        sentences.append(f"These are the largest of {count}.")
    else:
        sentences.append(f"No other change of a link has probability {least:g} or more.")
    return " ".join(sentences)


def _sizes(changes: pd.DataFrame) -> np.ndarray:
    """How far each change moved its link's strength. An unknown strength counts as a tiny move."""
    return np.fmax((changes["after"] - changes["before"]).abs().to_numpy(), 1e-9)


def _some(assets: Sequence[str], positions: np.ndarray) -> str:
    return listing((assets[k] for k in positions), _NAMED)


def _strengths(change: pd.Series) -> str:
    before, after = f"{change['before']:+.2f}", f"{change['after']:+.2f}"
    if change["kind"] == ADDITION:
        return f"with a strength of {after}"
    if change["kind"] == DELETION:
        return f"having had a strength of {before}"
    return f"from a strength of {before} to {after}"


def _listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]
