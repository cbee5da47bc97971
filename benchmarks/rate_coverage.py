"""Whether the prior or the sampler is why intervals for `change_beta` miss the paper's value.

    python benchmarks/rate_coverage.py

The true daily counts are taken as known, and the posterior of their rates' parameters comes from
importance sampling. No Markov chain is involved, so what coverage is lost, the prior loses.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from keeping import write_page
from scipy.special import softmax
from studies import RESULTS, markdown

import dbnad_pymc as dbn
from dbnad_pymc.model.parameters import CHANGE
from dbnad_pymc.model.recursions import log_rates

FIRST_SEED, NAMES = 1000, ("change_alpha", "change_beta")
PRIORS = {"default": None, "the paper's": {name: dbn.PAPER_PRIORS[name] for name in NAMES}}


def prior_draws(data, priors, size):
    model = dbn.DBNAD(data.returns, data.covariates, priors=priors).pymc_model
    return dict(zip(CHANGE, pm.draw([model[k] for k in CHANGE], size, random_seed=1), strict=True))


def posteriors(data, draws):
    """For additions and for deletions: the interval of `change_beta`, and the weights' ESS."""
    spec = dbn.DBNAD(data.returns, data.covariates).spec
    counts = np.column_stack([data.parameters[k] for k in ("additions", "deletions")])[:, None]
    before = np.concatenate([0 * counts[:1], counts[:-1]]).repeat(len(draws["change_beta"]), axis=1)
    rates = log_rates(spec, draws, before, spec.covariates[:-1, None])[1:].clip(max=50)
    weights = softmax((counts * rates - np.exp(rates)).sum(axis=0), axis=0)
    for beta, weight in zip(draws["change_beta"].T, weights.T, strict=True):
        ends = np.quantile(beta, [0.025, 0.975], weights=weight, method="inverted_cdf")
        yield *ends, weight @ beta, 1 / (weight @ weight)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=50)
    parser.add_argument("--draws", type=int, default=20_000, help="from each prior")
    parser.add_argument("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    data_sets = [dbn.simulate(random_seed=FIRST_SEED + k) for k in range(args.replications)]
    true, rows = float(np.ravel(data_sets[0].parameters["change_beta"])[0]), {}
    for name, priors in PRIORS.items():
        draws = prior_draws(data_sets[0], priors, args.draws)
        lower, upper, mean, ess = np.transpose([x for d in data_sets for x in posteriors(d, draws)])
        rows[name] = {
            "prior mean": draws["change_beta"].mean(),
            "prior above the truth": f"{(draws['change_beta'] > true).mean():.0%}",
            "median posterior mean": np.median(mean),
            "median upper end": np.median(upper),
            "coverage": f"{((lower <= true) & (true <= upper)).mean():.0%}",
            "median ESS": round(np.median(ess)),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("priors of α and β")
    blocks = [
        "# The coverage of `change_beta`, given the true counts",
        f"There are {args.replications} data sets from `simulate`, with seeds from {FIRST_SEED} on "
        f"and a true value of {true}. Each gives a 95% interval for the additions and one for the "
        f"deletions, from {args.draws:,} draws of the prior, weighted by the Poisson likelihood of "
        "the true counts.",
        markdown(table),
    ]
    write_page(args.results / "rate_coverage.md", blocks)


if __name__ == "__main__":
    main()
