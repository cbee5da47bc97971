"""How much memory a fit needs, and whether this machine has it."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PurePosixPath

import psutil

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec

# The draws are held this many times while the trace is built.
_COPIES_OF_DRAWS = 3
# A process takes this much once it has imported PyMC and loaded the kernels.
_PROCESS_BYTES = 500_000_000
_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

_log = logging.getLogger("dbnad_pymc")
_fits_at_once = ContextVar("fits_at_once", default=1)


def draw_bytes(spec: Spec) -> int:
    """The size of one draw: the parameters, and each day's log likelihood."""
    sizes = {dim: len(labels) for dim, labels in spec.coords.items()}
    shapes = ([sizes[dim] for dim in dims] for dims in spec.parameter_dims.values())
    return 8 * (sum(map(math.prod, shapes)) + spec.n_days)


def fit_bytes(spec: Spec, draws: int, length: float = 1.0) -> int:
    """The memory of a fit in one process, or of one with ``length`` times as many days.

    ``draws`` counts those of all chains.
    """
    own = spec.family.chain_bytes + _COPIES_OF_DRAWS * draws * draw_bytes(spec)
    return _PROCESS_BYTES + round(length * own)


def check_memory(spec: Spec, draws: int = 0) -> None:
    """Refuse a fit that is too large even in one process. ``draws`` counts those of all chains."""
    needed, limit = fit_bytes(spec, draws), min(_share(), process_bytes())
    if needed <= limit:
        return
    if fit_bytes(spec, 0) > limit:
        advice = "Use fewer assets or fewer days"
    else:
        advice = "Keep fewer draws, with a larger thin"
    raise InputError(
        f"A fit of {spec.n_assets} assets over {spec.n_days:,} days needs about {_gb(needed)} of "
        f"memory, and the limit here is {_gb(limit)}. The draws take "
        f"{_gb(needed - fit_bytes(spec, 0))} of that. {advice}."
    )


def affordable_workers(spec: Spec, wanted: int, draws: int) -> int:
    """The most of ``wanted`` workers that fit beside the process that holds ``draws`` draws."""
    free = _share() - fit_bytes(spec, draws)
    return _at_most(wanted, free // spec.family.chain_bytes, "chains")


def affordable_draws(spec: Spec, workers: int) -> int:
    """The most draws of all chains together that fit beside ``workers`` workers."""
    others = workers * spec.family.chain_bytes if workers > 1 else 0
    free = min(_share() - others, process_bytes()) - fit_bytes(spec, 0)
    return free // (_COPIES_OF_DRAWS * draw_bytes(spec))


def affordable_fits(size: int, wanted: int) -> int:
    """The most of ``wanted`` fits of ``size`` bytes that can run at once, each in a process."""
    return _at_most(wanted, (_share() - _PROCESS_BYTES) // size, "fits")


@contextmanager
def shared_among(fits: int) -> Iterator[None]:
    """Give a fit within this block only its share of the memory, since others run beside it."""
    token = _fits_at_once.set(_fits_at_once.get() * fits)
    try:
        yield
    finally:
        _fits_at_once.reset(token)


def machine_bytes() -> int:
    """The memory of the machine with its swap, or that of a container or a job if it has less."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, RuntimeError):
        limits[0] += psutil.swap_memory().total
    for file in _limit_files():
        with suppress(OSError, ValueError):  # It is absent, or says "max".
            limits.append(int(file.read_text()))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Yield the files that may limit this process's cgroup, or any cgroup that holds it."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            if not controllers:  # version 2
                yield _CGROUPS / group / "memory.max"
            elif "memory" in controllers.split(","):
                yield _CGROUPS / controllers / group / "memory.limit_in_bytes"


def process_bytes() -> int:
    """The most that this process may take under ``ulimit -v``, where the system enforces that."""
    process = psutil.Process()
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        return _PROCESS_BYTES + max(limit - process.memory_info().vms, 0)
    return machine_bytes()


def _share() -> int:
    return machine_bytes() // _fits_at_once.get()


def _at_most(wanted: int, room: int, what: str) -> int:
    count = max(min(wanted, room), 1)
    if count < wanted:
        _log.warning("For lack of memory, the %s run %d at a time.", what, count)
    return count


def _gb(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
