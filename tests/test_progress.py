"""A long loop shows one bar in a terminal, and gives the same items in any case."""

import sys

import pytest

from dbnad_pymc import progress
from dbnad_pymc.parallel.tasks import run_tasks
from dbnad_pymc.progress import no_progress, with_progress


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")


def test_a_long_loop_shows_one_bar(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", -1)
    found = []
    for day in with_progress(range(3), "Days"):
        found += with_progress("ab", "Draws") if day else []
    shown = capsys.readouterr()
    assert found == list("abab") and not shown.out
    assert "Days" in shown.err and "100%" in shown.err and "Draws" not in shown.err


def test_a_short_or_a_hidden_loop_shows_none(terminal, monkeypatch, capsys):
    assert list(with_progress(range(3), "Days")) == [0, 1, 2]
    monkeypatch.setattr(progress, "PATIENCE", -1)
    with no_progress():
        assert list(with_progress(iter(range(3)), "Days", 3)) == [0, 1, 2]
    assert not capsys.readouterr().err


def test_a_log_gets_none(monkeypatch, capsys):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setattr(progress, "PATIENCE", -1)
    assert list(with_progress(range(3), "Days")) == [0, 1, 2]
    assert not capsys.readouterr().err


def test_a_notebook_without_widgets_gets_plain_lines(terminal, monkeypatch, capsys):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setattr(progress, "PATIENCE", -1)
    assert list(with_progress(range(3), "Days")) == [0, 1, 2]
    list(run_tasks(abs, {"only": -1}, cores=1, description="Windows"))
    shown = capsys.readouterr().err
    assert shown.startswith("Windows: 1/1") and "\x1b" not in shown
