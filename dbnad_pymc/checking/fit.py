"""The residuals of a fit, and the checks of whether the model suits the data."""

from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from dbnad_pymc.arguments import Seed
from dbnad_pymc.checking import statistics
from dbnad_pymc.checking.advice import advice
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import History, histories
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import label

PORTFOLIO = "equal weights"
# A return lies between the 5th lowest and the 5th highest of 199 replicas in 95% of cases.
_REPLICAS, _OUTSIDE, MASS = 199, 5, 0.95
_SMALLEST_PROBABILITY = 1e-15
# A price seldom really falls by a third or rises by half in a day. A split of 3:2 does that.
_HUGE_RETURN = 40.0
_STATISTICS = {
    "tails": "residuals beyond ±3",
    "autocorrelation": f"Ljung-Box statistic of {statistics.LAGS} lags",
    "volatility clustering": "mean autocorrelation of the squares",
    "pairs": "correlation",
    "common factor": "largest eigenvalue",
    "coverage": f"share inside the {MASS:.0%} interval",
}


def residuals(trace: Trace, *, max_draws: int | None = 24, random_seed: Seed = 0) -> xr.DataArray:
    """Each return given the past and its parents, as a normal score, with dims (time, asset).

    The assets are taken in turn, with any parents first. A residual is the normal quantile
    of the probability of a lower return, given the earlier days and that day's returns of the
    earlier assets. Latent factors are integrated out. If the model is right, all residuals are
    independent and standard normal. A gap is NaN, and no score goes beyond about ±8.

    Parameters
    ----------
    trace
        A fit.
    max_draws
        The probabilities are averaged over at most this many evenly spaced draws.
    random_seed
        An integer or a numpy generator, for the integral over the sparse model's factors.
    """
    spec = Spec.from_trace(trace)
    below = spec.family.probabilities(
        posterior_draws(trace, max_draws), np.random.default_rng(random_seed)
    )
    scores = ndtri(below.clip(_SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY))
    coords = {TIME: spec.index.rename(TIME), ASSET: list(spec.assets)}
    return xr.DataArray(scores, coords, (TIME, ASSET), name="residual")


def check_fit(
    trace: Trace, *, level: float = 0.05, max_draws: int | None = 24, random_seed: Seed = 0
) -> pd.DataFrame:
    """Whether the model suits the data: five checks of the `residuals`, and one of the intervals.

    Parameters
    ----------
    trace
        A fit.
    level
        How often any check may fail if the model is right. The checks share it equally.
    max_draws, random_seed
        As for `residuals`.

    Returns
    -------
    pandas.DataFrame
        A row for each check: "tails", "autocorrelation", "volatility clustering", "pairs", "common
        factor" and "coverage". ``passed`` is a boolean. ``worst`` names the asset, pair or group
        that fits worst, and ``observed`` and ``expected`` give its ``statistic``. ``p_value``
        allows for the number of assets or pairs. A failed check has ``advice``.
    """
    return examine(trace, level, max_draws, random_seed)[0]


def examine(
    trace: Trace, level: float = 0.05, max_draws: int | None = 24, random_seed: Seed = 0
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The table of `check_fit`, the residuals, and whether each return lay inside its interval."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.05, not {level!r}.")
    spec, rng = Spec.from_trace(trace), np.random.default_rng(random_seed)
    z = residuals(trace, max_draws=max_draws, random_seed=rng).to_numpy()
    inside = _inside(list(histories(trace, spec, max_draws)), rng)
    outcomes = (
        statistics.tails(z),
        statistics.autocorrelation(z),
        statistics.clustering(z),
        statistics.pairs(z),
        statistics.common_factor(z),
        statistics.coverage(inside, MASS),
    )
    names, rows = (*spec.assets, PORTFOLIO), {}
    for (check, statistic), outcome in zip(_STATISTICS.items(), outcomes, strict=True):
        passed = bool(outcome.p_value >= level / len(outcomes))
        rows[check] = {
            "passed": passed,
            "worst": ", ".join(names[k] for k in outcome.assets),
            "statistic": statistic,
            "observed": float(outcome.observed),
            "expected": float(outcome.expected),
            "p_value": float(outcome.p_value),
            "advice": "" if passed else advice(check, spec),
        }
    if not spec.anchor.measured:
        rows["tails"] |= _huge_return(spec, z, level / len(outcomes))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("check"), z, inside


def _huge_return(spec: Spec, z: np.ndarray, level: float) -> dict[str, object]:
    """Fail the check of the tails for a huge return that the model did not expect.

    Tails as fat as those of stocks excuse one such return among thousands, but a bad price is the
    likelier cause. Its probability therefore allows only for the number of huge returns.
    """
    huge = np.abs(spec.returns) >= _HUGE_RETURN
    scores = np.where(huge, np.nan_to_num(np.abs(z)), 0)
    day, asset = np.unravel_index(scores.argmax(), scores.shape)
    p_value = 2 * float(ndtr(-scores[day, asset])) * huge.sum()
    if not huge.any() or p_value >= level:
        return {}
    return {
        "passed": False,
        "worst": spec.assets[asset],
        "statistic": f"return on {label(spec.index[day])}",
        "observed": float(spec.returns[day, asset]),
        "expected": 0.0,
        "p_value": p_value,
        "advice": "Look for a split or a bad price on that day.",
    }


def _inside(latents: list[History], rng: np.random.Generator) -> np.ndarray:
    """Whether each return lay inside its interval. A last column is for equal weights."""
    returns = latents[0].spec.returns
    below = np.zeros((len(returns), returns.shape[1] + 1))
    shares = np.diff(np.linspace(0, _REPLICAS, len(latents) + 1).astype(int))
    for latent, count in zip(latents, shares, strict=True):
        if count:
            excess = latent.replicas(count, rng) - returns
            below += (np.dstack([excess, np.nansum(excess, axis=-1)]) < 0).sum(axis=0)
    seen = np.isfinite(excess[0])
    inside = (below >= _OUTSIDE) & (below <= _REPLICAS - _OUTSIDE)
    return np.where(np.column_stack([seen, seen.any(axis=1)]), inside, np.nan)
