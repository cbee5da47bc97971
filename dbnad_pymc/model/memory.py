"""How much memory a fit needs, and whether this machine has it."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec

# The draws are held this many times while the trace is built.
_COPIES_OF_DRAWS = 3
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def draw_bytes(spec: Spec) -> int:
    """The size of one draw: the parameters, and each day's log likelihood."""
    sizes = {dim: len(labels) for dim, labels in spec.coords.items()}
    shapes = ([sizes[dim] for dim in dims] for dims in spec.parameter_dims.values())
    return 8 * (sum(map(math.prod, shapes)) + spec.n_days)


def check_memory(spec: Spec, workers: int = 1, draws: int = 0) -> None:
    """Refuse a run that cannot fit into this machine. ``draws`` counts those of all chains.

    With several ``workers``, the process that starts them holds a chain's memory too.
    """
    chain, kept = spec.family.chain_bytes, _COPIES_OF_DRAWS * draws * draw_bytes(spec)
    needed, limit = chain * (workers + (workers > 1)) + kept, machine_bytes()
    if needed <= limit and chain + kept > (own := process_bytes()):
        needed, limit = chain + kept, own
    if needed <= limit:
        return
    if chain > limit:
        advice = "Use fewer assets or fewer days"
    elif chain + kept > limit:
        advice = "Keep fewer draws, with a larger thin"
    else:
        advice = f"Run fewer chains at once, with cores={max((limit - kept) // chain - 1, 1)}"
    raise InputError(
        f"A fit of {spec.n_assets} assets over {spec.n_days:,} days needs about {_gb(needed)} of "
        f"memory, and the limit here is {_gb(limit)}. Each process takes {_gb(chain)}, and the "
        f"draws take {_gb(kept)}. {advice}."
    )


def machine_bytes() -> int:
    """The memory of the machine with its swap, or that of the container if it has less."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, RuntimeError):
        limits[0] += psutil.swap_memory().total
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # It is absent, or says "max".
            limits.append(int(Path(file).read_text()))
    return min(limits)


def process_bytes() -> int:
    """What ``ulimit -v`` leaves to this process, where the system enforces it."""
    process = psutil.Process()
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        return max(limit - process.memory_info().vms, 0)
    return machine_bytes()


def _gb(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
