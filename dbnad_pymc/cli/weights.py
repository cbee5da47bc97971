"""The flag ``--weights``: a portfolio from ``ASSET=WEIGHT`` pairs or from a CSV file."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from dbnad_pymc.cli.inputs import assignments
from dbnad_pymc.errors import InputError

METAVAR = "FILE|ASSET=WEIGHT"
Weights = Annotated[
    list[str] | None,
    typer.Option(help="A CSV file of assets and weights, or one holding.", metavar=METAVAR),
]


def weight_files(items: Sequence[Any] | None) -> list[Path]:
    """The items that name a file."""
    texts = [item for item in items or () if isinstance(item, str)]
    return [Path(text) for text in texts if "=" not in text or Path(text).expanduser().is_file()]


def read_weights(items: Sequence[Any] | None) -> dict[str, Any] | None:
    """The holdings by name, or None without any. A pair overrides a file."""
    if not items:
        return None
    weights: dict[str, Any] = {}
    for path in weight_files(items):
        weights |= _from_file(path)
    return weights | assignments("--weights", [item for item in items if not weight_files([item])])


def csv_rows(path: Path) -> tuple[list[list[str]], str]:
    """The rows of a CSV file that are not blank, and the mark between their cells."""
    from dbnad_pymc.storage.spreadsheet import unguarded

    try:
        lines = path.expanduser().read_text(encoding="utf-8-sig").strip().splitlines()
        delimiter = max("\t;,", key=lambda mark: sum(mark in line for line in lines))
        rows = list(csv.reader(lines, delimiter=delimiter))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8: {error}.") from error
    cells = [[unguarded(cell.strip()) for cell in row] for row in rows]
    return [row for row in cells if any(row)], delimiter


def _from_file(path: Path) -> dict[str, float]:
    """The first column names the assets. The weights are the second, or that headed "weight"."""
    if not path.expanduser().exists():
        raise InputError(f"--weights takes a file or NAME=VALUE, and there is no file {path}.")
    rows, delimiter = csv_rows(path)
    headings = [cell.lower().removesuffix("s") for cell in rows[0][1:]] if rows else []
    column = 1 + headings.index("weight") if "weight" in headings else 1
    weights = {}
    for position, row in enumerate(rows):
        text = row[column] if len(row) > column else ""
        weight = _weight(text, decimal_comma=delimiter != ",")
        if weight is None and not position and text[:1].isalpha():
            continue  # the heading
        if weight is None or len(row) > len(rows[0]):
            raise InputError(
                f"{path} needs an asset and its weight in each row, as in JPM,0.25. "
                f"It has {delimiter.join(row)!r}."
            )
        if row[0] in weights:
            raise InputError(f"{path} names {row[0]} twice.")
        weights[row[0]] = weight
    if not weights:
        raise InputError(f"{path} holds no weights. Give a row such as JPM,0.25 for each holding.")
    return weights


def _weight(text: str, decimal_comma: bool) -> float | None:
    number = text.removesuffix("%")
    try:
        value = float(number.replace(",", ".") if decimal_comma else number)
    except ValueError:
        return None
    return value / 100 if text.endswith("%") else value
