"""How often compare_periods claims a difference on shuffled days, and what it finds on real ones.

    python benchmarks/period_comparisons.py DATA_FOLDER

It needs us100_prices.csv.gz, dow20_prices.csv and fx8_rates.csv.gz.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from studies import RESULTS, markdown, write_page

import dbnad_pymc as dbn
from dbnad_pymc.analysis.days import period_positions
from dbnad_pymc.analysis.findings import find

BANKS = ["PNC", "RF", "USB", "SCHW", "PRU"]
FINANCIALS = [*BANKS, "CB", "PGR", "EG", "ACGL"]
#: The file, the first and the last year, and the assets.
SETS = {
    "9 financial stocks": ("us100_prices.csv.gz", 2006, 2008, FINANCIALS),
    "20 Dow stocks": ("dow20_prices.csv", 2019, 2020, None),
    "8 currencies": ("fx8_rates.csv.gz", 2007, 2008, None),
}
#: The set, the two periods and the assets.
REAL = [
    ("9 financial stocks", "2006", "2008", BANKS),
    ("9 financial stocks", "2006", "2008-09", BANKS),
    ("9 financial stocks", "2006", "2008Q4", FINANCIALS),
    ("9 financial stocks", "2008-08", "2008-10", BANKS),
    ("20 Dow stocks", "2020-01", "2020-03", None),
]
LENGTHS = [(21, 21), (250, 21), (125, 125)]
BUDGET = {"draws": 50, "tune": 50, "chains": 1, "cores": 1, "progressbar": False}
CLAIM = 0.95


def claims_made(trace, returns, repeats, rng):
    """For each comparison of two adjacent random periods, whether each measure differs."""
    for (first, second), size, _ in product(LENGTHS, (2, 5, returns.shape[1]), range(repeats)):
        day = int(rng.integers(first, len(returns) - second))
        assets = rng.choice(returns.columns, size, replace=False)
        table = dbn.compare_periods(trace, (day - first, day - 1), (day, day + second - 1), assets)
        claims = table["probability"] >= CLAIM
        yield {
            "days": f"{first} and {second}",
            "assets": {2: "a pair", 5: "five"}.get(size, "all"),
            **claims,
            "any row": claims.any(),
            "correlation's interval": table["lower"].iloc[0] * table["upper"].iloc[0] > 0,
        }


def real_changes(fits):
    for name, before, after, assets in REAL:
        trace, returns = fits[name]
        table = dbn.compare_periods(trace, before, after, assets)
        days = (period_positions(returns.index, period) for period in (before, after))
        samples = (returns[table.attrs["assets"]].iloc[each].corr() for each in days)
        means = [each.to_numpy()[np.triu_indices(len(each), 1)].mean() for each in samples]
        yield {
            "assets": ", ".join(assets) if assets == BANKS else name,
            "periods": f"{before} and {after}",
            **table.loc["correlation"],
            "sample correlations": "{:.2f} and {:.2f}".format(*means),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--shuffles", type=int, default=3)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", dbn.ConvergenceWarning)
    rng, rows, real, shifts, fits = np.random.default_rng(args.seed), [], [], [], {}
    for name, (file, first, last, assets) in SETS.items():
        returns = dbn.read_returns(args.data / file, start=f"{first}-01-01", end=f"{last}-12-31")
        returns = returns[assets or returns.columns].dropna()
        if any(name == case[0] for case in REAL):
            trace = dbn.DBNAD.recommended(returns).fit(**BUDGET, random_seed=args.seed)
            fits[name] = trace, returns
            real += claims_made(trace, returns, args.repeats, rng)
        models = [("recommended", dbn.DBNAD.recommended)] * args.shuffles
        for label, model in models + [("paper's", dbn.DBNAD)] * (returns.shape[1] < 10):
            shuffled = returns.sample(frac=1, random_state=rng).set_axis(returns.index)
            trace = model(shuffled).fit(**BUDGET, random_seed=args.seed)
            rows += [{"model": label, **x} for x in claims_made(trace, shuffled, args.repeats, rng)]
            shifts.append(find(trace).shift is not None)
    claims = pd.DataFrame(rows)
    shares = claims.select_dtypes(bool)
    parts = [shares.groupby(claims[by], sort=False).mean() for by in ("days", "assets", "model")]
    found = pd.DataFrame(real).groupby("days", sort=False)[list(shares)].mean()
    table = pd.concat([*parts, shares.mean().to_frame("all comparisons").T]).rename_axis("")
    blocks = [
        "# Comparisons of two periods",
        f"The data are {', '.join(f'{name} from {x[1]} to {x[2]}' for name, x in SETS.items())}. "
        f"Each fit is one chain of {BUDGET['draws']} draws, which is too short for `diagnose`.",
        "## False claims",
        f"With the days shuffled, no two periods differ. Each of {len(shifts)} such fits gives "
        f"{len(claims) // len(shifts)} comparisons of adjacent periods at random places, so those "
        f"of one fit share days. The table has the share of the {len(claims)} in which a row of "
        f"`compare_periods` has a probability of {CLAIM} or more, by the periods' days, the assets "
        "and the model. The last column is the share in which the correlation's 95% interval "
        "leaves out 0.",
        markdown(table),
        f"The findings name a shift in {sum(shifts)} of the {len(shifts)} fits.",
        "## Real periods",
        f"These are the same shares in {len(real)} comparisons of the stocks' days in their true "
        "order. Which of those periods truly differ is not known.",
        markdown(found),
        "The next table has the mean correlation before and in two crises, beside the plain sample "
        "correlations of the same days.",
        markdown(pd.DataFrame(real_changes(fits)).set_index("assets"), 2),
    ]
    write_page(RESULTS / "period_comparisons.md", blocks)


if __name__ == "__main__":
    main()
