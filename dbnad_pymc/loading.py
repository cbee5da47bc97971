"""`save` and `load`: a trace to a file, and a trace or checkpoint of any release from one."""

import os
from pathlib import Path

from dbnad_pymc import compat
from dbnad_pymc.analysis.reliability import VERDICT, recall_verdict, verdict_group
from dbnad_pymc.arguments import Table
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import upgraded_trace
from dbnad_pymc.storage.traces import read_trace, write_trace


def save(trace: compat.Trace, path: str | os.PathLike[str]) -> Path:
    """Store a trace, with its data, options and priors, in a file that ArviZ opens too.

    The write is atomic: an earlier file at ``path`` stays until the new one is whole. A full
    disk gives an `InputError`, after which the trace can be saved elsewhere.
    """
    write_trace(compat.groups_of(trace) | verdict_group(trace), trace.attrs, path)
    return Path(path).expanduser()


def load(
    path: str | os.PathLike[str],
    returns: Table | None = None,
    covariates: Table | None = None,
    *,
    activeness_data: Table | None = None,
    factors: Table | None = None,
) -> compat.Trace:
    """Read a stored trace, or the draws that a checkpoint holds so far.

    The file is never changed. It holds only arrays and JSON, so loading it runs no code from it. A
    file that refers to data in other files is refused.

    Parameters
    ----------
    path
        A file of `save`, or the ``checkpoint`` of a fit, which may still be running.
    returns, covariates, activeness_data, factors
        The tables that the fit was given. Only a checkpoint of format 1 or 2 needs them, since it
        holds no data.

    Returns
    -------
    The trace, of the type that the installed ``pm.sample`` returns.
    """
    tables = {
        "returns": returns,
        "covariates": covariates,
        "activeness_data": activeness_data,
        "factor_returns": factors,
    }
    trace = open_fit(path, **tables)
    return compat.make_trace(compat.groups_of(trace), trace.attrs)


def open_fit(path: str | os.PathLike[str], **tables: Table | None) -> compat.Trace:
    """Do the work of `load`, but give a trace that need not suit the installed ArviZ."""
    file = Path(path).expanduser()
    if _is_archive(file):
        from dbnad_pymc.sampling.runner.unfinished import draws_so_far  # It imports PyMC.

        return draws_so_far(file, tables)
    trace = read_trace(file)
    if any(table is not None for table in tables.values()):
        raise InputError(
            f"{file} is a trace, which holds its data: call load(path). To bring it up to new "
            "returns, use update(trace, returns)."
        )
    if VERDICT in trace.children:
        recall_verdict(compat.group(trace, VERDICT))
        del trace[VERDICT]
    return upgraded_trace(trace)


def _is_archive(file: Path) -> bool:
    """Whether a file begins as a checkpoint does. Any error is left for the reader to explain."""
    try:
        with file.open("rb") as stream:
            return stream.read(2) == b"PK"
    except OSError:
        return False
