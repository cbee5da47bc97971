"""Does the VIX drive the changes of the network, and how much data would it take to tell?

    python benchmarks/vix_effect.py DATA_FOLDER

It reads the fit of 100 assets that convergence_windows.py has stored, and gives its estimate only
if it passes `diagnose`. The simulation takes the days of all changes as known, so real returns need
more data than it says.
"""

import argparse
from pathlib import Path

import numpy as np
from convergence_windows import stored_fit
from scipy.special import logsumexp, softmax
from studies import RESULTS, write_page

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.hazards import covariate_tilts

YEARS, HISTORIES = (1, 2, 5, 10, 20), 2000
CHANGES_A_YEAR, RATIOS = (10, 50), (1.0, 1.25, 1.5, 2.0)
# The default priors: the rates keep half of their tilt each day, and gamma is Normal(0, 0.2) for a
# covariate of standard deviation 1.
CARRY, PRIOR_SD = 0.5, 0.2
GAMMAS = np.linspace(-1, 1, 401)


def unit_tilt(vix: np.ndarray) -> np.ndarray:
    """Each day's log rate for a gamma of 1 on the standardised VIX."""
    p = {"change_gamma": np.ones((2, 1)), "change_beta": np.full(2, CARRY)}
    return covariate_tilts(p, ((vix - vix.mean()) / vix.std())[:, None])[0, 1:-1]


def power(tilt: np.ndarray, changes: float, ratio: float, rng: np.random.Generator) -> float:
    """The share of histories with so many expected changes whose 95% interval lies above 0.

    Under a flat prior on the log of the mean rate, the changes' days are multinomial.
    """
    shares = softmax(np.log(ratio) * (1 - CARRY) * tilt)
    counts = rng.poisson(changes * shares, (HISTORIES, len(tilt)))
    log_shares = np.outer(tilt, GAMMAS)
    log_shares -= logsumexp(log_shares, axis=0)
    posterior = softmax(counts @ log_shares - (GAMMAS / PRIOR_SD) ** 2 / 2, axis=1)
    return float(np.mean(posterior @ np.heaviside(GAMMAS, 0.5) > 0.975))


def estimate(trace, vix: np.ndarray) -> list[str]:
    if not dbn.diagnose(trace).converged:
        return ["The fit does not pass `diagnose`, so this page gives no estimate from it."]
    draws = group(trace, "posterior")
    effects = draws["change_gamma"].isel(covariate=0) * vix.std() / (1 - draws["change_beta"])
    lines = [
        "The fit passes `diagnose`. The ratio is that of the rates when the VIX stays one standard "
        "deviation higher.",
        "",
        "| Rate | Median ratio | 95% interval | Probability above 1 | Near its prior |",
        "|---|---|---|---|---|",
    ]
    near = dbn.summary(trace, "change_gamma")["near_prior"].to_numpy().reshape(2, -1)[:, 0]
    for kind, flag in zip(effects["change"].to_numpy(), near, strict=True):
        ratios = np.exp(effects.sel(change=kind).to_numpy())
        median, low, high = np.quantile(ratios, [0.5, 0.025, 0.975])
        cells = f"{median:.2f} | {low:.2f} to {high:.2f} | {np.mean(ratios > 1):.2f}"
        lines.append(f"| {kind} | {cells} | {'yes' if flag else 'no'} |")
    if near.all():
        lines += ["", "The data barely moved either effect from its prior, so they cannot tell."]
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    trace, rng = dbn.load(stored_fit(args.data, "us100_2015")), np.random.default_rng(0)
    spec = Spec.from_trace(trace)
    vix = spec.covariates[:, 0]
    lines = [
        "# Does the VIX drive the changes?",
        "",
        f"`vix_effect.py` made this page from a fit of {spec.n_assets} assets over {spec.n_days} "
        f"days, {spec.index[0]:%Y-%m-%d} to {spec.index[-1]:%Y-%m-%d}.",
        "",
        *estimate(trace, vix),
        "",
        "## How much data it takes",
        "",
        f"Each cell is the share of {HISTORIES:,} simulated histories in which the 95% interval of "
        "the effect lies above 0, under its default prior. The VIX repeats the fit's window. The "
        "ratio is the true one, for a VIX that stays one standard deviation higher.",
        "",
        "No returns are simulated, and the day of every change is taken as known. Returns show "
        "only the large changes and blur their days, so these shares are upper limits. For 100 "
        "assets, the default prior's median is 10 additions a year.",
        "",
        f"| Changes a year | Ratio | {' | '.join(f'{years} yr' for years in YEARS)} |",
        "|---" * (2 + len(YEARS)) + "|",
    ]
    for changes in CHANGES_A_YEAR:
        for ratio in RATIOS:
            shares = [power(unit_tilt(vix), changes * years, ratio, rng) for years in YEARS]
            lines.append(f"| {changes} | {ratio:g} | {' | '.join(f'{x:.0%}' for x in shares)} |")
    write_page(args.results / "vix_effect.md", ["\n".join(lines)])


if __name__ == "__main__":
    main()
