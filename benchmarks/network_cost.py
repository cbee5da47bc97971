"""The time and memory of each function of a trace, each in a new process. It needs Linux."""

import re
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from studies import in_new_process

import dbnad_pymc as dbn
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.model.spec import Spec

CHAINS, DRAWS = 4, 1000


def _drawn(plot):
    return lambda trace: plot(trace, ax=Figure()).figure.draw_without_rendering()


def _report(trace):
    with tempfile.TemporaryDirectory() as folder:
        dbn.write_report(trace, Path(folder) / "report.html")


CALLS = {
    "edge_probabilities": dbn.edge_probabilities,
    "edge_strengths": dbn.edge_strengths,
    "edge_changes": dbn.edge_changes,
    "latent_series": dbn.latent_series,
    "latent_series, by draw": lambda trace: dbn.latent_series(trace, by_draw=True),
    "stress": lambda trace: dbn.stress(trace, {Spec.from_trace(trace).assets[0]: -5}),
    "systemic_risk": dbn.systemic_risk,
    "to_networkx": dbn.to_networkx,
    "to_pgmpy": dbn.to_pgmpy,
    "plot_network": _drawn(dbn.plot_network),
    "plot_network_matrix": _drawn(dbn.plot_network_matrix),
    "plot_edge_changes": _drawn(dbn.plot_edge_changes),
    "write_report": _report,
}


def resized(trace, chains=CHAINS, draws=DRAWS):
    """The trace with its draws thinned or repeated to this size, on which alone costs depend."""
    groups = {name: group(trace, name) for name in group_names(trace) if "warmup" not in name}
    for name, data in groups.items():
        for dim, count in (("chain", chains), ("draw", draws)):
            if dim in data.dims:
                kept = np.arange(count) * data.sizes[dim] // count
                groups[name] = data = data.isel({dim: kept}).assign_coords({dim: np.arange(count)})
    return make_trace(groups)


def measure(path, name):
    """The seconds of a call on the stored trace, and the peak MB of the whole process."""
    return in_new_process(_measure, path, name)


def _measure(path, name):
    trace = dbn.load(path)
    # Load the compiled kernels first. The report needs no others, and would take long.
    CALLS["latent_series" if name == "write_report" else name](resized(trace, 1, 1))
    start = time.perf_counter()
    CALLS[name](trace)
    seconds = time.perf_counter() - start
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return {"seconds": seconds, "MB": int(peak[1]) / 1024}
