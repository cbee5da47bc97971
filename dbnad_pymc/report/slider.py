"""The markup and data of the slider through the days of a network. slider.js draws it."""

import base64
import json
from typing import Any

import numpy as np

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.links import Links
from dbnad_pymc.analysis.verdict import CLEAR_DIRECTION
from dbnad_pymc.model.dims import PARENT, TIME
from dbnad_pymc.plots.layout import circle_layout
from dbnad_pymc.report.markup import Markup, tag

FALL_LEVEL = 0.01
_UNKNOWN = -128


def network_slider(source: Any, groups: Any = None, falls: np.ndarray | None = None) -> Markup:
    """The widget for `Links`, or for directed edge probabilities (time, parent, child).

    `falls` is the result of `single_falls` at `FALL_LEVEL`.
    """
    networks, strengths = source if isinstance(source, Links) else (source, None)
    layout = circle_layout(networks, groups)
    days = [day_label(day) for day in networks.get_index(TIME)]
    data = {
        "assets": [str(asset) for asset in networks.get_index(PARENT)],
        "days": days,
        "points": layout.points.round(4).tolist(),
        "bend": layout.bend,
        "colours": layout.colours,
        "groups": layout.groups,
        "clearDirection": CLEAR_DIRECTION,
        "changes": _changes(networks.values),
        "strengths": None if strengths is None else _packed(strengths.values[0]),
        "falls": None if falls is None else falls.round(2).tolist(),
        "fallDays": round(1 / FALL_LEVEL),
    }
    # Inside a script element only "<" can end the text, and JSON can spell it another way.
    encoded = Markup(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))
    last = len(days) - 1
    keys = (
        tag("span", tag("span", class_="swatch", style=f"background: {colour}"), name)
        for name, colour in layout.legend.items()
    )
    widths = "Width is strength, blue is positive and red is negative. " * (strengths is not None)
    picture = tag("svg", id="graph", viewBox="-340 -330 680 660", aria_label="The network")
    return tag(
        "div",
        tag(
            "div",
            tag("button", "Play", id="play", type="button"),
            tag("label", "Day", tag("input", id="day", type="range", min=0, max=last, value=last)),
            tag(
                "label",
                "Least probability",
                tag("input", id="threshold", type="range", min=5, max=100, step=5, value=50),
            ),
            class_="controls",
        ),
        tag("output", id="status"),
        tag(
            "div",
            tag("div", picture, tag("div", *keys, class_="legend")),
            tag("aside", id="asset", aria_live="polite"),
            class_="explorer",
        ),
        tag(
            "p",
            f"{widths}A less likely edge is fainter, and an edge has an arrow only if its "
            "direction is clear. Edges marked in yellow have passed the least probability in the "
            "last five days, and dashed ones have fallen below it.",
            class_="note",
        ),
        tag("noscript", "The slider needs JavaScript."),
        tag("script", encoded, id="network-data", type="application/json"),
    )


def _packed(strengths: np.ndarray) -> str:
    """The strengths by (day, pair) in hundredths, as signed bytes in base 64."""
    pairs = strengths[:, *np.triu_indices(strengths.shape[-1], 1)]
    hundredths = np.nan_to_num(np.round(100 * pairs), nan=_UNKNOWN).astype(np.int8)
    return base64.b64encode(hundredths.tobytes()).decode()


def _changes(probabilities: np.ndarray) -> list[list[int]]:
    """For each day, the entries that differ from the day before: position, percent, position, …

    Percents are rounded so that i→j and j→i add up to the pair's probability rounded down, and
    the page therefore shows the same edges at a threshold as `to_networkx`.
    """
    changes, before = [], np.zeros(probabilities[0].size, dtype=int)
    for day in probabilities:
        connected = np.floor(100 * (day + day.T) + 1e-9)
        forward = np.minimum(np.round(100 * day), connected)
        percent = (np.triu(forward, 1) + np.tril(connected - forward.T, -1)).astype(int).ravel()
        (moved,) = np.nonzero(percent != before)
        changes.append(np.column_stack([moved, percent[moved]]).ravel().tolist())
        before = percent
    return changes
