"""The frame of a report, and the blocks that both kinds share."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dbnad_pymc import __version__
from dbnad_pymc.report.markup import Markup, tag

Sections = Mapping[str, Sequence[Markup]]


def page(title: str, sections: Sections) -> str:
    """The whole document. Its policy lets the browser run our script and fetch nothing."""
    style, script = _resources("report.css"), _resources("slider.js", "page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
        f"script-src 'sha256-{digest}'"
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", title),
        tag("style", style),
    )
    anchors = {heading: heading.lower().replace(" ", "-") for heading in sections}
    body = tag(
        "body",
        tag("h1", title),
        tag("nav", *(tag("a", heading, href=f"#{id_}") for heading, id_ in anchors.items())),
        *(
            tag("section", tag("h2", heading), *blocks, id=anchors[heading])
            for heading, blocks in sections.items()
        ),
        tag("footer", f"Written by dbnad-pymc {__version__}."),
        tag("script", script),
    )
    return "<!DOCTYPE html>\n" + tag("html", head, body, lang="en")


def _resources(*names: str) -> Markup:
    folder = files(__package__)
    return Markup("".join(folder.joinpath(name).read_text(encoding="utf-8") for name in names))


def banner(status: str, headline: str) -> Markup:
    """The verdict, coloured by its status: "converged", "not converged" or "cannot tell"."""
    return tag("p", headline, class_=f"verdict {status.replace(' ', '-')}")


def figure(caption: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> Markup:
    """A plot as an inline SVG image, drawn without pyplot and so without a display."""
    canvas, image = Figure(), io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "dbnad", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser sets the text, and has fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        plot(*arguments, **options, ax=canvas)
        canvas.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return tag("figure", tag("img", src=source, alt=caption), tag("figcaption", caption))
