"""The residuals of a fit, with a panel for each of its checks."""

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import special

from dbnad_pymc.checking import statistics
from dbnad_pymc.checking.fit import MASS, PORTFOLIO, examine
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.canvas import (
    BLUE,
    GREY,
    RED,
    Canvas,
    Panels,
    colour_bar,
    panels,
    plain,
    time_axis,
)

_MOST_LABELS, _LONGEST_TITLE = 25, 30


def plot_fit_checks(trace: Trace, *, level: float = 0.05, ax: Canvas = None) -> Panels:
    """Six panels of the `residuals`, titled with the verdicts of `check_fit`.

    Each panel draws the asset that fits worst in colour, which is red if the check failed, and
    the other assets in grey. Dashed lines hold 95% of what a right model would give.
    """
    return draw_checks(Spec.from_trace(trace), examine(trace, level), ax)


def draw_checks(
    spec: Spec, examined: tuple[pd.DataFrame, np.ndarray, np.ndarray], ax: Canvas = None
) -> Panels:
    """`plot_fit_checks` from the result of ``examine``."""
    (table, z, inside), names = examined, [*spec.assets, PORTFOLIO]
    axes = panels(ax, len(table), columns=2, size=(3.6, 2.5))
    for panel, (check, row) in zip(axes, table.iterrows(), strict=True):
        colour = BLUE if row["passed"] else RED
        worst = names.index(row["worst"]) if row["worst"] in names else 0
        if check == "tails":
            _quantiles(panel, z, worst, colour)
        elif check == "autocorrelation":
            _autocorrelations(panel, z, statistics.LAGS, worst, colour)
        elif check == "volatility clustering":
            _autocorrelations(panel, z**2, statistics.VOLATILITY_LAGS, worst, colour)
        elif check == "pairs":
            _correlations(panel, z, spec)
        elif check == "common factor":
            _eigenvalues(panel, z, row["expected"], colour)
        else:
            _misses(panel, inside, spec, worst, colour)
        named = row["worst"][:_LONGEST_TITLE] + "…" * (len(row["worst"]) > _LONGEST_TITLE)
        title = f"{check.capitalize()}: {'passed' if row['passed'] else 'failed'}\nworst: {named}"
        panel.set_title(plain(title), fontsize=9, color="black" if row["passed"] else RED)
    return axes


def _lines(ax: Axes, x: np.ndarray, y: np.ndarray, worst: int, colour: str) -> None:
    """Columns of `y` against `x`, which may have columns too."""
    lines = ax.plot(x, y, color=GREY, linewidth=0.6, alpha=0.5)
    lines[worst].set(color=colour, linewidth=1.6, alpha=1, zorder=3)


def _guides(ax: Axes, x: ArrayLike, *rows: ArrayLike) -> None:
    for row in rows:
        ax.plot(x, row, color="black", linewidth=0.7, linestyle="--")


def _label(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, fontsize=8)
    ax.set_ylabel(y, fontsize=8)


def _quantiles(ax: Axes, z: np.ndarray, worst: int, colour: str) -> None:
    ranks, days = np.arange(1, len(z) + 1), np.isfinite(z).sum(axis=0)
    normal = special.ndtri(ranks[:, None] / (days + 1))
    _lines(ax, normal, np.sort(z, axis=0), worst, colour)
    own = ranks[: days[worst]]
    _guides(
        ax, normal[own - 1, worst], *special.ndtri(scipy.stats.beta.interval(0.95, own, own[::-1]))
    )
    _label(ax, "normal quantile", "residual")


def _autocorrelations(ax: Axes, values: np.ndarray, lags: int, worst: int, colour: str) -> None:
    (found, pairs), x = statistics.autocorrelations(values, lags), np.arange(1, lags + 1)
    _lines(ax, x, found, worst, colour)
    limit = 1.96 / np.sqrt(pairs[:, worst].clip(1))
    _guides(ax, x, -limit, limit)
    ax.set_xticks(x)
    _label(ax, "lag in days", "autocorrelation")


def _correlations(ax: Axes, z: np.ndarray, spec: Spec) -> None:
    values = statistics.correlations(z)[0] * (1 - np.eye(spec.n_assets))
    limit = max(np.abs(values).max(), 5 / np.sqrt(len(z)))
    image = ax.imshow(values, cmap="RdBu", vmin=-limit, vmax=limit, aspect="auto")
    colour_bar(ax, image)
    labels = [plain(name[:12]) for name in spec.assets] if spec.n_assets <= _MOST_LABELS else []
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=6)
    ax.set_yticks(range(len(labels)), labels, fontsize=6)


def _eigenvalues(ax: Axes, z: np.ndarray, expected: float, colour: str) -> None:
    values = np.linalg.eigvalsh(statistics.votes(z))[::-1][:10]
    ax.plot(np.arange(1, len(values) + 1), values, "o-", color=colour, markersize=3)
    ax.axhline(expected, color=GREY, linewidth=0.8, label="expected of the largest")
    ax.legend(fontsize=7, frameon=False, loc="lower left")
    ax.set_xticks(np.arange(1, len(values) + 1))
    _label(ax, "rank", "eigenvalue")


def _misses(ax: Axes, inside: np.ndarray, spec: Spec, worst: int, colour: str) -> None:
    x = time_axis(ax, spec.index, ticks=4)
    _lines(ax, x, np.nancumsum(MASS - inside, axis=0), worst, colour)
    limit = 1.96 * np.sqrt(np.isfinite(inside[:, worst]).cumsum() * MASS * (1 - MASS))
    _guides(ax, x, -limit, limit)
    _label(ax, "", "misses so far, less expected")
