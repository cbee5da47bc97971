"""The Monte Carlo errors of a fit's answers, from the spread between its chains."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from dbnad_pymc.compat import Trace, group
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.covariances import as_correlation, volatilities
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET
from dbnad_pymc.model.replay import History, histories
from dbnad_pymc.model.spec import Spec

#: An answer plus or minus so many errors is a 95% interval.
MARGIN = 1.96
#: The margins within which an answer is steady. That of a volatility is a share of it.
STEADY = {"edge_probability": 0.1, "correlation": 0.05, "volatility": 0.05}


def monte_carlo_errors(trace: Trace, *, max_draws: int | None = 250) -> xr.Dataset:
    """How far the last day's answers may be from those of an endless run.

    The errors come from the spread between the chains, so they hold when the chains do not mix.
    An answer plus or minus 1.96 errors is a 95% interval, which allows for there being few chains.
    It cannot show a bias that all chains share, such as a mode that none of them found.

    Parameters
    ----------
    trace
        A fit with at least two chains. More chains give smaller and surer errors.
    max_draws
        Use at most this many evenly spaced draws of each chain, or all of them if None.

    Returns
    -------
    xarray.Dataset
        The errors of ``edge_probability``, the probability that two assets are connected in either
        direction, and of the posterior means of the returns' ``correlation`` and ``volatility``, as
        `latent_series` has them. Each is in the units of its answer.
    """
    return answers_and_errors(trace, max_draws)[1]


def steadiness(trace: Trace, max_draws: int = 100) -> pd.DataFrame:
    """Count the answers of each kind within the `STEADY` margin, and find the largest margin."""
    answers, errors = answers_and_errors(trace, max_draws)
    errors["volatility"] /= answers["volatility"]
    rows, pairs = {}, np.triu_indices(errors.sizes[ASSET], 1)
    for name, limit in STEADY.items():
        margins = MARGIN * errors[name].to_numpy()
        margins = margins[pairs] if margins.ndim == 2 else margins
        rows[name] = int((margins <= limit).sum()), len(margins), limit, margins.max()
    columns = ["steady", "answers", "within", "worst"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def spread_error(means: np.ndarray, variance: np.ndarray | None, draws: int) -> np.ndarray:
    """The error of the mean of some answers, from their means by (chain, ...) over so many draws.

    ``variance`` is the answers' over all draws, or None for probabilities. A few chains can agree
    by luck, so no answer counts as steadier, in proportion to its variance, than the average one.
    """
    chains, mean = len(means), means.mean(axis=0)
    if chains < 2:
        return np.full(mean.shape, np.nan)
    between = means.var(axis=0, ddof=1)
    total = mean * (1 - mean) if variance is None else variance
    share = max(between.sum() / max(total.sum(), 1e-300), 1 / draws)
    if variance is None:  # As in Agresti and Coull's interval, since no count proves a certainty.
        mean = (mean * chains / share + 1) / (chains / share + 2)
        total = mean * (1 - mean)
    few = special.stdtrit(2 * (chains - 1), 0.975) / MARGIN
    return few * np.sqrt(np.maximum(between, share * total) / chains)


def error_of_mean(draws: np.ndarray, chains: int) -> np.ndarray:
    """The error of the mean of draws (draw, ...), which stand chain after chain."""
    parts = np.array_split(draws, min(chains, len(draws)))
    means = np.array([part.mean(axis=0) for part in parts])
    return spread_error(means, None if draws.dtype == bool else draws.var(axis=0), len(parts[0]))


def answers_and_errors(trace: Trace, max_draws: int | None) -> tuple[xr.Dataset, xr.Dataset]:
    spec, posterior = Spec.from_trace(trace), group(trace, "posterior")
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if chains < 2:
        raise InputError("Monte Carlo errors need at least 2 chains, since they compare them.")
    by_chain = [_moments(histories(trace, spec, max_draws, chain)) for chain in range(chains)]
    answers, errors = {}, {}
    for name in STEADY:
        means, squares = np.array([each[name] for each in by_chain]).swapaxes(0, 1)
        mean = means.mean(axis=0)
        variance = None if name == "edge_probability" else (squares.mean(axis=0) - mean**2).clip(0)
        error = spread_error(means, variance, min(draws, max_draws or draws))
        if error.ndim == 2:
            np.fill_diagonal(error, 0.0)
        dims = (ASSET, OTHER_ASSET)[: error.ndim]
        answers[name], errors[name] = (dims, mean), (dims, error)
    coords = {dim: list(spec.assets) for dim in (ASSET, OTHER_ASSET)}
    return xr.Dataset(answers, coords), xr.Dataset(errors, coords, {"chains": chains})


def _moments(latents: Iterable[History]) -> dict[str, np.ndarray]:
    """The mean and the mean square of each of the last day's answers."""
    sums = dict.fromkeys(STEADY, np.zeros(()))
    count = 0
    for latent in latents:
        covariance, (parent, child, level) = latent.law([-1]).covariance()[0], latent.edges
        edges = np.zeros(covariance.shape)
        edges[parent, child] = level[:, -1] > 0
        answers = edges + edges.T, as_correlation(covariance), volatilities(covariance)
        for name, answer in zip(STEADY, answers, strict=True):
            sums[name] = sums[name] + np.array([answer, answer**2])
        count += 1
    return {name: total / count for name, total in sums.items()}
