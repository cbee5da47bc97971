"""The markup and data of the slider through the days of a network. slider.js draws it."""

import base64
import json

import numpy as np

from dbnad_pymc.analysis.changes import VERBS, link_name
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.findings import stands_for
from dbnad_pymc.analysis.labels import ByAsset
from dbnad_pymc.analysis.links import Drawable, Links, as_links
from dbnad_pymc.analysis.verdict import CLEAR_DIRECTION
from dbnad_pymc.plots.layout import Layout, circle_layout, hub_points
from dbnad_pymc.report.markup import Markup, note, tag
from dbnad_pymc.report.measures import decimals_for

FALL_LEVEL = 0.01
_UNKNOWN, _LEAST_PERCENT = -128, 5


def network_slider(
    source: Drawable,
    groups: ByAsset | None = None,
    falls: np.ndarray | None = None,
) -> Markup:
    """The widget for `Links`, or for directed edge probabilities (time, parent, child).

    `falls` is `single_falls` at `FALL_LEVEL` as simple returns.
    """
    links = as_links(source)
    layout, days = circle_layout(links, groups), [day_label(day) for day in links.index]
    pairs = _shown_pairs(links)
    listed = _changes(links, pairs)
    data = {
        "assets": list(map(str, links.assets)),
        "days": days,
        "trading": None if links.trading.all() else _packed(links.trading.T.astype(float)),
        "points": layout.points.round(4).tolist(),
        "bend": layout.bend,
        "leastBow": layout.least_bow,
        "colours": layout.colours,
        "groups": layout.groups,
        "factors": _factors(links, layout),
        "clearDirection": CLEAR_DIRECTION,
        "changes": listed,
        **_edges(links, pairs),
        **({} if falls is None else _falls(falls)),
    }
    # Inside a script element only "<" can end the text, and JSON can spell it another way.
    encoded = Markup(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))
    keys = (
        tag("span", tag("span", class_="swatch", style=f"border-color: {colour}"), name)
        for name, colour in layout.legend.items()
    )
    picture = tag("div", tag("svg", id="graph", aria_label="The network"), class_="scroll")
    return tag(
        "div",
        _controls(links, [change["words"] for change in listed]),
        tag("output", id="status"),
        tag(
            "div",
            tag("div", picture, tag("ul", id="marked"), tag("div", *keys, class_="legend")),
            tag("aside", id="asset", aria_live="polite"),
            class_="explorer",
        ),
        note(_key(links, bool(listed))),
        tag("noscript", "The slider needs JavaScript."),
        tag("script", encoded, id="network-data", type="application/json"),
    )


def fall_decimals(falls: np.ndarray) -> int:
    """The decimals of every scenario's returns, which give the least fall two digits or more."""
    return max(decimals_for(np.nanmin(np.abs(np.diagonal(falls[..., 0])))), 1)


def _controls(links: Links, changes: list[object]) -> Markup:
    def field(**attributes: object) -> Markup:
        return tag("input", autocomplete="off", **attributes)

    def button(text: str, **attributes: object) -> Markup:
        return tag("button", text, type="button", **attributes)

    def menu(name: str, options: list[tuple[object, int]]) -> Markup:
        entries = (tag("option", text, value=k) for text, k in [("none", ""), *options])
        return tag("select", *entries, id=name, autocomplete="off")

    last = len(links.index) - 1
    least = field(id="threshold", type="range", min=_LEAST_PERCENT, max=100, step=5, value=50)
    names = sorted((str(name), k) for k, name in enumerate(links.assets))
    jump = menu("change", [(words, k) for k, words in enumerate(changes)])
    return tag(
        "div",
        tag("label", "Day", field(id="day", type="range", min=0, max=last, value=last), id="days"),
        tag(
            "span",
            button("‹", id="earlier", aria_label="The day before"),
            tag("select", id="date", autocomplete="off", aria_label="The day shown"),
            button("›", id="later", aria_label="The day after"),
            button("Play", id="play"),
        ),
        tag("label", "Least probability", least),
        tag("label", "Asset", menu("choice", [*names])),
        tag("label", "Listed change", jump) if changes else "",
        class_="controls",
    )


def _key(links: Links, any_changes: bool) -> str:
    given = "the factors and their other links" if links.factors.names else "their other links"
    sentences = {
        f"A wider line is a stronger link. It is blue if two assets move together by more than "
        f"{given} explain, and red if by less. Two assets with a red link may therefore still rise "
        "and fall together.": links.strengths is not None,
        "A less likely link is fainter.": True,
        "Links have no direction.": links.directions == "absent",
        "The order of the assets sets the directions, so none is drawn.": links.directions
        == "given",
        "A link has an arrow only if its direction is clear.": links.directions == "learned",
        "A listed change is marked in yellow on the days on which it may have come, and its link "
        "is dashed while it is below the least probability.": any_changes,
        "A box is a factor.": bool(links.factors.names),
        "Its purple spokes go to the assets that it stands for, and are dotted for those that move "
        "against it.": not links.factors.broad.all(),
        "A hollow asset is not trading on that day.": not links.trading.all(),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _factors(links: Links, layout: Layout) -> list[dict[str, object]]:
    factors = links.factors
    return [
        {
            "name": factors.names[k],
            "meaning": stands_for(factors, k, links.assets, layout.groups),
            "point": point.round(4).tolist(),
            "loadings": factors.loadings[:, k].round(2).tolist(),
            "members": np.flatnonzero(factors.members[:, k]).tolist(),
            "broad": bool(factors.broad[k]),
        }
        for k, point in enumerate(hub_points(factors, layout.points))
    ]


def _shown_pairs(links: Links) -> np.ndarray:
    """The positions (2, pair) of the assets whose link ever reaches the slider's least value."""
    return links.pairs[:, _percents(links, links.pairs).max(axis=1) >= _LEAST_PERCENT]


def _percents(links: Links, pairs: np.ndarray) -> np.ndarray:
    """Probabilities in whole percent, which round to the same 5% as those of the tables.

    None is rounded up to a step of the slider, so it leaves the links that `to_networkx` gives.
    """
    exact = 100 * links.connected(*pairs) + 1e-9
    return np.minimum(np.floor(exact + 0.5), 5 * (exact // 5) + 4).clip(max=100)


def _changes(links: Links, pairs: np.ndarray) -> list[dict[str, object]]:
    """Each listed change, with its days as positions and its pair as a place among `pairs`."""
    places = {frozenset(links.assets[i] for i in pair): k for k, pair in enumerate(pairs.T)}
    listed: list[dict[str, object]] = []
    for mark in links.marks:
        when = day_label(links.index[mark.day])
        words = f"{link_name(*mark.pair, 0)} {VERBS[mark.kind]} around {when}"
        days = {"day": mark.day, "earliest": mark.earliest, "latest": mark.latest}
        listed.append({"pair": places.get(frozenset(mark.pair)), "words": words, **days})
    return listed


def _falls(falls: np.ndarray) -> dict[str, object]:
    decimals = fall_decimals(falls)
    return {
        "falls": np.nan_to_num(falls).round(decimals).tolist(),
        "fallDecimals": decimals,
        "fallDays": round(1 / FALL_LEVEL),
    }


def _edges(links: Links, pairs: np.ndarray) -> dict[str, object]:
    """The series of these pairs, in hundredths.

    ``forward`` is the part of a pair's probability that points from the first asset to the second.
    """
    percents = _percents(links, pairs)
    forward = np.minimum(100 * links.forward(*pairs), percents)
    known = links.strengths is not None
    return {
        "pairs": pairs.T.tolist(),
        "percents": _packed(percents),
        "forward": _packed(forward) if links.directions == "learned" else None,
        "strengths": _packed(100 * links.mean_strengths(*pairs)) if known else None,
    }


def _packed(values: np.ndarray) -> str:
    """Values by (pair, day) as signed bytes in base 64."""
    whole = np.nan_to_num(values.round(), nan=_UNKNOWN).astype(np.int8)
    return base64.b64encode(whole.tobytes()).decode()
