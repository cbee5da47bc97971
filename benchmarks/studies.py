"""What the out-of-sample benchmarks share: folders, the sampling budget and tables."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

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
