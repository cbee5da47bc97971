"""The tables that say how a fit or a backtest was set up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dbnad_pymc.report.markup import Markup, folded, table

_MOST_NUMBERS = 8


def settings_tables(
    settings: Mapping[str, object], config: Mapping[str, Mapping[str, object]]
) -> list[Markup]:
    """`settings`, then the ``options`` and ``priors`` that `config` holds as plain data."""
    return [
        _listed("setting", {**settings, **config["options"]}),
        folded("Priors", _listed("parameter", config["priors"])),
    ]


def _listed(what: str, values: Mapping[str, object]) -> Markup:
    shown = {name: _words(value) for name, value in values.items() if value not in (None, [], {})}
    return table(pd.Series(shown, name="value", dtype=object).rename_axis(what).to_frame())


def _words(value: object) -> str:
    if isinstance(value, dict):
        hidden = ("distribution", "dims")
        pairs = ", ".join(f"{key}={_words(v)}" for key, v in value.items() if key not in hidden)
        return f"{value['distribution']}({pairs})" if "distribution" in value else pairs
    if isinstance(value, list):
        if (array := np.array(value, object)).size > _MOST_NUMBERS and isinstance(
            array.flat[0], float
        ):
            return f"{array.size:,} values from {_words(array.min())} to {_words(array.max())}"
        return f"[{', '.join(map(_words, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
