"""Choose the report that suits a result, and store it."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from dbnad_pymc.errors import InputError
from dbnad_pymc.report.backtest import backtest_sections
from dbnad_pymc.report.fit import fit_sections
from dbnad_pymc.report.page import page
from dbnad_pymc.storage.atomic import atomic_path, check_writable


def write_report(
    source: Any, path: str | os.PathLike[str], *, title: str | None = None, groups: Any = None
) -> Path:
    """Write a page on a trace or a backtest: the convergence verdict, then tables and plots.

    The page loads nothing from elsewhere, so it can be mailed or read offline. Returns `path`.
    For a trace, `groups` gives each asset a label such as its sector, as in `plot_network`.
    """
    if hasattr(source, "wealth"):
        if groups is not None:
            raise InputError("groups is for the report of a fit, and this is a backtest.")
        kind, sections = "backtest", partial(backtest_sections, source)
    elif hasattr(source, "posterior"):
        kind, sections = "fit", partial(fit_sections, source, groups)
    else:
        raise InputError(
            f"A report needs a trace or a backtest, not a {type(source).__name__}. "
            "Open a stored one with load() or load_backtest()."
        )
    target = check_writable(path)
    text = page(title or f"DBN-AD {kind}", sections())
    with atomic_path(target) as temporary:
        temporary.write_text(text, encoding="utf-8")
    return target
