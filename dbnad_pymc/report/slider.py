"""The markup and data of the slider through the days of a network. slider.js draws it."""

import json

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.verdict import CLEAR_DIRECTION
from dbnad_pymc.model.dims import PARENT, TIME
from dbnad_pymc.plots.layout import circle_layout
from dbnad_pymc.report.markup import Markup, tag


def network_slider(networks: xr.DataArray) -> Markup:
    """The widget for directed edge probabilities (time, parent, child)."""
    days = [day_label(day) for day in networks.get_index(TIME)]
    data = {
        "assets": [str(asset) for asset in networks.get_index(PARENT)],
        "days": days,
        "points": circle_layout(networks).round(4).tolist(),
        "clearDirection": CLEAR_DIRECTION,
        "changes": _changes(networks.values),
    }
    # Inside a script element only "<" can end the text, and JSON can spell it another way.
    encoded = Markup(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))
    last = len(days) - 1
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
        tag("svg", id="graph", viewBox="-380 -320 760 640", role="img", aria_label="The network"),
        tag(
            "p",
            "A likelier edge is darker, and has an arrow only if its direction is clear. Green "
            "edges have appeared in the last five days, and dashed red ones have gone. Point at "
            "an asset to see its edges alone.",
            class_="note",
        ),
        tag("noscript", "The slider needs JavaScript."),
        tag("script", encoded, id="network-data", type="application/json"),
    )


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
