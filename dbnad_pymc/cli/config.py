"""Settings from flags and from a TOML file, merged: a flag wins over the file."""

import functools
import inspect
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, get_args, get_origin

import typer

from dbnad_pymc.cli.flags import FREE_TABLES, TABLES, Values
from dbnad_pymc.cli.weights import split_options
from dbnad_pymc.errors import InputError

_CONFIG = Annotated[
    Path, typer.Option(help="A TOML file of priors and options. Flags win.", metavar="FILE")
]
_MAY_NAME_FILES = ("factors", "weights")
_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def with_flag_groups(command: Callable[..., None], *written: str) -> Callable[..., None]:
    """Turn each parameter that is a group of `flags` into its flags, and add ``--config``.

    The command can replace no file that its arguments name, except in ``out`` and in ``written``.
    """
    parameters = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in parameters if p.annotation in TABLES}
    own = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters if p.name not in groups]
    fields = {"config": _CONFIG} if groups else {}
    for group in groups.values():
        fields |= group.__annotations__

    @functools.wraps(command)
    def run(**given: object) -> None:
        from dbnad_pymc.storage.atomic import protecting

        flags = {name: given.pop(name) for name in fields}
        path = flags.pop("config", None)
        config = read_config(path) if isinstance(path, Path) else {}
        merged = {name: _merged(group, config, flags) for name, group in groups.items()}
        read = {name: value for name, value in given.items() if name not in ("out", *written)}
        with protecting(_files(read, *merged.values(), {"config": path})):
            command(**given, **merged)

    every = own + [_optional(name, hint) for name, hint in fields.items()]
    run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
    return run


def read_config(path: Path) -> dict[str, Values]:
    """Read and check a TOML file. A key above all tables counts in each table that has it."""
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from error
    valid: dict[str, Values] = {table: {} for table in TABLES.values()}
    for group, table in TABLES.items():
        valid[table] |= group.__annotations__
    config: dict[str, Values] = {table: {} for table in (*valid, *FREE_TABLES)}
    for name, value in content.items():
        key = name.replace("-", "_")
        if name in FREE_TABLES and isinstance(value, dict):
            config[name] = value
        elif name in valid and isinstance(value, dict):
            config[name] |= _checked(value, valid[name], f"{path}, [{name}]")
        elif homes := [table for table in valid if key in valid[table]]:
            for table in homes:
                config[table] |= _checked({name: value}, valid[table], str(path))
        else:
            tables = ", ".join(f"[{table}]" for table in config)
            raise InputError(f"{path}: {name!r} is no option and none of the tables {tables}.")
    return config


def _files(*arguments: Mapping[str, object]) -> Iterator[Path]:
    """Yield the files that arguments name, and the data in any folder that they name."""
    for name, value in (item for each in arguments for item in each.items()):
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, Path) or (isinstance(item, str) and name in _MAY_NAME_FILES):
                path = Path(split_options(str(item))[0] if name == "weights" else item).expanduser()
                yield from filter(_is_data, path.iterdir()) if os.path.isdir(path) else [path]


def _is_data(file: Path) -> bool:
    """Say whether a command reads this file when it is given the folder."""
    return file.suffix not in (".html", ".nc", ".npz", ".png") or file.match("window-*.nc")


def _optional(name: str, hint: object) -> inspect.Parameter:
    kind, flag = get_args(hint)
    annotation = Annotated[kind | None, flag]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _merged(group: type, config: dict[str, Values], flags: Values) -> Values:
    values = config.get(TABLES[group], {}) | {k: v for k, v in flags.items() if v not in (None, [])}
    free = {
        name: config[name] for name, g in FREE_TABLES.items() if g is group and config.get(name)
    }
    return {name: values[name] for name in group.__annotations__ if name in values} | free


def _checked(table: Values, hints: Values, where: str) -> Values:
    checked = {}
    for name, value in table.items():
        key = name.replace("-", "_")
        if key not in hints:
            raise InputError(f"{where}: unknown option {name!r}. Valid: {', '.join(hints)}.")
        kind = get_args(hints[key])[0]
        if get_origin(kind) is list:
            value = value if isinstance(value, list) else [value]
        elif kind is str and (isinstance(value, date) or type(value) is int):
            value = str(value)
        elif type(value) is not kind and (kind, type(value)) != (float, int):
            raise InputError(f"{where}: {name} must be {_TYPE_NAMES[kind]}, not {value!r}.")
        checked[key] = value
    return checked
