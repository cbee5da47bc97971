"""Whether an updated fit should be made anew: its draws wear out, and its choices may not last."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from dbnad_pymc import compat
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.trajectory import LINKS, SparseTrajectory
from dbnad_pymc.validation import listing

#: Attributes of an updated posterior: the days that its parameters rest on, and the days since.
FITTED_DAYS, DAYS_SINCE_FIT = "fitted_days", "days_since_fit"
#: The draws are worn once the days since the fit exceed this share of its days, or of the window.
WORN_SHARE = 0.25
_STRONG = 0.5
# A new factor is looked for in this many days since the fit. It must hold four assets, and its
# eigenvalue must exceed the edge of Marchenko and Pastur's law by this factor.
_LEAST_DAYS, _MOST_DAYS, _LEAST_ASSETS, _OVER_NOISE = 20, 120, 4, 1.3
_DRAWS, _FACTOR_DRAWS = 40, 8
_FIT_ANEW = "Make a new fit of these days with DBNAD.recommended (dbnad fit --recommended)"

Draws = Sequence[dict[str, np.ndarray]]


def aged(attrs: Mapping[Hashable, int], earlier: Spec, new_days: int) -> dict[str, int]:
    """The attributes of a posterior whose parameters are held for so many more days."""
    return {
        FITTED_DAYS: int(attrs.get(FITTED_DAYS, earlier.n_days)),
        DAYS_SINCE_FIT: int(attrs.get(DAYS_SINCE_FIT, 0)) + new_days,
    }


def advice_on(trace: compat.Trace) -> dict[str, str]:
    """What to tell the user, under the causes "worn", "order" and "factors". Mostly it is empty."""
    attrs = compat.group(trace, "posterior").attrs
    if not (since := int(attrs.get(DAYS_SINCE_FIT, 0))):
        return {}
    spec, draws, advice = Spec.from_trace(trace), posterior_draws(trace, _DRAWS), {}
    fitted, last_fitted = int(attrs[FITTED_DAYS]), max(spec.n_days - 1 - since, 0)
    if since > WORN_SHARE * min(fitted, spec.n_days):
        advice["worn"] = (
            f"The draws have worn out: their parameters rest on {fitted} days, and have not seen "
            f"the {since} days since. {_FIT_ANEW}, or keep the priors, the order and the factors "
            "with DBNAD.from_trace(trace).fit(start=trace)."
        )
    if crowded := _newly_crowded(spec, draws, last_fitted):
        advice["order"] = (
            f"The fit's order of the assets no longer suits the strong links among "
            f"{listing(crowded)}, so their variances and strengths may be off. {_FIT_ANEW}, "
            "which chooses the order again."
        )
    if members := _new_factor(spec, draws[:: -(-len(draws) // _FACTOR_DRAWS)], last_fitted):
        advice["factors"] = (
            f"Since the fit, {listing(members)} have moved together in a way that its factors do "
            f"not describe, so their joint risk may be understated. {_FIT_ANEW}, which chooses "
            "the factors again."
        )
    return advice


def _strengths(spec: Spec, draws: Draws, day: int) -> np.ndarray:
    """The mean size of each link's strength, by (parent, child)."""
    total = np.zeros((spec.n_assets, spec.n_assets))
    for draw in draws:
        parent, child, _, level = links.on_day(links.unpadded(draw[LINKS]), day).T
        total[parent, child] += np.abs(links.STRENGTH[level])
    return total / len(draws)


def _newly_crowded(spec: Spec, draws: Draws, last_fitted: int) -> list[str]:
    """The families in which an asset has several strong parents, one of them new since the fit.

    The order was chosen so that one parent would do. Several leave a residual a variance other
    than 1, unless they are independent.
    """
    before, now = (_strengths(spec, draws, day) for day in (last_fitted, spec.n_days - 1))
    strong = now >= _STRONG
    crowded = (strong.sum(axis=0) > 1) & (strong & (before < _STRONG / 2)).any(axis=0)
    return [spec.assets[k] for k in np.flatnonzero(crowded | strong[:, crowded].any(axis=1))]


def _new_factor(spec: Spec, draws: Draws, last_fitted: int) -> list[str]:
    """The assets of a common factor in what the fit's own factors and links leave of the new days.

    Links that came since are left out, since many of them can stand in for a factor.
    """
    days, n = min(spec.n_days - 1 - last_fitted, _MOST_DAYS), spec.n_assets
    if days < _LEAST_DAYS or n < _LEAST_ASSETS:
        return []
    correlation = np.zeros((n, n))
    for draw in draws:
        events = links.unpadded(draw[LINKS])
        held = links.padded(events[events[:, links.DAY] <= last_fitted], len(draw[LINKS]))
        shocks = SparseTrajectory(spec, draw | {LINKS: held}).innovations[:, -days:].clip(-2, 2)
        unit = shocks / np.linalg.norm(shocks, axis=1, keepdims=True).clip(1e-100)
        correlation += unit @ unit.T / len(draws)
    values, vectors = np.linalg.eigh(correlation)
    shares = values[-1] * vectors[:, -1] ** 2
    members = [spec.assets[k] for k in np.argsort(-shares) if shares[k] > 0.25]
    stands_out = values[-1] > _OVER_NOISE * (1 + np.sqrt(n / days)) ** 2
    return members if stands_out and len(members) >= _LEAST_ASSETS else []
