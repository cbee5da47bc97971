"""Where a portfolio's risk on the next days comes from."""

from collections import deque

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.labels import Weights
from dbnad_pymc.analysis.reliability import convergence_attrs
from dbnad_pymc.analysis.trading import still_trading, warn_of_idle_holdings
from dbnad_pymc.arguments import Seed, check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.arguments import check_weights
from dbnad_pymc.forecasting.filtering import Risk
from dbnad_pymc.forecasting.horizon import held_outcomes, returns_by_source
from dbnad_pymc.forecasting.predictive import posterior_paths, usual_paths
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.law import Law
from dbnad_pymc.model.risk.money import bounded_gains
from dbnad_pymc.model.risk.normals import check_level
from dbnad_pymc.model.risk.tails import PortfolioLaw
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import label

MEASURES = ("value_at_risk", "expected_shortfall")
SOURCES = ("factors", "links", "own", "mean")
# The pairs of days in each tail of the next day.
_PAIRS = 8000


def risk_contributions(
    trace: Trace, weights: Weights, level: float = 0.01, *, horizon: int = 1, random_seed: Seed = 0
) -> pd.DataFrame:
    """Split a portfolio's value at risk and expected shortfall by holding.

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
    horizon
        The number of days after the fit for which the portfolio is held.
    random_seed
        It draws the changes of the network, and the paths of a longer horizon. With the same seed,
        weights and level, the totals are the ``cumulative_`` ones of `forecast`.

    Returns
    -------
    pandas.DataFrame
        A row for each asset, with its ``weight``, ``value_at_risk`` and ``expected_shortfall``.
        Losses are positive, in percent of the portfolio's value, and each column adds up to the
        portfolio's figure. Four more columns split each measure by source, as in
        ``value_at_risk_factors``: the common ``factors``, the ``links`` with other holdings, the
        asset's ``own`` noise and its ``mean`` return. The attributes ``convergence`` and
        ``verdict`` say what `diagnose` finds.
    """
    check_level(level)
    check_count("horizon", horizon)
    spec, rng = Spec.from_trace(trace), np.random.default_rng(random_seed)
    if (held := check_weights(weights, spec)) is None:
        raise InputError(f"Give the portfolio's weights, such as {{{spec.assets[0]!r}: 1}}.")
    paths = posterior_paths(trace, spec, usual_paths(spec), None, Risk(), rng)[0]
    paths.advance(rng)
    warn_of_idle_holdings(held, still_trading(paths.days_waited), spec.assets)

    law, levels = paths.law, np.array([level])
    if horizon == 1:
        totals = law.tail_risk(held, levels)
        days = PortfolioLaw(law, held, 2 * _PAIRS).tail(level, len(paths), _PAIRS)
        tails = [(x.probability, returns_by_source(law.take(x.laws), x.shocks)) for x in days]
    else:
        future = [(None, None)] * horizon
        last = deque(held_outcomes(paths, future, held, level, rng.spawn(1)[0]), 1)[0]
        totals, tails = last.tail_risk(levels), [(each, last.sources) for each in last.tail(level)]
    columns, linked = {"weight": held}, _shares_of_links(law, held)
    details: dict[str, np.ndarray] = {}
    for measure, total, (probability, sources) in zip(MEASURES, totals, tails, strict=True):
        factors, residual, mean = -held * np.einsum("lm,slim->si", probability, sources)
        links = linked * residual.sum()
        in_money = -held * np.einsum("lm,lim->i", probability, bounded_gains(sources.sum(axis=0)))
        # The parts and the total come from different samples, and differ by their errors.
        in_money = _adding_up(in_money, total)
        losses = _adding_up(np.array([factors, links, residual - links, mean]), in_money)
        columns[measure] = losses.sum(axis=0)
        details |= {f"{measure}_{name}": row for name, row in zip(SOURCES, losses, strict=True)}
    table = pd.DataFrame(columns | details, pd.Index(spec.assets, name=ASSET))
    table.attrs = {"level": level, "horizon": horizon, "origin": label(spec.index[-1])}
    table.attrs |= convergence_attrs(trace)
    return table


def _shares_of_links(law: Law, weights: np.ndarray) -> np.ndarray:
    """The share of the portfolio's residual variance in each holding's covariance with the rest."""
    exposure = np.hstack(list(law.exposure))
    residual = law.covariance().mean(axis=0) - exposure @ exposure.T / len(law.mean)
    terms = np.outer(weights, weights) * residual
    return (terms.sum(axis=1) - terms.diagonal()) / terms.sum()


def _adding_up(parts: np.ndarray, total: np.ndarray) -> np.ndarray:
    """The parts along the first axis, each moved by its size until they add up to the total."""
    sizes = np.abs(parts)
    return parts + (total - parts.sum(axis=0)) * sizes / np.maximum(sizes.sum(axis=0), 1e-300)


def by_source(table: pd.DataFrame) -> pd.DataFrame:
    """The whole portfolio's two measures by source, from the table of `risk_contributions`."""
    totals = {each: [table[f"{each}_{name}"].sum() for name in SOURCES] for each in MEASURES}
    return pd.DataFrame(totals, pd.Index(SOURCES, name="source"))
