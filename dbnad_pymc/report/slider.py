"""The markup and data of the slider through the days of a network. slider.js draws it."""

import base64
import json

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.findings import stands_for
from dbnad_pymc.analysis.labels import ByAsset
from dbnad_pymc.analysis.links import Drawable, Links, as_links
from dbnad_pymc.analysis.verdict import CLEAR_DIRECTION
from dbnad_pymc.plots.layout import Layout, circle_layout, hub_points
from dbnad_pymc.report.markup import Markup, note, tag

FALL_LEVEL = 0.01
_UNKNOWN, _LEAST_PERCENT = -128, 5


def network_slider(
    source: Drawable, groups: ByAsset | None = None, falls: np.ndarray | None = None
) -> Markup:
    """The widget for `Links`, or for directed edge probabilities (time, parent, child).

    `falls` is the result of `single_falls` at `FALL_LEVEL`.
    """
    links = as_links(source)
    layout, days = circle_layout(links, groups), [day_label(day) for day in links.index]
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
        **_edges(links),
        "falls": None if falls is None else np.nan_to_num(falls).round(2).tolist(),
        "fallDays": round(1 / FALL_LEVEL),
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
        _controls(links, days),
        tag("output", id="status"),
        tag(
            "div",
            tag("div", picture, tag("div", *keys, class_="legend"), note(_key(links))),
            tag("aside", id="asset", aria_live="polite"),
            class_="explorer",
        ),
        tag("noscript", "The slider needs JavaScript."),
        tag("script", encoded, id="network-data", type="application/json"),
    )


def _controls(links: Links, days: list[str]) -> Markup:
    def field(**attributes: object) -> Markup:
        return tag("input", autocomplete="off", **attributes)

    def button(text: str, **attributes: object) -> Markup:
        return tag("button", text, type="button", **attributes)

    last, index = len(days) - 1, links.index
    dated = isinstance(index, pd.DatetimeIndex) and index.equals(index.normalize())
    date = field(id="date", type="date", min=days[0], max=days[-1], aria_label="Date")
    least = field(id="threshold", type="range", min=_LEAST_PERCENT, max=100, step=5, value=50)
    names = sorted((str(name), k) for k, name in enumerate(links.assets))
    options = (tag("option", name, value=k) for name, k in [("none", ""), *names])
    return tag(
        "div",
        tag("label", "Day", field(id="day", type="range", min=0, max=last, value=last), id="days"),
        tag(
            "span",
            button("‹", id="earlier", aria_label="The day before"),
            date if dated else "",
            button("›", id="later", aria_label="The day after"),
            button("Play", id="play"),
        ),
        tag("label", "Least probability", least),
        tag("label", "Asset", tag("select", *options, id="choice", autocomplete="off")),
        class_="controls",
    )


def _key(links: Links) -> str:
    sentences = {
        "A wider line is a stronger link. Blue ones move together and red ones against each "
        "other.": links.strengths is not None,
        "A less likely link is fainter.": True,
        "Links have no direction.": links.directions == "absent",
        "The order of the assets sets the directions, so none is drawn.": links.directions
        == "given",
        "A link has an arrow only if its direction is clear.": links.directions == "learned",
        "Links marked in yellow have passed the least probability in the last five days, and "
        "dashed ones have fallen below it.": True,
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


def _edges(links: Links) -> dict[str, object]:
    """The pairs that can show, and their series in hundredths.

    A pair's probability is rounded down, so the page shows the same edges at a threshold as
    `to_networkx`. ``forward`` is the part of it that points from the first asset to the second.
    """
    percents = np.floor(100 * links.connected(*links.pairs) + 1e-9).clip(max=100)
    shown = percents.max(axis=1) >= _LEAST_PERCENT
    pairs, percents = links.pairs[:, shown], percents[shown]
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
