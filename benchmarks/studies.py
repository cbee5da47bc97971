"""What the benchmarks share: the sampling budget, finished work, tables and pages."""

import hashlib
import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from dbnad_pymc.storage.atomic import atomic_path

WORK = Path(__file__).parent / "work"
RESULTS = Path(__file__).parent / "results"
_BUDGET = {
    "draws": int,
    "tune": int,
    "chains": int,
    "thin": int,
    "time_budget": float,
    "sampler": str,
    "until": str,
}


def add_budget_flags(parser):
    for name, kind in _BUDGET.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, help="of each fit")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    parser.add_argument("--seed", type=int, default=1)


def fit_options(args):
    """The budget flags that were given. The others keep the defaults of `DBNAD.fit`."""
    return {name: getattr(args, name) for name in _BUDGET if getattr(args, name) is not None}


def fit_call(args):
    """The budget flags as a page shows them."""
    return f"`fit({', '.join(f'{name}={value!r}' for name, value in fit_options(args).items())})`"


def in_new_process(function, *arguments):
    """The result of a call whose peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def markdown(table, digits=3):
    def cell(value):
        if pd.isna(value):
            return ""
        return f"{value:.{digits}f}" if isinstance(value, float) else str(value)

    flat = table.reset_index()
    rows = [flat.columns, ["---"] * flat.shape[1], *flat.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)


def scratch(name, settings):
    """A folder of the work folder that belongs to these settings."""
    key = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:8]
    folder = WORK / f"{name}_{key}"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def keep(value, path):
    with atomic_path(path) as temporary:
        temporary.write_bytes(pickle.dumps(value))


def kept(path):
    return pickle.loads(path.read_bytes())


def save_figure(figure, path, caption):
    """Save a figure, and give the Markdown that shows it on a page in the same folder."""
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110, bbox_inches="tight")
    return f"![{caption}]({path.name})"


def write_page(path, blocks):
    page = "\n\n".join(blocks) + "\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8")
    print(page)
