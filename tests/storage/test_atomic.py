from pathlib import Path

import pytest

from dbnad_pymc import InputError
from dbnad_pymc.storage import atomic
from dbnad_pymc.storage.atomic import atomic_path, check_writable


def test_a_finished_write_replaces_the_file_and_keeps_its_mode(tmp_path):
    path = tmp_path / "fit.nc"
    path.write_text("old")
    path.chmod(0o600)
    mode = path.stat().st_mode
    with atomic_path(path) as temporary:
        temporary.write_text("new")
        assert path.read_text() == "old"
    assert path.read_text() == "new"
    assert path.stat().st_mode == mode
    assert list(tmp_path.iterdir()) == [path]


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "fit.nc"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "words"), [("", "is a folder"), ("no/fit.nc", "does not exist"), ("x" * 300, "long")]
)
def test_unwritable_paths_are_refused(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        check_writable(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def held_open(tmp_path, monkeypatch):
    """A file that cannot be replaced, as on Windows, until the list of refusals is used up."""
    path, refusals, replace = tmp_path / "fit.nc", [], Path.replace
    path.write_text("old")

    def refuse(self, target):
        if refusals:
            raise refusals.pop()
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(atomic, "_WAITS", (0, 0, 0))
    return path, refusals


def test_a_file_that_is_open_for_a_moment_is_replaced(held_open):
    path, refusals = held_open
    refusals += [PermissionError()] * 3
    with atomic_path(path) as temporary:
        temporary.write_text("new")
    assert [file.read_text() for file in path.parent.iterdir()] == ["new"]


def test_a_file_that_stays_open_costs_neither_version(held_open):
    path, refusals = held_open
    refusals += [PermissionError()] * 4
    with pytest.raises(InputError, match="another program") as error, atomic_path(path) as new:
        new.write_text("new")
    (spare,) = set(path.parent.iterdir()) - {path}
    assert (path.read_text(), spare.read_text()) == ("old", "new")
    assert spare.name in str(error.value)
