"""The CPU time of every public function and command, beside that of another commit.

    python benchmarks/interfaces.py DATA_FOLDER [--against COMMIT]

The folder holds us450_prices.csv.gz and us100_prices.csv.gz. The two commits take turns, each in a
process of its own. It needs git and Unix. A rerun resumes, and the other commit compiles its
kernels on its first run.
"""

import argparse
import importlib.metadata
import io
import math
import multiprocessing
import os
import platform
import resource
import signal
import subprocess
import sys
import tarfile
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
DAYS, NEW_DAYS, BACKTEST_DAYS, STORED_DRAWS = 250, 5, 110, 2000
USUAL = {"chains": 4, "draws": 10, "tune": 15}
# The assets, the days, the fit and the copies of its draws, for the cases of a usual size.
FULL = {
    "20 assets, 400 draws": (20, DAYS, USUAL, 10),
    "50 assets over 500 days, 120 draws": (50, 500, {"chains": 1, "draws": 120, "tune": 20}, 1),
    "100 assets over 500 days, 80 draws": (100, 500, {"chains": 1, "draws": 4, "tune": 12}, 20),
    "10 assets, 100 draws": (10, DAYS, {"chains": 2, "draws": 50, "tune": 10}, 1),
}


class OverTime(BaseException):
    """Stops a call. It is no `Exception`, so that nothing in the package catches it."""


def cpu_seconds():
    who = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    return sum(sum(resource.getrusage(each)[:2]) for each in who)


class Worker:
    """The state of the process that runs one commit."""

    case = folder = None

    @classmethod
    def start(cls, package):
        def stop(*_):
            raise OverTime

        os.environ.update(PYTHONPATH=package, MPLBACKEND="Agg")
        sys.path.insert(0, package)
        signal.signal(signal.SIGPROF, stop)
        warnings.simplefilter("ignore")

    @classmethod
    def open(cls, prices, keywords):
        from interface_calls import Case

        cls.folder = tempfile.TemporaryDirectory()
        cls.case = Case(prices, Path(cls.folder.name), **keywords)

    @classmethod
    def time(cls, name, limit, whole_process=False):
        """The CPU seconds of a call. They are infinite past the limit, and None if it is absent."""
        import matplotlib.pyplot as plt
        from interface_calls import CALLS, PROCESSES, exists

        if not exists(name):
            return None
        needs, call = (PROCESSES if whole_process else CALLS)[name]
        try:
            signal.setitimer(signal.ITIMER_PROF, 0 if "trace" in needs else 2 * limit)
            given = [getattr(cls.case, each) for each in needs]
            signal.setitimer(signal.ITIMER_PROF, 0 if name == "DBNAD.fit" else limit)
            began = cpu_seconds()
            call(cls.case, *given)
            return cpu_seconds() - began
        except OverTime:
            return math.inf
        except Exception as error:
            print(f"{name} fails in {sys.path[0]}: {error!r}", flush=True)
            return math.nan
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            plt.close("all")

    @classmethod
    def backtest(cls):
        began = cpu_seconds()
        cls.case.run_backtest()
        return cpu_seconds() - began

    @classmethod
    def megabytes(cls):
        """The size of a file of many draws, from those of files with all of ours and with half."""
        import dbnad_pymc as dbn
        from dbnad_pymc import compat

        trace, fit, sizes = cls.case.trace, cls.case.fit, []
        for draws in fit["draws"] // 2, fit["draws"]:
            groups = {name: compat.group(trace, name) for name in compat.group_names(trace)}
            cut = {k: x.isel(draw=slice(draws), missing_dims="ignore") for k, x in groups.items()}
            sizes.append(dbn.save(compat.make_trace(cut), cls.case.fresh(".nc")).stat().st_size)
        each = (sizes[1] - sizes[0]) / (fit["chains"] * fit["draws"] / 2)
        return (sizes[0] + each * STORED_DRAWS) / 1e6


class Study:
    def __init__(self, args):
        from studies import scratch

        self.args, self.folder = args, scratch("interfaces", [args.against, args.limit])
        archive = ["git", "-C", ROOT, "archive", args.against, "dbnad_pymc"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as files:
            files.extractall(self.folder, filter="data")
        spawn = multiprocessing.get_context("spawn")
        self.workers = [
            ProcessPoolExecutor(1, spawn, Worker.start, (str(each),))
            for each in (ROOT, self.folder)
        ]
        self.prices = {}
        for name in "us450", "us100":
            prices = pd.read_csv(args.data / f"{name}_prices.csv.gz", index_col=0).dropna(axis=1)
            self.prices[name] = prices.loc[:, (prices.diff() == 0).mean() < 0.1]
        self.warm = False

    def both(self, method, *arguments):
        return [each.submit(method, *arguments).result() for each in self.workers]

    def open(self, n, days, new_days=NEW_DAYS, **keywords):
        prices = self.prices["us450" if days <= 500 else "us100"]
        prices = prices.sample(n, axis=1, random_state=0)[: 1 + days + new_days]
        self.both(Worker.open, prices, keywords | {"new_days": new_days})

    def stored(self, name, measure):
        """The result of a part, which is measured unless it is in the work folder."""
        from interface_calls import CALLS
        from studies import keep, kept

        if not (path := self.folder / f"{name}.pickle").exists():
            if not self.warm:  # Imports and compiled kernels are loaded, and not timed.
                self.open(5, 40)
                self.warm = [self.both(Worker.time, each, 0) for each in CALLS]
            print(name, flush=True)
            keep(measure(), path)
        return kept(path)

    def grid(self, n, days, smaller):
        """The seconds of each call in both commits. One that took too long is not tried again."""
        from interface_calls import CALLS

        self.open(n, days)
        return {
            name: [
                past
                if past == math.inf
                else each.submit(Worker.time, name, self.args.limit).result()
                for each, past in zip(self.workers, smaller.get(name, (0, 0)), strict=True)
            ]
            for name in CALLS
        }

    def usual(self):
        def begin(case, **keywords):
            n, days, fit, copies = FULL[case]
            self.open(n, days, fit=fit, copies=copies, **keywords)

        twenty, fifty, hundred, ten = FULL
        begin(twenty)
        rows = {
            (f"`{name}`", twenty): self.both(Worker.time, name, 0, name.startswith("dbnad "))
            for name in ("dbnad risk", "dbnad network", "dbnad report", "systemic_risk", "update")
        }
        begin(fifty)
        rows["`posterior_predictive`", fifty] = self.both(Worker.time, "posterior_predictive", 0)
        rows["A stored fit, in MB", "the same with 2,000 draws"] = self.both(Worker.megabytes)
        begin(hundred)
        rows["`update`", hundred] = self.both(Worker.time, "update", 0)
        begin(ten, new_days=BACKTEST_DAYS)
        rows[f"`backtest`, a window and {BACKTEST_DAYS} days", ten] = self.both(Worker.backtest)
        return rows


def cell(ours, theirs, limit):
    if math.isnan(ours):
        return "fails"
    if ours == math.inf:
        return f"over {limit:g}"
    if theirs is None or math.isnan(theirs):
        return f"{ours:.2f}"
    ratio = f"under {ours / limit:.2f}" if theirs == math.inf else f"{ours / theirs:.2f}"
    return f"{ours:.2f} ({ratio})"


def main():
    from studies import RESULTS, markdown, write_page

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--against", default="400877f", help="the other commit")
    parser.add_argument("--assets", type=int, nargs="*", default=[8, 20, 100, 400])
    parser.add_argument("--days", type=int, nargs="*", default=[2500], help="of 20 assets")
    parser.add_argument("--limit", type=float, default=3, help="CPU seconds of a call")
    parser.add_argument("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    study, columns, times = Study(args), {}, {}
    usual = pd.DataFrame(study.stored("usual", study.usual), ["now", args.against]).T
    usual["ratio"] = usual["now"] / usual[args.against]
    for n in args.assets:
        times = study.stored(f"{n} assets", lambda n=n, times=times: study.grid(n, DAYS, times))
        columns[f"{n} assets"] = times
    for days in args.days:
        times = study.stored(f"{days} days", lambda days=days: study.grid(20, days, {}))
        columns[f"20 assets, {days:,} days"] = times
    columns = {
        title: {f"`{name}`": cell(*pair, args.limit) for name, pair in times.items()}
        for title, times in columns.items()
    }
    write_page(
        args.results / "interfaces.md",
        [
            "# The time of each function and command",
            f"From `benchmarks/interfaces.py`, for the recommended model of random US stocks "
            f"over {DAYS} days unless a row says otherwise. Figures are CPU seconds of "
            f"one call, on {platform.machine()} with Python {platform.python_version()} and PyMC "
            f"{importlib.metadata.version('pymc')}. A ratio is to commit {args.against}, which "
            "took its turn after each call. Each commit has its own model and its own defaults.",
            "## Cases of a usual size",
            "A command is a whole process here, imports included. The draws are those of a short "
            "fit, repeated. The file's size is extrapolated from 60 and 120 distinct draws. An "
            "update adds one day, and the backtest has the default baselines.",
            markdown(usual.rename_axis(["call", "case"]), 2),
            "## By the number of assets",
            "The fits have 2 chains of 4 draws after 2 sweeps of tuning, so this shows the costs "
            "that do not depend on the draws, and how all grow with the assets. Imports are done, "
            "also for commands, and figures are built but not rendered. Forecasts have 200 paths "
            f"and {NEW_DAYS} days, a backtest has one window and one baseline, and "
            "`prior_predictive` has 10 draws. The ratio is in brackets, and a call without one is "
            f"new or fails in the other commit. A call is stopped after {args.limit:g} seconds. "
            "`dbnad demo` and `dbnad compile` take no data, and are left out.",
            markdown(pd.DataFrame(columns).rename_axis("call")),
        ],
    )


if __name__ == "__main__":
    main()
