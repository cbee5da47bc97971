"""What a daily update costs, how far it drifts from a new fit, and how soon it reports a change.

Run it as ``python benchmarks/every_morning.py DATA``, for a folder with ``windows.json`` and
``events/``. Fits and finished replays are kept in the work folder, so a rerun resumes. The page
holds whatever has been measured. Everything runs in one process.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from convergence_windows import read_window, stored_fit
from studies import RESULTS, keep, kept, markdown, scratch, write_page

import dbnad_pymc as dbn
from dbnad_pymc import compat
from dbnad_pymc.updating.news import new_changes
from dbnad_pymc.updating.wear import advice_on

PARTS = ("speed", "drift", "planted", "events", "shuffled")
WINDOWS, DRIFT_DAYS = ("us20_2017", "us100_2015"), 60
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

    def cold(self, name, returns, covariates=None, short=False):
        """A fit until it converges, or a short one of two chains."""
        path = stored_fit(self.args.data, name)
        if name not in WINDOWS or not path.exists():  # A stored fit of an event has seen it.
            path = self.folder / f"{name}.nc"
        if not path.exists():
            size = {"chains": 2, "draws": self.args.draws, "thin": 2}
            size = size if short else {"until": "converged", "time_budget": 3600}
            model = dbn.DBNAD.recommended(returns, covariates)
            dbn.save(model.fit(**size, random_seed=self.args.seed, **QUIET), path)
        return dbn.load(path)

    def window(self, name, more):
        window = self.windows[name]
        return read_window(self.args.data, window | {"days": window["days"] + more})

    def mornings(self, trace, returns, first, last):
        """For each day from position ``first`` on: its number, its new changes and its advice."""
        for day in range(first, min(last, len(returns))):
            later = dbn.update(trace, returns[day : day + 1], random_seed=self.rng)
            yield day - first + 1, new_changes(trace, later), advice_on(later)
            trace = later

    def speed(self):
        def measure(name):
            returns, covariates = self.window(name, 1)
            trace = self.cold(name, returns[:-1], covariates)
            dbn.update(thinned(trace, 1), returns, covariates)  # This loads the kernels.
            began = time.process_time()
            dbn.update(trace, returns, covariates, random_seed=self.rng)
            seconds, posterior = time.process_time() - began, compat.group(trace, "posterior")
            sampling, compiling = (
                posterior.attrs[f"{x}_cpu_time"] for x in ("sampling", "compile")
            )
            return [
                {
                    "window": name,
                    "draws": f"{posterior.sizes['chain']} × {posterior.sizes['draw']}",
                    "converged": dbn.diagnose(trace).converged,
                    "sampling, s": round(sampling),
                    "compiling, s": round(compiling),
                    "update, s": f"{seconds:.1f}",
                    "share of the fit": seconds / (sampling + compiling),
                    "share of its sampling": seconds / sampling,
                }
            ]

        return [(name, lambda name=name: measure(name)) for name in WINDOWS]

    def drift(self):
        def measure(name=WINDOWS[0]):
            returns, covariates = self.window(name, DRIFT_DAYS)
            days = len(returns) - DRIFT_DAYS
            trace = thinned(self.cold(name, returns[:days], covariates), self.args.draws)
            for day in range(days, len(returns)):
                trace = dbn.update(trace, returns[day : day + 1], covariates, random_seed=self.rng)
            dbn.save(trace, self.folder / f"{name}_updated.nc")
            return distances(trace, self.cold(f"{name}_later", returns, covariates))

        return [(WINDOWS[0], measure)]

    def planted(self):
        def measure():
            planted = [(*pair, FITTED, 0.9) for pair in PLANTED]
            returns = dbn.simulate(
                20, FITTED + PLANTED_DAYS, parameters={"links": planted, "degrees_of_freedom": 6},
                factors=1, innovations="student_t", volatility="score", activeness="realised",
                random_seed=self.args.seed,
            ).returns  # fmt: skip
            trace, delays = self.cold("planted", returns[:FITTED], short=True), {}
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
            trace = self.cold(name, returns[:first][-FITTED:], short=True)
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
            trace = self.cold(f"{name}_shuffled", returns[:FITTED], short=True)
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


def thinned(trace, draws):
    groups = {name: compat.group(trace, name) for name in compat.group_names(trace)}
    chosen = np.linspace(groups["posterior"].sizes["draw"] - 1, 0, draws).astype(int)[::-1]
    return compat.make_trace(
        {name: group.isel(draw=chosen, missing_dims="ignore") for name, group in groups.items()}
    )


def distances(updated, cold):
    """The next day's 1% value at risk and the last day's probable links, under both traces."""

    def risk(weights):
        found = [dbn.risk_contributions(x, weights)["value_at_risk"].sum() for x in (updated, cold)]
        return found[0] / found[1] - 1

    def last_day(trace):
        edges = dbn.edge_probabilities(trace).isel(time=-1).to_numpy()
        return edges[np.triu_indices(len(edges), 1)]

    ours, theirs = last_day(updated), last_day(cold)
    n = compat.group(cold, "posterior").sizes["asset"]
    portfolios = np.random.default_rng(0).dirichlet(np.full(n, 0.3), 5)
    differing = (ours >= 0.5) != (theirs >= 0.5)
    figures = {
        "Value at risk of equal weights, against the new fit's": f"{risk(np.ones(n) / n):+.1%}",
        "The same for five random long portfolios": ", ".join(
            f"{risk(weights):+.1%}" for weights in portfolios
        ),
        "Links with a probability of 0.5 or more in both": ((ours >= 0.5) & (theirs >= 0.5)).sum(),
        "Those in only one: probability after the updates, and in the new fit": "; ".join(
            f"{a:.2f} and {b:.2f}" for a, b in zip(ours[differing], theirs[differing], strict=True)
        )
        or "none",
        "Factors after the updates, and in the new fit": " and ".join(
            str(compat.group(x, "posterior").sizes["factor"]) for x in (updated, cold)
        ),
        "The new fit passes `diagnose`": dbn.diagnose(cold).converged,
    }
    return [{"measure": name, "result": value} for name, value in figures.items()]


def methods(args):
    short = f"2 chains of {args.draws} draws, thinned by 2, which is too short for `diagnose`"
    return {
        "speed": (
            "The cost of one day",
            "CPU seconds in one process, of a cold fit and of an update by one day with all its "
            "draws. Compiling is that of the PyMC model, which each fit needs and an update does "
            "not. The cold fits are those of `convergence_windows.py`, where it has run.",
        ),
        "drift": (
            f"After {DRIFT_DAYS} daily updates",
            f"The fit of {WINDOWS[0]}, thinned to {args.draws} draws a chain, is updated day by "
            "day with no day dropped. It is compared with a cold fit of all those days, which "
            "chooses its own factors. The value at risk is the next day's, at 1%.",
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
