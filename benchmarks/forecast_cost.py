"""The time of a 20-day forecast on 1,000 paths, as a share of the fit's in the same run.

    python benchmarks/forecast_cost.py

Without budget flags the fit is the default one. A shorter fit gives an upper bound on the share.
"""

import argparse
import time
from pathlib import Path

from studies import RESULTS, add_budget_flags, fit_options

import dbnad_pymc as dbn


def timed(function, *args, **options):
    start = time.perf_counter()
    return function(*args, **options), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=20)
    parser.add_argument("--days", type=int, default=250)
    parser.add_argument("--results", type=Path, default=RESULTS)
    add_budget_flags(parser)
    args = parser.parse_args()

    data = dbn.simulate(args.assets, args.days, random_seed=args.seed)
    model, options = dbn.DBNAD(data.returns, data.covariates), fit_options(args)
    # Compile first, so that neither time holds it.
    dbn.forecast(model.fit(draws=2, tune=2, chains=1, progressbar=False), 2, n_paths=2)
    trace, fitting = timed(model.fit, cores=args.cores, random_seed=args.seed, **options)
    _, forecasting = timed(dbn.forecast, trace, 20, n_paths=1000, random_seed=args.seed)
    line = (
        f"On {args.assets} simulated assets and {args.days} days, a forecast of 20 days on 1,000 "
        f"paths took {forecasting / fitting:.2%} of the time of a fit with "
        f"{options or 'the defaults'} ({forecasting:.1f} s against {fitting:.0f} s).\n"
    )
    args.results.mkdir(parents=True, exist_ok=True)
    (args.results / "forecast_cost.md").write_text(f"# The cost of a forecast\n\n{line}", "utf-8")
    print(line)


if __name__ == "__main__":
    main()
