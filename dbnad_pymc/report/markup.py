"""Build HTML in which every plain string is escaped, so that users' text stays text."""

import html
import re
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import day_label

#: A space at which no line breaks.
JOINED = "\N{NO-BREAK SPACE}"
_VOID = {"img", "input", "meta", "source"}
# A cell of more characters than this may break into lines.
_LONG = 20
# A browser would break a date at its hyphens, so in these elements it gets one of its own.
_RUNNING_TEXT, _DATE = {"p", "li", "td", "dd", "figcaption"}, re.compile(r"\d{4}-\d\d-\d\d")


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
    inner = "".join(c if isinstance(c, Markup) else _escaped(c, element) for c in children)
    return Markup(f"<{element}{listed}>{inner}</{element}>")


def _escaped(child: object, element: str) -> str:
    text = html.escape(str(child))
    return _DATE.sub(r"<time>\g<0></time>", text) if element in _RUNNING_TEXT else text


def note(text: str) -> Markup:
    return tag("p", text, class_="note")


def folded(label: str, *children: object) -> Markup:
    return tag("details", tag("summary", label), *children)


def table(frame: pd.DataFrame, numbers: Collection[str] = (), total: bool = False) -> Markup:
    """A table with a column for each level of the index, and numbers set to the right.

    `numbers` names the columns whose numbers have already been written as text. With `total`, the
    last row is set apart as the sum of the others.
    """
    flat = frame.reset_index(names=[name or "" for name in frame.index.names])
    kinds = [
        "number" if dtype.kind in "iuf" or name in numbers else "text"
        for name, dtype in flat.dtypes.items()
    ]

    def cell(text: str, kind: str) -> Markup:
        is_long = kind == "text" and len(text) > _LONG and not isinstance(text, Markup)
        return tag("td", text, class_="prose" if is_long else kind)

    names = (str(name).replace("_", " ").replace(" %", f"{JOINED}%") for name in flat.columns)
    head = tag("tr", *(tag("th", name, class_=k) for name, k in zip(names, kinds, strict=True)))
    rows = [tag("tr", *map(cell, map(_text, row), kinds)) for row in flat.itertuples(index=False)]
    foot = tag("tfoot", rows.pop()) if total else ""
    return tag("div", tag("table", tag("thead", head), tag("tbody", *rows), foot), class_="scroll")


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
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
