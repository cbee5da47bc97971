"""The cache of kernels, on a tiny copy of the package whose toy kernel compiles in a moment."""

import json
import os
import pickletools
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from dbnad_pymc import garbage
from dbnad_pymc.kernels.machine import cache

JIT = "from dbnad_pymc.kernels.machine.jit import compiled, nested\n"
TOYS = {
    "outer.py": f"{JIT}from dbnad_pymc.kernels import middle\n"
    "@compiled\ndef answer(x):\n    return middle.doubled(x)\n",
    "middle.py": f"{JIT}from .inner import shifted\n"
    "@nested\ndef doubled(x):\n    return 2 * shifted(x)\n",
    "inner.py": f"{JIT}@nested\ndef shifted(x):\n    return x + 1\n",
    "unrelated.py": "",
}
CALL = """
import json, sys
from dbnad_pymc.kernels.outer import answer
print(flush=True)
sys.stdin.read()
print(json.dumps({"value": answer(20), "compiled": bool(answer.stats.cache_misses)}))
"""
# Permissions bind the superuser only without this capability.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"]


def call(folder, processes=1, prefix=(), first=""):
    """Call the toy kernel in new processes, which all begin at the same moment."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*prefix, sys.executable, "-c", first + CALL]
    started = [
        subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes)
        for _ in range(processes)
    ]
    for process in started:
        process.stdout.readline()
    for process in started:
        process.stdin.close()
    results = []
    for process in started:
        with process:
            printed, said = process.stdout.read(), process.stderr.read()
        assert process.returncode == 0, said
        results.append(SimpleNamespace(**json.loads(printed), said=said))
    return results


@pytest.fixture(scope="module")
def cold_start(tmp_path_factory):
    """An install, and the results of three processes that found its cache empty."""
    folder = tmp_path_factory.mktemp("install")
    kernels = folder / "dbnad_pymc" / "kernels"
    (kernels / "machine").mkdir(parents=True)
    for name in ("__init__.py", "cache.py", "entries.py", "jit.py"):
        shutil.copy(Path(cache.__file__).with_name(name), kernels / "machine")
    shutil.copy(garbage.__file__, kernels.parent)
    for name, source in {"__init__.py": "", "../__init__.py": "", **TOYS}.items():
        (kernels / name).write_text(source)
    return folder, call(folder, processes=3)


@pytest.fixture
def install(cold_start, tmp_path):
    """That install and its warm cache, in another place."""
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(cold_start[0], tmp_path / "moved", ignore=ignore)


@pytest.fixture
def call_read_only(install):
    prefix = UNPRIVILEGED if getattr(os, "geteuid", lambda: None)() == 0 else []
    if os.name == "nt" or (prefix and not shutil.which(prefix[0])):
        pytest.skip("Folders cannot be made read-only here.")

    def frozen(folder):
        for path in [folder, *folder.rglob("*")]:
            path.chmod(0o555)
        return call(install, prefix=prefix)

    yield frozen
    for path in [install, *install.rglob("*")]:
        path.chmod(0o755)


def test_of_several_cold_processes_one_compiles_and_says_so(cold_start):
    folder, results = cold_start
    assert [each.value for each in results] == [42] * 3
    (compiler,) = [each for each in results if each.compiled]
    assert "is compiling" in compiler.said and str(folder / "cache") in compiler.said
    assert sum(bool(each.said) for each in results) == 1


def test_an_edit_two_calls_away_is_picked_up_and_stored_by_a_read_only_install(
    install, call_read_only
):
    inner = install / "dbnad_pymc" / "kernels" / "inner.py"
    times = inner.stat()
    inner.write_text(inner.read_text().replace("x + 1", "x + 2"))
    os.utime(inner, ns=(times.st_atime_ns, times.st_mtime_ns))
    (result,) = call_read_only(install / "dbnad_pymc")
    assert (result.value, result.compiled) == (44, True)
    assert len(list(install.glob("cache/*/outer-*/*.nbc"))) == 2


def test_a_read_only_cache_serves_a_moved_install_after_an_unrelated_edit(install, call_read_only):
    (install / "dbnad_pymc" / "kernels" / "unrelated.py").write_text("edited = True\n")
    (result,) = call_read_only(install)
    assert (result.value, result.compiled, result.said) == (42, False, "")


def test_an_empty_read_only_cache_costs_a_compilation_and_says_what_to_do(install, call_read_only):
    shutil.rmtree(install / "cache" / "dbnad-pymc")
    (result,) = call_read_only(install)
    assert (result.value, result.compiled) == (42, True)
    assert "cannot be stored" in result.said and "NUMBA_CACHE_DIR" in result.said


def test_a_damaged_cache_is_replaced(install):
    (index,) = install.glob("cache/*/*/*.nbi")
    whole = index.read_bytes()
    index.write_bytes(whole[: len(whole) // 2])
    (result,) = call(install)
    assert (result.value, result.compiled) == (42, True)
    assert len(index.read_bytes()) == len(whole)


def test_machine_code_with_a_zeroed_block_is_compiled_again_once(install):
    (entry,) = install.glob("cache/*/*/*.nbc")
    data = bytearray(entry.read_bytes())
    middle = len(data) // 4
    data[middle : middle + 512] = bytes(512)
    assert list(pickletools.genops(bytes(data)))[-1][0].name == "STOP"  # still a whole pickle
    entry.write_bytes(data)
    results = call(install) + call(install)
    assert [(each.value, each.compiled) for each in results] == [(42, True), (42, False)]


@pytest.mark.parametrize(
    "change",
    [
        "del caching._CacheLocator",
        "del caching.IndexDataCacheFile._load_data",
        "caching.Cache._index_key = None",
    ],
)
def test_a_change_in_numba_costs_only_the_cache(install, change):
    (result,) = call(install, first=f"from numba.core import caching\n{change}")
    assert (result.value, result.compiled) == (42, True)
    assert "cannot store its kernels under numba" in result.said
