"""Choose the report that suits a result, and store it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from dbnad_pymc.analysis.labels import ByAsset, Weights
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.report.fit import fit_content
from dbnad_pymc.report.page import Content, page
from dbnad_pymc.storage.atomic import check_writable, write_text

if TYPE_CHECKING:
    from dbnad_pymc.portfolio.result import Backtest


def write_report(
    source: "Trace | Backtest",
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    groups: ByAsset | None = None,
    weights: Weights | None = None,
) -> Path:
    """Write a page on a trace or a backtest, for a reader who has never seen the model.

    The page loads nothing from elsewhere, so it can be mailed or read offline. Returns `path`.
    For a trace, `groups` gives each asset a label such as its sector, as in `plot_network`. With
    `weights`, as in `risk_contributions`, the page opens with that portfolio's risk.
    """
    target = check_writable(path)
    if hasattr(source, "posterior"):
        kind, content = "fit", fit_content(source, groups, weights)
    else:
        kind, content = "backtest", _of_backtest(source, groups=groups, weights=weights)
    write_text(target, page(title or f"DBN-AD {kind}", content))
    return target


def _of_backtest(source: object, **for_fits: object) -> Content:
    """The content of a backtest's report. Only this kind waits for the portfolio's modules."""
    from dbnad_pymc.portfolio.result import Backtest
    from dbnad_pymc.report.backtest import backtest_content

    if not isinstance(source, Backtest):
        raise InputError(
            f"A report needs a trace or a backtest, not a {type(source).__name__}. "
            "Open a stored one with load() or load_backtest()."
        )
    for name, value in for_fits.items():
        if value is not None:
            raise InputError(f"{name} is for the report of a fit, and this is a backtest.")
    return backtest_content(source)
