"""From the values of flags to the arguments of the library."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import dbnad_pymc as dbn
from dbnad_pymc.cli.flags import Data, Values
from dbnad_pymc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from dbnad_pymc.compat import Trace
    from dbnad_pymc.readers.reading import Reading

# The file options, which are the flags that have a twin for the covariates.
_FORMAT = [name for name in Data.__annotations__ if f"covariate_{name}" in Data.__annotations__]
_MEASUREMENTS = "measurements"
_LATENT = re.compile("market|auto|none|[0-9]+")
_FILE_FLAG = re.compile(rf"--(?=monthfirst|{'|'.join(_FORMAT).replace('_', '-')})")


def read_fit(path: Path) -> Trace:
    """Open a stored fit without the import of ArviZ, which would take longer than most commands."""
    from dbnad_pymc.loading import open_fit

    return open_fit(path)


def read_day(text: str | None) -> int | str | None:
    """Take a whole number as a position, and other text as a date or a label."""
    return int(text) if text and re.fullmatch(r"-?\d+", text) else text or None


def read_period(text: str, trace: Trace) -> tuple[int | str | None, int | str | None]:
    """Read FIRST..LAST, or one name for both. Among dates, a number of four digits is a year."""
    import pandas as pd

    from dbnad_pymc.model.spec import Spec

    dated = isinstance(Spec.from_trace(trace).index, pd.DatetimeIndex)
    first, last = (
        end if dated and re.fullmatch(r"\d{4}", end) else read_day(end)
        for end in (text.split("..", 1) if ".." in text else [text, text])
    )
    return first, last


def read_tables(
    data: Data,
    files: Sequence[Path],
    covariates: Sequence[Path] | None,
    activeness_data: Sequence[Path] | None,
) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None, str]:
    """Read the returns, any covariates and any activeness data, and give an account of that."""
    from dbnad_pymc.readers.reading import read_with_account, tell
    from dbnad_pymc.validation import listing

    options = pick(data, "kind", "start", "end", "missing", *_FORMAT)
    assets, kind = names(data.get("assets")), data.get("kind", "prices")
    if kind == _MEASUREMENTS:
        returns, account = _measurements(files, assets, options)
    else:
        reading = read_with_account(files, assets=assets, **options)
        tell(reading.notes)
        returns, account = reading.returns, _account(reading, kind)
    fill_for = returns.index if data.get("fill_covariates") else None
    series = read_covariates(covariates, data, fill_for) if covariates else None
    drivers = None
    if activeness_data:
        options = pick(data, *_FORMAT) | {"value_column": data.get("activeness_column")}
        drivers = dbn.read_covariates(
            activeness_data, columns=returns.columns, fill_for=fill_for, **options
        )
    if series is not None:
        account += f"\nCovariates: {listing(series.columns, 20)}"
    return returns, series, drivers, account


def _measurements(
    files: Sequence[Path], columns: list[str] | None, options: Values
) -> tuple[pd.DataFrame, str]:
    from dbnad_pymc.readers.measurements import read_measurements
    from dbnad_pymc.validation import label, listing

    if len(files) > 1 or options.keys() - {"kind", "decimal", "encoding"}:
        raise InputError(
            "--kind measurements reads one whole file, and its only other flags are --assets, "
            "--decimal and --encoding."
        )
    table = read_measurements(files[0], columns, **pick(options, "decimal", "encoding"))
    first, last = map(label, table.index[[0, -1]])
    return table, f"Read {len(table):,} rows of {listing(table.columns, 20)}, {first} to {last}."


def _account(reading: Reading, kind: str) -> str:
    from dbnad_pymc.validation import MAX_ASSETS, counted_days, label, listing

    returns, days = reading.returns, reading.dropped
    fields = listing(map(repr, reading.fields)) or "one column for each asset"
    dropped = []
    if len(days):
        dropped.append(counted_days(days))
    if reading.repeated:
        dropped.append(f"{reading.repeated:,} of the values on repeated dates")
    first, last = map(label, returns.index[[0, -1]])
    lines = {
        "Assets": f"{returns.shape[1]} ({listing(returns.columns, MAX_ASSETS)})",
        "Dates": f"{first} to {last} ({len(returns):,} returns)",
        "Field": f"{fields}, read as {kind.replace('_', ' ')}",
        "Dropped": ", and ".join(dropped) or "no days",
    }
    if len(gaps := returns.isna().sum().loc[lambda count: count > 0]):
        lines["Gaps kept"] = listing(f"{name} ({count:,})" for name, count in gaps.items())
    return "\n".join(f"{title + ':':<12}{text}" for title, text in lines.items())


def read_covariates(
    files: Sequence[Path], data: Data, fill_for: pd.Index | None = None
) -> pd.DataFrame:
    """Read covariates by file flags of their own, since they seldom share the prices' source."""
    options = _covariate_format(data)
    columns = names(data.get("covariate_columns"))
    try:
        return dbn.read_covariates(files, columns=columns, fill_for=fill_for, **options)
    except InputError as error:
        message = _FILE_FLAG.sub("--covariate-", str(error))
        raise InputError(message.replace("--assets", "--covariate-columns")) from error


def read_factors(name: str | Path, data: Data, days: pd.Index) -> pd.DataFrame | str | int | None:
    """Give the latent factors that ``--factors`` names, or a file's returns on ``days``.

    The file is of the same kind as the assets', and has the file flags of the covariates. Where
    the assets' return spans a dropped day, so does the factors'.
    """
    from dbnad_pymc.readers.reading import read_with_account, tell
    from dbnad_pymc.validation import align_by_date

    if isinstance(name, str) and _LATENT.fullmatch(name):
        if name == "none":
            return None
        return int(name) if name.isdigit() else name
    if not Path(name).expanduser().exists():
        raise InputError(
            f"--factors takes a number, auto, market, none or a file, and there is no file {name}."
        )
    options = _covariate_format(data) | pick(data, "kind", "start", "end", "missing")
    if options.get("missing", "keep") == "keep":
        options["missing"] = "drop"  # a factor needs a return on each of the days
    try:
        reading = read_with_account([Path(name)], still_days=True, **options)
    except InputError as error:
        raise InputError(_FILE_FLAG.sub("--covariate-", str(error))) from error
    tell(reading.notes)
    daily = align_by_date(reading.returns, days, "factors")
    if data.get("kind", "prices") != "prices":
        return daily
    return align_by_date(reading.returns.cumsum(), days, "factors").diff().fillna(daily)


def _covariate_format(data: Mapping[str, object]) -> Values:
    return {name: data[key] for name in _FORMAT if (key := f"covariate_{name}") in data}


def model_keywords(
    model: Mapping[str, object], data: Data | None = None, days: pd.Index | None = None
) -> Values:
    """Give the keywords of `DBNAD` or `simulate`, with any flag that names the model.

    A file of factors is read with the flags ``data``, for the returns' ``days``.
    """
    keywords: Values = dict(model)
    if "factors" in model:
        if days is None and not _LATENT.fullmatch(keywords["factors"]):
            raise InputError("Here --factors takes a number, auto, market or none, and no file.")
        keywords["factors"] = read_factors(keywords["factors"], data or {}, days)
    for name in ("latent_factors", "lags"):
        if str(model.get(name)).isdigit():
            keywords[name] = int(keywords[name])
    if data and data.get("kind") == _MEASUREMENTS:
        keywords = {"lags": 1, "check_data": False} | keywords
    if "order" in model:
        keywords["order"] = names(keywords["order"])
    for name, edges in pick(model, "forbidden_edges", "required_edges", "link_priors").items():
        keywords[name] = [names([edge]) if isinstance(edge, str) else edge for edge in edges]
    if keywords.pop("paper_priors", False):
        keywords["priors"] = {**dbn.PAPER_PRIORS, **keywords.get("priors", {})}
    return keywords


def pick(values: Mapping[str, object], *keys: str) -> Values:
    """Pick the entries that have one of these keys."""
    return {key: values[key] for key in keys if key in values}


def names(items: Sequence[object] | None) -> list[str] | None:
    """Split the names of a flag that may be repeated or hold commas."""
    if items is None:
        return None
    return [name.strip() for item in items for name in str(item).split(",") if name.strip()]


def assignments(flag: str, items: Sequence[object]) -> Values:
    """Gather values by name, from ``NAME=VALUE`` flags or a TOML table."""
    values: Values = {}
    for item in items:
        if not isinstance(item, Mapping):
            name, _, value = str(item).rpartition("=")
            if not name:
                raise InputError(f"{flag} takes NAME=VALUE, not {item!r}.")
            item = {name.strip(): number(flag, value)}
        for name in values.keys() & item.keys():
            raise InputError(f"{flag} names {name} twice. Give it one value.")
        values |= item
    return values


def number(flag: str, text: str) -> float:
    """Read the number that a flag was given."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a number, not {text!r}.") from None
