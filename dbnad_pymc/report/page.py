"""The frame of a report, and the blocks that both kinds share."""

import base64
import hashlib
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import matplotlib

from dbnad_pymc import __version__
from dbnad_pymc.plots.canvas import fix_layout, offscreen_figure
from dbnad_pymc.report.markup import Markup, tag

# The widths in inches of a printed page's text and of a phone, at which charts are drawn.
_PAPER, _PHONE = 7.0, 3.6
# The inches around a chart, which allow for a browser's wider fonts.
_MARGIN = 0.1
# The least height of a chart's text on a screen, in pixels.
_LEAST_TEXT = 9.5


class Content(NamedTuple):
    """What stands under the title, and the blocks of each section, if any, by its heading."""

    opening: Sequence[Markup]
    sections: Mapping[str, Sequence[Markup]]


def page(title: str, content: Content) -> str:
    """The whole document. Its policy lets the browser run our script and fetch nothing."""
    sections = {heading: blocks for heading, blocks in content.sections.items() if blocks}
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
        *content.opening,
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


def figure(
    caption: str,
    plot: Callable[..., object],
    *arguments: object,
    narrow: bool = True,
    **options: object,
) -> Markup:
    """A plot as an inline image, drawn a second time for phones if `narrow`.

    An image never shrinks until its text is too small to read. It scrolls instead.
    """
    draw = partial(plot, *arguments, **options)
    source, least = _image(draw, _PAPER)
    images, style = [tag("img", src=source, alt=caption)], f"--least: {least}px"
    if narrow:
        source, least = _image(draw, _PHONE)
        images.insert(0, tag("source", media="screen and (max-width: 40rem)", srcset=source))
    picture = tag("picture", *images, style=f"{style}; --least-narrow: {least}px")
    return tag("figure", tag("div", picture, class_="scroll"), tag("figcaption", caption))


def _image(draw: Callable[..., object], width: float) -> tuple[str, int]:
    """An SVG as a URL, and the least width in pixels at which its text can be read."""
    image, canvas = io.BytesIO(), offscreen_figure((width, width))
    settings: dict = {"svg.fonttype": "none", "svg.hashsalt": "dbnad", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser sets the text, and has fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        draw(ax=canvas)
        fix_layout(canvas)
        # The box takes in any label for which the layout found no room. A box of "tight"
        # would draw the figure twice.
        box = canvas.get_tightbbox().padded(_MARGIN)
        canvas.savefig(image, format="svg", dpi=150, metadata={"Date": None}, bbox_inches=box)
    sizes = re.findall(rb"font(?:-size)?: [^;<>]*?([\d.]+)px", image.getvalue())
    points = float(re.findall(rb'width="([\d.]+)pt"', image.getvalue())[0])
    least = points * _LEAST_TEXT / min(map(float, sizes), default=10)
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode(), round(least)
