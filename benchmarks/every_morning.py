"""How far daily updates drift from a new fit, and how soon they report a change.

Run it as ``python benchmarks/every_morning.py DATA``, for a folder with ``windows.json``,
``us100_prices.csv.gz`` and ``events/``. Fits and finished replays are kept in the work folder, so a
rerun resumes. The page holds whatever has been measured. Everything runs in one process.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from convergence_windows import read_window
from random_sets import last_links, random_set
from studies import RESULTS, keep, kept, markdown, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc import compat
from dbnad_pymc.updating.news import new_changes
from dbnad_pymc.updating.wear import advice_on

PARTS = ("drift", "planted", "events", "shuffled")
WINDOW, DRIFT_DAYS = "us20_2017", 60
PLANTED, PLANTED_DAYS = [("S1", "S2"), ("S6", "S7"), ("S11", "S12"), ("S16", "S17")], 30
FITTED, DAYS_BEFORE_EVENT = 250, 3
QUIET = {"cores": 1, "progressbar": False}


def parse():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add("--parts", nargs="*", choices=PARTS, default=PARTS, help="none only writes the page")
    add("--draws", type=int, default=25, help="of each chain, in the replays")
    add("--shuffled-days", type=int, default=125, help="replayed in each shuffled data set")
    add("--sets", type=int, default=3, help="random ones, for the drift")
    add("--seed", type=int, default=1)
    add("--results", type=Path, default=RESULTS)
    return parser.parse_args()


class Study:
    """Each part yields its tasks: a name, and a function that gives rows of that part's table."""

    def __init__(self, args):
        self.args, self.rng = args, np.random.default_rng(args.seed)
        self.folder = scratch("every_morning", [args.seed, args.draws, args.shuffled_days])
        self.windows = json.loads((args.data / "windows.json").read_text())
        self.events_by_name = json.loads((args.data / "events" / "index.json").read_text())

    def rows(self, part):
        for name, task in getattr(self, part)():
            path = self.folder / f"{part}_{name}.pickle"
            if part in self.args.parts and not path.exists():
                print(f"{part}: {name}", flush=True)
                self.rng = np.random.default_rng([self.args.seed, *path.name.encode()])
                keep(task(), path)
            yield from kept(path) if path.exists() else ()

    def cold(self, name, returns, draws=None, thin=2):
        """A short fit of two chains."""
        path = self.folder / f"{name}.nc"
        if not path.exists():
            size = {"chains": 2, "draws": draws or self.args.draws, "thin": thin}
            model = dbn.DBNAD.recommended(returns)
            dbn.save(model.fit(**size, random_seed=self.args.seed, **QUIET), path)
        return dbn.load(path)

    def mornings(self, trace, returns, first, last):
        """For each day from position ``first`` on: its number, its new changes and its advice."""
        for day in range(first, min(last, len(returns))):
            later = dbn.update(trace, returns[day : day + 1], random_seed=self.rng)
            yield day - first + 1, new_changes(trace, later), advice_on(later)
            trace = later

    def drift(self):
        def measure(name, returns):
            days = len(returns) - DRIFT_DAYS
            trace = self.cold(name, returns[:days])
            reported = 0
            for day in range(days, len(returns)):
                later = dbn.update(trace, returns[day : day + 1], random_seed=self.rng)
                trace, reported = later, reported + len(new_changes(trace, later))
            fresh = self.cold(f"{name}_later", returns, draws=4 * self.args.draws, thin=1)
            row = {"set": name, "last day": f"{returns.index[-1]:%Y-%m-%d}"}
            return [row | distances(trace, fresh) | {"changes reported": reported}]

        window = self.windows[WINDOW] | {"days": FITTED + DRIFT_DAYS}
        sets = {WINDOW: read_window(self.args.data, window)[0]}
        stocks = dbn.read_returns(self.args.data / "us100_prices.csv.gz")
        for k in range(self.args.sets):
            sets[f"random {k}"] = random_set(stocks, 20, FITTED + DRIFT_DAYS, k)[0]
        return [(k, lambda k=k, x=x: measure(k, x)) for k, x in sets.items()]

    def planted(self):
        def measure():
            planted = [(*pair, FITTED, 0.9) for pair in PLANTED]
            returns = dbn.simulate(
                20, FITTED + PLANTED_DAYS, parameters={"links": planted, "degrees_of_freedom": 6},
                factors=1, innovations="student_t", volatility="score", activeness="realised",
                random_seed=self.args.seed,
            ).returns  # fmt: skip
            trace, delays = self.cold("planted", returns[:FITTED]), {}
            for day, changes, _ in self.mornings(trace, returns, FITTED, len(returns)):
                for row in changes.itertuples():
                    delays.setdefault((row.asset, row.other_asset), day)
                if delays.keys() >= set(PLANTED):
                    break
            forecasts = dbn.filter_forecasts(trace, returns, random_seed=self.rng)["covariance"]
            rows = []
            for pair in PLANTED:
                part = forecasts.sel(asset=list(pair), other_asset=list(pair)).to_numpy()
                correlation = part[:, 0, 1] / np.sqrt(part[:, 0, 0] * part[:, 1, 1])
                passed = np.flatnonzero(correlation > 0.7)
                rows.append(
                    {
                        "pair": ", ".join(pair),
                        "days until reported": delays.get(pair, f"over {PLANTED_DAYS}"),
                        "forecast correlation before": correlation[0],
                        "days until it passes 0.7": passed[0]
                        if len(passed)
                        else "not in that time",
                    }
                )
            return rows

        return [("market", measure)]

    def event_returns(self, name):
        return dbn.read_returns(self.args.data / "events" / f"{name}.csv")

    def events(self):
        def measure(name, event):
            returns = self.event_returns(name)
            first = returns.index.searchsorted(event["day"]) - DAYS_BEFORE_EVENT
            trace = self.cold(name, returns[:first][-FITTED:])
            pairs = [{event["asset"], partner} for partner in event["partners"]]
            limit, others = event["within_days"], 0
            row = {"event": name, "days until reported": f"over {limit}"}
            last = first + DAYS_BEFORE_EVENT + limit
            for day, changes, _ in self.mornings(trace, returns, first, last):
                hits = sum(
                    {x.asset, x.other_asset} in pairs
                    and (x.after > x.before) == (event["link"] == "rises")
                    and day > DAYS_BEFORE_EVENT
                    for x in changes.itertuples()
                )
                others += len(changes) - hits
                if hits:
                    row["days until reported"] = day - DAYS_BEFORE_EVENT
                    break
            return [row | {"other changes until then": others}]

        return [(k, lambda k=k, x=x: measure(k, x)) for k, x in self.events_by_name.items()]

    def shuffled(self):
        def measure(name):
            returns = self.event_returns(name)
            returns = returns.sample(frac=1, random_state=self.rng).set_axis(returns.index)
            trace = self.cold(f"{name}_shuffled", returns[:FITTED])
            days = list(self.mornings(trace, returns, FITTED, FITTED + self.args.shuffled_days))
            return [
                {
                    "shuffled data": name,
                    "days": len(days),
                    "changes reported": sum(len(changes) for _, changes, _ in days),
                    "days with a warning on the factors": sum(
                        bool(advice.keys() - {"worn"}) for *_, advice in days
                    ),
                }
            ]

        return [(name, lambda name=name: measure(name)) for name in self.events_by_name]


def distances(updated, fresh):
    """The next day's 1% value at risk and the last day's probable links, under both traces."""

    def risk(weights):
        found = [
            dbn.risk_contributions(x, weights)["value_at_risk"].sum() for x in (updated, fresh)
        ]
        return found[0] / found[1] - 1

    n = compat.group(fresh, "posterior").sizes["asset"]
    others = [risk(each) for each in np.random.default_rng(0).dirichlet(np.full(n, 0.3), 5)]
    ours, theirs = (np.triu(last_links(each), 1) for each in (updated, fresh))
    return {
        "equal weights": f"{risk(np.ones(n) / n):+.1%}",
        "five random long portfolios": f"{min(others):+.1%} to {max(others):+.1%}",
        "probable links": (np.maximum(ours, theirs) >= 0.5).sum(),
        "largest gap in a link's probability": np.abs(ours - theirs).max(),
    }


def methods(args):
    short = f"2 chains of {args.draws} draws, thinned by 2, which is too short for `diagnose`"
    return {
        "drift": (
            f"After {DRIFT_DAYS} daily updates",
            f"Each set of 20 stocks is fitted over {FITTED} days, with {short}. It is updated day "
            "by day with no day dropped, and compared with a new fit of all those days that has "
            "four times the draws. The percentages are how far the next day's 1% value at risk "
            "lies above the new fit's. They include the Monte Carlo errors of both.",
        ),
        "planted": (
            "Planted links",
            f"One simulated market of 20 assets and one factor is fitted over {FITTED} days, with "
            f"{short}. Four links of strength 0.9 begin on the next day. A delay is the number of "
            "returns under the link that had been seen when `dbnad update` would report it, or "
            "when the correlation forecast by `filter_forecasts` passed 0.7.",
        ),
        "events": (
            "Real events",
            f"Each set of 8 assets is fitted over up to {FITTED} days that end "
            f"{DAYS_BEFORE_EVENT} days before its event, with {short}. It is updated day by day "
            "until the change is reported for the right pair and direction, or for as many days as "
            "the data's index allows. The event's own day counts as 1.",
        ),
        "shuffled": (
            "False alerts",
            "The days of an event's data are shuffled, so no change is real. The first "
            f"{FITTED} are fitted in the same way, and the next are replayed one by one. So few "
            "draws make a probability of 0.9 noisy.",
        ),
    }


def main():
    args = parse()
    warnings.simplefilter("ignore", dbn.DataWarning)
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)
    study, blocks = Study(args), ["# Daily updates"]
    blocks.append(
        f"From `benchmarks/every_morning.py`, for the recommended model with seed {args.seed}."
    )
    for part, (title, method) in methods(args).items():
        table = pd.DataFrame(study.rows(part))
        if table.empty:
            continue
        blocks += [f"## {title}", method, markdown(table.set_index(table.columns[0]), 2)]
        if part == "shuffled":
            alerts, days = table["changes reported"].sum(), table["days"].sum()
            blocks.append(f"That is {alerts} in {days} days, or {252 * alerts / days:.1f} a year.")
    write_page(args.results / "every_morning.md", blocks)


if __name__ == "__main__":
    main()
