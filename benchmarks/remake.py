"""Remake the pages in benchmarks/results, with the budgets that they were made with.

    python benchmarks/remake.py DATA_FOLDER [PAGE ...]

All of them take about six hours on one core. A rerun resumes from benchmarks/work/, so delete that
folder after a change to the code.
"""

import argparse
import subprocess
import sys
from pathlib import Path

WINDOWS = "convergence_windows.py DATA --windows"
EVENTS = "franc_floor pcg_fires aetna_cvs suntrust_bbt covid_travel xilinx_amd"
SMALL = "dow5_2017 fx8_2008 uk10_2004 us10_four_years"
TWENTY = "dow20_paper dow20_2020 us20_2008 us20_2017 uk20_2010 etf18_2011"

#: vix_effect reads a fit that the first page stores.
PAGES = {
    "convergence_windows": [
        f"{WINDOWS} {EVENTS} {SMALL} {TWENTY} us50_2015 us100_2015 --time-budget 600 --seeds 1 2",
        f"{WINDOWS} us400_2013 --time-budget 1500 --seeds 1 --growth",
    ],
    "random_sets": ["random_sets.py DATA"],
    "every_morning": ["every_morning.py DATA --draws 20 --shuffled-days 60"],
    "vix_effect": ["vix_effect.py DATA"],
    "forecast_study": [
        "forecast_study.py DATA --markets paper fx uk us dow --chains 2 --time-budget 6",
        "forecast_study.py DATA --markets us100 --chains 2 --time-budget 40",
    ],
    "network_recovery": ["network_recovery.py --data DATA"],
    "period_comparisons": ["period_comparisons.py DATA"],
    "risk_accuracy": ["risk_accuracy.py DATA"],
    "memory": ["memory.py DATA --networks 4"],
    "calibration_recommended": [
        "calibration.py --models recommended ordered --replications 100 "
        "--name calibration_recommended"
    ],
    "paper_windows": [
        "paper_windows.py DATA",
        "paper_windows.py DATA --windows dow5_2017 --seeds 4 5 6 7",
        "paper_windows.py DATA --windows dow5_2017 fx8_2008 --time-budget 1800 --seeds 1",
    ],
    "simulation_study": ["simulation_study.py --replications 20 --draws 350 --tune 150 --chains 2"],
    "paper_samplers": ["paper_samplers.py"],
    "empirical_default": [
        "empirical_study.py DATA --part windows --until converged --tune 75 --time-budget 50 "
        "--cores 1"
    ],
    "empirical_first_window": [
        "empirical_study.py DATA --part first --until converged --time-budget 600 --cores 1"
    ],
    "speed": ["speed.py --only likelihood assets days memory"],
    "interfaces": ["interfaces.py DATA --limit 20"],
    "reading": ["reading.py"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("pages", nargs="*", metavar="PAGE", help=f"of {', '.join(PAGES)}")
    args = parser.parse_args()
    if unknown := set(args.pages) - set(PAGES):
        parser.error(f"there is no page {', '.join(sorted(unknown))}")
    for page in args.pages or PAGES:
        for command in PAGES[page]:
            script, *words = (args.data if word == "DATA" else word for word in command.split())
            print(command, flush=True)
            subprocess.run([sys.executable, Path(__file__).with_name(script), *words], check=True)


if __name__ == "__main__":
    main()
