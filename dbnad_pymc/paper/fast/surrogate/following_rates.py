"""Long-run rates that follow the total numbers of changes, so that the two move together.

Given its rate, a total can move by only its square root, and the rate is as tightly held by the
total. A run therefore keeps log ``change_mean`` − κ log(total + 2) fixed, and not the rate itself.
That is a partly non-centred parametrisation (Papaspiliopoulos, Roberts and Sköld, 2007), and its
Jacobian is 1.
"""

from typing import Any

import numpy as np

from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.target import Target

_VALUE = "change_mean_log__"
#: Beyond this total a rate follows no further.
_MOST = 500
_LOG_TOTALS = np.log(np.arange(_MOST + 1) + 2.0)


def _terms(x: np.ndarray) -> np.ndarray:
    """Those of a log-normal, gamma or half-normal log density, where x is the log of the value."""
    return np.stack([np.ones(x.shape), x, x * x, np.exp(x), np.exp(2 * x)], axis=-1)


class FollowingRates:
    """The rates follow where `_terms` describe the prior of ``change_mean``, and else stay."""

    def __init__(self, target: Target[Trajectory]) -> None:
        self._target, self._rises = target, np.zeros((2, _MOST + 1))
        follows = target.behind("change_mean") == [_VALUE] and target.point[_VALUE].shape == (2,)
        follows = follows and target.touched_by([_VALUE]) == ["change_mean"]
        self._prior = self._fit_prior() if follows else None
        self.value_names = [] if self._prior is None else [_VALUE]

    def _fit_prior(self) -> np.ndarray | None:
        """The coefficients of `_terms` by change, if they describe the log prior."""
        origin, steps, found = self._target.initial_point, np.linspace(-2, 2, 9), []
        factors = [each for each in self._target.factors if _VALUE in each.value_names]
        for unit in np.eye(2):
            points = ({**origin, _VALUE: origin[_VALUE] + step * unit} for step in steps)
            logps = np.array([sum(factor(each).logp for factor in factors) for each in points])
            if not np.isfinite(logps).all():
                return None
            found.append(np.linalg.lstsq(_terms(steps), logps)[0])
            if np.abs(_terms(steps) @ found[-1] - logps).max() > 1e-6:
                return None
        return np.array(found)

    def origin(self, typical: float) -> tuple[dict[str, Any], np.ndarray]:
        """Parameters that a run keeps, and what each total adds to log μ̄ and to the log prior.

        The second is (2, change, total). κ suits totals that are usually near ``typical``.
        """
        p, point = self._target.parameters, self._target.point
        if self._prior is None:
            return p, np.zeros((2, 2, 1))
        # κ is the counts' share of the precision, so a rate with a tight prior hardly follows.
        precision = np.maximum(self._prior @ [0, 0, -2, -1, -4], 0.1)
        self._rises[:] = (typical / (typical + precision))[:, None] * _LOG_TOTALS
        kept = point[_VALUE] - self._rise(self._target.latent.counts)
        steps = (kept - self._target.initial_point[_VALUE])[:, None] + self._rises
        prior = (_terms(steps) * self._prior[:, None]).sum(axis=-1)
        return {**p, "change_mean": np.exp(kept)}, np.stack([self._rises, prior])

    def values(self, counts: np.ndarray) -> dict[str, np.ndarray]:
        """Those that go with the counts at the end of a run."""
        rise = self._rise(counts) - self._rise(self._target.latent.counts)
        return {name: self._target.point[name] + rise for name in self.value_names}

    def _rise(self, counts: np.ndarray) -> np.ndarray:
        return self._rises[[0, 1], np.minimum(counts.sum(axis=0), _MOST)]
