"""Where a portfolio's risk on the next day comes from."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from dbnad_pymc.analysis.reliability import convergence_attrs
from dbnad_pymc.analysis.shock_sums import Sums
from dbnad_pymc.analysis.trading import LONGEST_WAIT, warn_of_idle_holdings
from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.arguments import check_weights
from dbnad_pymc.forecasting.days import tail_risk
from dbnad_pymc.forecasting.filtering import Risk
from dbnad_pymc.forecasting.predictive import posterior_paths, usual_paths
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.particles import SparseParticles
from dbnad_pymc.validation import label

MEASURES = ("value_at_risk", "expected_shortfall")
SOURCES = ("factors", "links", "own", "mean")

# For each measure, on each path: the density at the portfolio's quantile or the probability below
# it, and that times the mean there of each asset's factor part, residual and own noise.
Parts = Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]


def risk_contributions(
    trace: Any, weights: Any, level: float = 0.01, *, random_seed: Any = 0
) -> pd.DataFrame:
    """Split a portfolio's value at risk and expected shortfall on the next day by holding.

    These are Euler's contributions. A holding's part of the value at risk is its mean loss given
    that the portfolio loses exactly that much. Its part of the expected shortfall is its mean loss
    given that the portfolio loses more. A hedge has a negative part.

    Parameters
    ----------
    trace
        A fit.
    weights
        The holdings: a dict or a Series by asset name, in which assets that are left out have
        none, or a number for each asset in order. They are not scaled to add up to 1.
    level
        The tail probability.
    random_seed
        It draws the next day's changes of the network. With the same seed and weights, the totals
        are those of the first step of `forecast`.

    Returns
    -------
    pandas.DataFrame
        A row for each asset, with its ``weight``, ``value_at_risk`` and ``expected_shortfall``.
        Losses are positive, in percent, and each column adds up to the portfolio's figure. Four
        more columns split each measure by source, as in ``value_at_risk_factors``: the common
        ``factors``, the ``links`` with other holdings, the asset's ``own`` noise and its ``mean``
        return. The attributes ``convergence`` and ``verdict`` say what `diagnose` finds.
    """
    if not isinstance(level, Real) or not 0 < level < 0.5:
        raise InputError(f"level is a tail probability below 0.5, such as 0.01, not {level!r}.")
    spec, rng = Spec.from_trace(trace), np.random.default_rng(random_seed)
    if (held := check_weights(weights, spec)) is None:
        raise InputError(f"Give the portfolio's weights, such as {{{spec.assets[0]!r}: 1}}.")
    paths: Any = posterior_paths(trace, spec, usual_paths(spec), None, Risk(), rng)[0]
    paths.advance(rng)
    warn_of_idle_holdings(held, paths.days_waited <= LONGEST_WAIT, spec.assets)

    totals = np.concatenate(tail_risk(paths, held, np.array([level])))
    split = _shock_parts if isinstance(paths, SparseParticles) else _elliptical_parts
    parts = split(paths, held, -totals[0] - paths.mean @ held)
    columns, details = {"weight": held}, {}
    for measure, total, (mass, factors, residual, own) in zip(MEASURES, totals, parts, strict=True):
        sources = np.array([factors, residual - own, own, mass[:, None] * paths.mean])
        losses = -held * sources.sum(axis=1) / mass.sum()
        # The parts and the total are different integrals, and differ by the quadrature's error.
        losses += (total - losses.sum()) * np.abs(losses) / np.abs(losses).sum()
        columns[measure] = losses.sum(axis=0)
        details |= {f"{measure}_{name}": row for name, row in zip(SOURCES, losses, strict=True)}
    table = pd.DataFrame(columns | details, pd.Index(spec.assets, name=ASSET))
    table.attrs = {"level": level, "origin": label(spec.index[-1]), **convergence_attrs(trace)}
    return table


def by_source(table: pd.DataFrame) -> pd.DataFrame:
    """The whole portfolio's two measures by source, from the table of `risk_contributions`."""
    totals = {each: [table[f"{each}_{name}"].sum() for name in SOURCES] for each in MEASURES}
    return pd.DataFrame(totals, pd.Index(SOURCES, name="source"))


def _elliptical_parts(paths: Any, held: np.ndarray, points: np.ndarray) -> Parts:
    """Each part's mean is its regression on the portfolio's return."""
    sigma, with_portfolio = np.sqrt(paths.variance), paths.covariance @ held
    residual = sigma * np.einsum("pij,pj->pi", paths.correlation, sigma * held)
    factors = with_portfolio - residual if paths.spec.factor_names else 0 * residual
    variance, degrees = with_portfolio @ held, paths.degrees_of_freedom
    scale = np.sqrt(variance * (1 - 2 / degrees))
    z = points / scale
    density = stats.t.pdf(z, degrees)
    at = density / scale, density * z
    below = stats.t.cdf(z, degrees), -scale * density * (1 + (1 + z**2) / (degrees - 1))
    for mass, moment in (at, below):
        slope = (moment / variance)[:, None]
        yield mass, slope * factors, slope * residual, slope * held * sigma**2


def _shock_parts(paths: SparseParticles, held: np.ndarray, points: np.ndarray) -> Parts:
    """Each part's mean follows from those of the independent shocks.

    The own noise is not the asset's innovation, which depends on the order of the assets. It is
    what an unlinked residual of the same size would bring to the same portfolio.
    """
    law, size = paths.law, paths.law.loadings.shape[-1]
    sigma = np.sqrt(np.diagonal(law.residual_covariance(), axis1=1, axis2=2))
    taken = law.sensitivities(held)
    sums, unlinked = Sums(taken, law.degrees), np.hstack([taken[:, :size], held * sigma])
    for tail in (sums.at, sums.below):
        mass, shocks = tail(points)
        factors = np.einsum("pik,pk->pi", law.exposure, shocks[:, :size])
        residual = law.network.residuals(shocks[:, size:].T).T * np.sqrt(law.variance)
        yield mass, factors, residual, sigma * tail(points, unlinked).shocks[:, size:]
