"""Build HTML in which every plain string is escaped, so that users' text stays text."""

import html
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import day_label

_VOID = {"img", "input", "meta", "source"}
# A cell of more characters than this may break into lines.
_LONG = 20


class Markup(str):
    """Text that is HTML already."""


def tag(element: str, /, *children: object, **attributes: object) -> Markup:
    """An element. ``class_`` gives the attribute ``class``, and ``aria_label`` ``aria-label``."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
    )
    if element in _VOID:
        return Markup(f"<{element}{listed}>")
    inner = "".join(c if isinstance(c, Markup) else html.escape(str(c)) for c in children)
    return Markup(f"<{element}{listed}>{inner}</{element}>")


def note(text: str) -> Markup:
    return tag("p", text, class_="note")


def folded(label: str, *children: object) -> Markup:
    return tag("details", tag("summary", label), *children)


def table(frame: pd.DataFrame, numbers: Collection[str] = ()) -> Markup:
    """A table with a column for each level of the index, and numbers set to the right.

    `numbers` names the columns whose numbers have already been written as text.
    """
    flat = frame.reset_index(names=[name or "" for name in frame.index.names])
    kinds = [
        "number" if dtype.kind in "iuf" or name in numbers else "text"
        for name, dtype in flat.dtypes.items()
    ]

    def row(element: str, cells: list[str]) -> Markup:
        pairs = zip(cells, kinds, strict=True)
        styles = (
            "prose" if element == "td" and len(cell) > _LONG else kind for cell, kind in pairs
        )
        return tag("tr", *(tag(element, c, class_=s) for c, s in zip(cells, styles, strict=True)))

    head = row("th", [str(name).replace("_", " ") for name in flat.columns])
    body = (row("td", list(map(_cell, values))) for values in flat.itertuples(index=False))
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll")


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, Real) and not isinstance(value, Integral):
        size = abs(float(value))
        if 0 < size < 0.001:
            return f"{value:.1e}"
        return f"{value:,.{0 if size >= 100 else 2 if size >= 10 else 3}f}"
    return day_label(value)
