"""A progress bar for any long loop. It shows in a terminal or a notebook, and never in a log."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from operator import length_hint
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

Item = TypeVar("Item")

#: A loop gets its bar once it has run for this many seconds.
PATIENCE = 2.0
_SCREEN = threading.Lock()


def with_progress(items: Iterable[Item], title: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items. If they take long, a bar shows how far they are, and goes at the end."""
    began, rest, total = time.monotonic(), iter(items), total or length_hint(items)
    for done, item in enumerate(rest, start=1):
        yield item
        if done < total and time.monotonic() - began > PATIENCE:
            yield from _under_a_bar(rest, title, done, total)


@contextmanager
def no_progress(hide: bool = True) -> Iterator[bool]:
    """Keep `with_progress` from showing any bar, and say whether it could have shown one."""
    with ExitStack() as stack:
        if was_free := hide and _SCREEN.acquire(blocking=False):
            stack.callback(_SCREEN.release)
        yield was_free


def progress_console() -> "Console":
    """Give the console for progress. A notebook without ipywidgets has no bars, and is a log."""
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter and not find_spec("ipywidgets"):
        return Console(stderr=True, force_jupyter=False, force_terminal=False)
    return console


def can_draw_bars(console: "Console") -> bool:
    """Say whether the console can redraw a bar, which a log cannot."""
    return console.is_terminal or console.is_jupyter


def _under_a_bar(rest: Iterator[Item], title: str, done: int, total: int) -> Iterator[Item]:
    from rich.progress import Progress

    console = progress_console()
    with no_progress() as was_free:
        if not (was_free and can_draw_bars(console)):
            yield from rest
            return
        bar = Progress(
            console=console, transient=True, redirect_stdout=False, redirect_stderr=False
        )
        with bar:
            task = bar.add_task(title, total=total, completed=done)
            for item in rest:
                yield item
                bar.advance(task)
