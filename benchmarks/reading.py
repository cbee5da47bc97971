"""The time and memory of reading price files, beside those of pandas in the same run.

    python benchmarks/reading.py

Each file is written at a usual size and at ten times that, and each reading has a process of its
own. Memory is the growth of the process's peak resident size, which needs Linux.
"""

import argparse
import platform
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import csv
from studies import RESULTS, markdown

from dbnad_pymc import read_returns

CHOSEN = [f"S{i:04}" for i in range(20)]
# The layout, the assets and days of a usual file, and the assets to read.
CASES = {
    "long, closes": ("closes", 200, 5000, CHOSEN),
    "long, bars": ("bars", 20, 20_000, None),
    "wide": ("wide", 600, 5000, CHOSEN),
}


def write(path, layout, n_assets, n_days):
    rng = np.random.default_rng(0)
    days = pd.bdate_range(end="2024-12-31", periods=n_days).strftime("%Y-%m-%d").rename("Date")
    names = [f"S{i:04}" for i in range(n_assets)]
    prices = (100 * np.exp(rng.normal(0, 0.005, (n_days, n_assets)).cumsum(axis=0))).round(3)
    if layout == "wide":
        table = {"Date": days.tolist(), **dict(zip(names, prices.T, strict=True))}
    else:
        close = prices.ravel()
        table = {
            "Date": pyarrow.array(days.tolist()).take(np.arange(close.size) // n_assets),
            "Ticker": pyarrow.array(names).take(np.arange(close.size) % n_assets),
            "Close": close,
        }
    if layout == "bars":
        factors = {"Open": 1.001, "High": 1.01, "Low": 0.99}
        table |= {name: (factor * close).round(3) for name, factor in factors.items()}
        table["Volume"] = rng.integers(10**6, 10**9, close.size)
    csv.write_csv(pyarrow.table(table), path, csv.WriteOptions(quoting_style="none"))


def memory(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(function, path, options):
    """The least CPU seconds of a call, and the bytes by which the first raises the peak memory."""
    before, seconds, peaks = memory("VmRSS"), [], []
    for _ in range(3 if path.stat().st_size < 10**8 else 1):
        start = time.process_time()
        function(path, **options)
        seconds.append(time.process_time() - start)
        peaks.append(memory("VmHWM") - before)
    return min(seconds), peaks[0]


def in_a_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=RESULTS)
    args = parser.parse_args()

    rows = []
    for name, (layout, n_assets, n_days, chosen) in CASES.items():
        for scale in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "prices.csv"
                in_a_new_process(write, path, layout, scale * n_assets, n_days)
                size = path.stat().st_size
                seconds, peak = in_a_new_process(measure, read_returns, path, {"assets": chosen})
                plain_seconds, plain_peak = in_a_new_process(measure, pd.read_csv, path, {})
            read = len(chosen) if chosen else scale * n_assets
            rows.append(
                {
                    "file": name,
                    "MB": round(size / 1e6),
                    "assets read": f"{read} of {scale * n_assets:,}",
                    "CPU seconds": seconds,
                    "time over pandas": seconds / plain_seconds,
                    "memory over file": peak / size,
                    "pandas' memory over file": plain_peak / size,
                }
            )
    page = (
        "# Reading files\n\n"
        "`python benchmarks/reading.py` times `read_returns` on invented files of a usual size and "
        "of ten times that size. The yardstick is `pandas.read_csv` on the same file, which only "
        "splits it into columns. Memory is the rise in the peak resident size during the call. "
        f"A small file has the best of three calls, on {platform.machine()}, with Python "
        f"{platform.python_version()}, pandas {pd.__version__} and pyarrow {pyarrow.__version__}."
        f"\n\n{markdown(pd.DataFrame(rows).set_index('file'), digits=1)}\n"
    )
    args.results.mkdir(parents=True, exist_ok=True)
    (args.results / "reading.md").write_text(page, "utf-8")
    print(page)


if __name__ == "__main__":
    main()
