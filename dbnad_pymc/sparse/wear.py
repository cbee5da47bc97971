"""Looking for a factor that has arisen since a fit, in the days that updates have added."""

from collections.abc import Sequence

import numpy as np

from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.trajectory import LINKS, SparseTrajectory

# A new factor is looked for in this many days since the fit. It must hold four assets, and its
# eigenvalue must exceed the edge of Marchenko and Pastur's law by this factor.
_LEAST_DAYS, _MOST_DAYS, _LEAST_ASSETS, _OVER_NOISE = 20, 120, 4, 1.3


def missed_factor(spec: Spec, draws: Sequence[Draw], last_fitted: int) -> list[str]:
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
        shocks = SparseTrajectory(spec, {**draw, LINKS: held}).innovations[:, -days:].clip(-2, 2)
        unit = shocks / np.linalg.norm(shocks, axis=1, keepdims=True).clip(1e-100)
        correlation += unit @ unit.T / len(draws)
    values, vectors = np.linalg.eigh(correlation)
    shares = values[-1] * vectors[:, -1] ** 2
    members = [spec.assets[k] for k in np.argsort(-shares) if shares[k] > 0.25]
    stands_out = values[-1] > _OVER_NOISE * (1 + np.sqrt(n / days)) ** 2
    return members if stands_out and len(members) >= _LEAST_ASSETS else []
