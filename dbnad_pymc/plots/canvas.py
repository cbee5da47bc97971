"""What all plots share: their panels, colours, labels and time axis."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib import dates, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from numpy.typing import ArrayLike

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.labels import xml_text
from dbnad_pymc.errors import InputError

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#8a8f98"
SLATE, PURPLE = "#4b5563", "#7b5ea7"
#: The width of a journal's column, in inches.
COLUMN = 3.4
#: A panel of fewer inches than this has no room beside it for a legend or a colour bar.
NARROW = 4.5
_NARROWEST_PANEL, _LETTER_WIDTH = 1.5, 0.06
# Enough for the eleven sectors of GICS. Groups also stand apart, so colour is not their only mark.
GROUP_COLOURS = (
    *("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#999933"),
    *("#882255", "#44aa99", "#000000", "#aa4499", "#8c613c", "#bbbbbb"),
)

#: What ``ax=`` takes: as many axes as there are panels, an empty Figure, or None for a new one.
Canvas: TypeAlias = Axes | Figure | Sequence[Axes] | np.ndarray | None
#: What a plot returns: one axes, or a flat array of them.
Panels: TypeAlias = Axes | np.ndarray
#: One name, several, or None for all.
Names: TypeAlias = str | Iterable[str] | None
#: Keywords for matplotlib, whose values are of every kind.
Style: TypeAlias = dict[str, Any]


def panels(
    ax: Canvas,
    count: int = 1,
    *,
    columns: int = 1,
    size: tuple[float, float] = (9, 4),
    sharex: bool = False,
    sharey: bool = False,
) -> np.ndarray:
    """`count` axes in a flat array: those given, or a new grid of panels of `size` inches.

    A Figure whose width is not the default keeps that width, and gets the columns that fit in it.
    """
    if ax is not None and not isinstance(ax, Figure):
        given = np.ravel(np.asarray(ax, dtype=object))
        if len(given) < count or not all(isinstance(axes, Axes) for axes in given):
            raise InputError(f"This plot needs {count} matplotlib axes in ax, or a Figure.")
        _keep_whole(given[0])
        return given[:count]
    if ax is None:
        from matplotlib import pyplot  # Chooses a backend, which a caller's Figure does not need.

        ax = pyplot.figure()
    columns = min(columns, count)
    width = size[0] * columns + 0.4
    if chosen_width(ax):
        width, narrowest = ax.get_figwidth(), max(0.6 * size[0], _NARROWEST_PANEL)
        columns = int(np.clip(width // narrowest, 1, columns))
    rows = math.ceil(count / columns)
    ax.set_size_inches(width, size[1] * rows + 0.4)
    ax.set_layout_engine("constrained")
    grid = ax.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).ravel()
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
    for axes in grid[count - columns : count]:
        axes.tick_params(labelbottom=True)
    return grid[:count]


def offscreen_figure(size: tuple[float, float] | None = None, dpi: float | None = None) -> Figure:
    """An empty figure to save. Its canvas keeps one renderer, so each text is measured once."""
    return FigureCanvasAgg(Figure(size, dpi)).figure


def fix_layout(figure: Figure) -> None:
    """Lay a figure out for the last time. Saving it would otherwise draw it twice."""
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)


def chosen_width(ax: Canvas) -> float | None:
    """The width in inches of a Figure that the caller has sized."""
    if isinstance(ax, Figure) and ax.get_figwidth() != rcParams["figure.figsize"][0]:
        return ax.get_figwidth()
    return None


def room(panel: Axes) -> float:
    """The width in inches of a panel's share of its figure, with its labels."""
    place, width = panel.get_subplotspec(), panel.figure.bbox.width / panel.figure.dpi
    return width * (len(place.colspan) / place.get_gridspec().ncols if place else 1)


def grid_columns(axes: np.ndarray) -> int:
    place = axes[0].get_subplotspec()
    return place.get_gridspec().ncols if place else 1


def legend_columns(labels: Sequence[str], width: float) -> int:
    """How many columns of a legend fit side by side in this many inches."""
    return max(int(width // (0.37 + _LETTER_WIDTH * max(map(len, labels), default=0))), 1)


def legend_beside(panel: Axes) -> None:
    """A legend to the right of a wide panel, or above a narrow one."""
    style: Style = {"fontsize": 8, "frameon": False}
    if room(panel) >= NARROW:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), **style)
        return
    columns = legend_columns(panel.get_legend_handles_labels()[1], room(panel) - 0.8)
    style |= {"ncols": columns, "columnspacing": 1, "handlelength": 1.5, "handletextpad": 0.5}
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), **style)


def colour_bar(panel: Axes, shades: ScalarMappable, label: str = "", **place: object) -> None:
    options: Style = {"ax": panel, **place}
    bar = panel.figure.colorbar(shades, **options)
    bar.set_label(label, fontsize=8)
    bar.ax.tick_params(labelsize=8)


def set_title(panel: Axes, text: str, **style: object) -> None:
    """A title that breaks into lines at the edge of the figure."""
    options: Style = {"fontsize": 10, "wrap": True, **style}
    panel.set_title(text, **options)


def _keep_whole(panel: Axes) -> None:
    """Make room for the labels in a caller's figure, unless the caller has laid it out."""
    figure, sides = panel.figure, ("left", "right", "bottom", "top")
    if not isinstance(figure, Figure) or figure.get_layout_engine():
        return
    defaults = {str(name): value for name, value in rcParams.find_all("figure.subplot").items()}
    untouched = all(
        getattr(figure.subplotpars, s) == defaults[f"figure.subplot.{s}"] for s in sides
    )
    if untouched and all(axes.get_subplotspec() for axes in figure.axes):
        figure.set_layout_engine(TightLayoutEngine(pad=0.4))


def one_or_many(axes: np.ndarray) -> Panels:
    return axes[0] if len(axes) == 1 else axes


def plain(text: object) -> str:
    """A user's label as matplotlib must get it, which reads dollar signs as mathematics."""
    return xml_text(text).replace("$", r"\$")


def time_axis(ax: Axes, index: pd.Index, ticks: int = 8) -> np.ndarray:
    """Set up the x axis for `index`, and return where its days go."""
    ax.set_xmargin(0.015)
    ticks = min(ticks, 4) if room(ax) < NARROW else ticks
    if isinstance(index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=2, maxticks=max(ticks, 5))
        # The default steps leave spans that no step fits when there are this few ticks.
        locator.intervald[dates.MONTHLY] = [1, 2, 3, 4, 6, 12]
        locator.intervald[dates.DAILY] = [1, 2, 4, 7, 14, 31]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=ticks > 5))
        return dates.date2num(index.tz_localize(None).to_numpy())
    ax.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True))
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(dtype=float)
    ax.xaxis.set_major_formatter(
        lambda x, _: plain(day_label(index[int(x)])) if 0 <= x < len(index) else ""
    )
    return np.arange(len(index), dtype=float)


def band(ax: Axes, x: ArrayLike, rows: ArrayLike, colour: str = BLUE, **line: object) -> None:
    """A line inside its interval, from the three `rows`: centre, lower and upper."""
    centre, lower, upper = np.asarray(rows)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.22, linewidth=0)
    # A band has no width on a day whose neighbours lack bounds, so that day gets a bar.
    known = np.pad(np.isfinite(lower), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        ax.vlines(np.asarray(x)[alone], lower[alone], upper[alone], color=colour, alpha=0.4)
    style: Style = {"color": colour, "linewidth": 1.2, **line}
    ax.plot(x, centre, **style)


def choose(names: Names, valid: Sequence[str], what: str) -> list[str]:
    """The `names` (one, several, or None for all) as a list, each checked against `valid`."""
    if names is None:
        return list(valid)
    chosen = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    unknown = [name for name in chosen if name not in valid]
    if unknown or not chosen:
        problem = f"There is no {what} {unknown[0]!r}" if unknown else f"No {what} was named"
        raise InputError(f"{problem}. Choose from: {', '.join(map(str, valid))}.")
    return chosen
