"""Warnings and errors as single messages, with an exit code and no traceback."""

import functools
import os
import re
import sys
import warnings
from collections.abc import Callable, Mapping

import typer

from dbnad_pymc.errors import ConvergenceWarning, DataWarning, InputError

FAILED, INCOMPLETE, INTERRUPTED = 1, 3, 130
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# Notices from dependencies, about which a user of the command can do nothing.
_NOISE = (r"\s*ArviZ is undergoing", "PyTensor could not link to a BLAS")


def say(text: str, *, error: bool = False) -> None:
    """Print text, without the control characters that a name in a file may hold."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    text = _CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding)
    print(text, file=stream, flush=True)


def warn_unless_converged(attrs: Mapping) -> None:
    """Pass on the verdict that a result's attributes hold, unless it is good."""
    if attrs["convergence"] != "converged":
        say(f"Warning: {attrs['verdict']}", error=True)


def with_plain_messages(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that whatever goes wrong ends in a message and an exit code."""

    @functools.wraps(command)
    def run(**arguments: object) -> None:
        try:
            with warnings.catch_warnings():
                _route_warnings()
                command(**arguments)
        except (typer.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            say("Interrupted.", error=True)
            raise typer.Exit(INTERRUPTED) from None
        except Exception as error:
            if os.environ.get("DBNAD_TRACEBACK"):
                raise
            say(f"Error: {_describe(error)}", error=True)
            raise typer.Exit(FAILED) from None

    return run


def _route_warnings() -> None:
    def show(message: Warning | str, *details: object, **more: object) -> None:
        text = str(message).replace(" print(diagnose(trace)) says what to do.", "")
        say(f"Warning: {text}", error=True)

    warnings.showwarning = show
    for category in (ConvergenceWarning, DataWarning):
        warnings.simplefilter("always", category)
    for start in _NOISE:
        warnings.filterwarnings("ignore", start)


def _describe(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer assets, days or draws, or a larger --thin."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return f"{type(error).__name__}: {error} (DBNAD_TRACEBACK=1 shows where it arose.)"
