"""The flag ``--weights``: a portfolio from ``ASSET=WEIGHT`` pairs or from a file of holdings."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli.flags import HOLDINGS
from dbnad_pymc.cli.inputs import assignments, number
from dbnad_pymc.cli.messages import say
from dbnad_pymc.errors import DataWarning, InputError

if TYPE_CHECKING:
    from dbnad_pymc.compat import Trace

Weights = Annotated[
    list[str] | None,
    typer.Option(help="A file of holdings, or one holding's share of the value.", metavar=HOLDINGS),
]
_OPTION = re.compile(r",(column|asset_column|unit|capital|sheet|decimal|encoding)=")


def split_options(item: str) -> tuple[str, dict[str, str]]:
    """Split ``FILE,column=Value,unit=percent`` into the file and the options of its reader."""
    file, *parts = _OPTION.split(item)
    return file, dict(zip(parts[::2], parts[1::2], strict=True))


def read_weights(
    items: Sequence[str | Mapping[str, float]] | None, trace: "Trace | None" = None
) -> dict[str, float] | None:
    """Read the holdings by name, or None without any. A pair overrides the file."""
    if not items:
        return None
    files = [item for item in items if isinstance(item, str) and _names_a_file(item)]
    if len(files) > 1:
        raise InputError(f"--weights takes one file, not {' and '.join(files)}. Join them.")
    pairs = assignments("--weights", [item for item in items if item not in files])
    return _from_file(files[0], trace) | pairs if files else pairs


def _names_a_file(item: str) -> bool:
    file, _ = split_options(item)
    return "=" not in file or os.path.isfile(os.path.expanduser(file))


def _from_file(item: str, trace: "Trace | None") -> dict[str, float]:
    """Read a file for the fit's assets, and say how it was read."""
    file, options = split_options(item)
    if not Path(file).expanduser().exists():
        raise InputError(f"--weights takes a file or NAME=VALUE, and there is no file {file}.")
    capital = number("capital", options.pop("capital")) if "capital" in options else None
    assets = None if trace is None else trace["observed_data"]["asset"].to_numpy()
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        weights = dbn.read_weights(file, assets=assets, capital=capital, **options)
    say(weights.attrs["account"], error=True)
    return weights.to_dict()
