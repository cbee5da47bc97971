"""Where a portfolio's risk on the next day comes from."""

from numbers import Real

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.labels import Weights
from dbnad_pymc.analysis.reliability import convergence_attrs
from dbnad_pymc.analysis.trading import still_trading, warn_of_idle_holdings
from dbnad_pymc.arguments import Seed
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.arguments import check_weights
from dbnad_pymc.forecasting.filtering import Risk
from dbnad_pymc.forecasting.predictive import posterior_paths, usual_paths
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import label

MEASURES = ("value_at_risk", "expected_shortfall")
SOURCES = ("factors", "links", "own", "mean")


def risk_contributions(
    trace: Trace, weights: Weights, level: float = 0.01, *, random_seed: Seed = 0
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
    paths = posterior_paths(trace, spec, usual_paths(spec), None, Risk(), rng)[0]
    paths.advance(rng)
    warn_of_idle_holdings(held, still_trading(paths.days_waited), spec.assets)

    law = paths.law
    totals = np.concatenate(law.tail_risk(held, np.array([level])))
    parts = law.tail_parts(held, -totals[0] - law.mean @ held)
    columns, details = {"weight": held}, {}
    for measure, total, (mass, factors, residual, own) in zip(MEASURES, totals, parts, strict=True):
        sources = np.array([factors, residual - own, own, mass[:, None] * law.mean])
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
