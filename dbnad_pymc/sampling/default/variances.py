"""Updates of each asset's variance parameters."""

import math
from collections.abc import Callable

import numpy as np

from dbnad_pymc.kernels.jit import compiled
from dbnad_pymc.model import parts
from dbnad_pymc.sampling.default import tuning
from dbnad_pymc.sampling.default.guide import sample_correlation
from dbnad_pymc.sampling.likelihood import VARIANCE
from dbnad_pymc.sampling.paper.ram import acceptance_probability
from dbnad_pymc.sampling.step import Step
from dbnad_pymc.sampling.target import Target

INNER_STEPS = 10
INNER_ACCEPTANCE = 0.3
ACCEPTANCE = 0.25
VISITS, MOST_VISITS = 0.7, 2.5


@compiled
def _conditional_logp(
    shocks: np.ndarray,
    variance: np.ndarray,
    expected: np.ndarray,
    precision: float,
    rest: np.ndarray,
    dof: float,
    n: int,
) -> float:
    """One asset's part of the log density, if the correlations were static."""
    total = 0.0
    for t in range(len(shocks)):
        square = precision * (shocks[t] / math.sqrt(variance[t]) - expected[t]) ** 2
        if dof < np.inf:
            square = (dof + n) * math.log(dof - 2 + rest[t] + square)
        total -= square + math.log(variance[t])
    return total / 2


def asset_values(target: Target) -> list[str]:
    """The values behind the variances that hold one entry for each asset."""
    shape = (target.spec.n_assets,)
    return [name for name in target.behind(*VARIANCE) if target.point[name].shape == shape]


class AssetVariances(Step):
    """Moves one asset's variance parameters at a time.

    Notes
    -----
    A short random walk is reversible for the exact prior times a static-correlation likelihood,
    which costs a hundredth of the real one. Its end is accepted with the exact ratio over that
    of the approximation. This corrects for the jumps where variances reorder edges and parents.
    """

    def __init__(self, target: Target) -> None:
        self._names = asset_values(target)
        super().__init__(target, self._names, ["accept_variances"])
        n, tight = target.spec.n_assets, target.behind("mean", "long_run_variance", "garch_gamma")
        first_steps = [0.15 if name in tight else 0.6 for name in self._names]
        self.memory = {
            "factors": np.tile(np.diag(first_steps), (n, 1, 1)),
            "log_reach": np.zeros(n),
            "correlation": np.eye(n),
        }

    def move(self) -> dict[str, float]:
        if self.tune:
            gap = sample_correlation(self.target.latent.density.z) - self.memory["correlation"]
            self.memory["correlation"] += gap * 3 / (self.tuning_steps + 3)
        precision = np.linalg.inv(self.memory["correlation"])
        with np.errstate(all="ignore"):
            outcomes = [self._update(asset, precision) for asset in self._choose_assets()]
        tried = [outcome for outcome in outcomes if outcome is not None]
        return {"accept_variances": float(np.mean(tried)) if tried else math.nan}

    def _choose_assets(self) -> np.ndarray:
        """Some of them, and more often those that can only take short steps."""
        wanted = np.minimum(VISITS * np.exp(-2 * self.memory["log_reach"]), MOST_VISITS)
        visits = np.maximum(wanted, VISITS) + self.rng.random(len(wanted))
        return np.repeat(np.arange(len(visits)), visits.astype(int))

    def _update(self, asset: int, precision: np.ndarray) -> bool | None:
        values = np.array([self.target.point[name] for name in self._names])
        surrogate = self._surrogate(asset, precision, values)
        start = values[:, asset].copy()
        end, gain = self._walk(asset, start, surrogate)
        if end is start:
            return None
        values[:, asset] = end
        proposal = self.target.propose(dict(zip(self._names, values, strict=True)))
        accepted = self.accepts(proposal.log_ratio - gain)
        if self.tune:
            change = acceptance_probability(proposal.log_ratio - gain) - ACCEPTANCE
            reach = self.memory["log_reach"][asset] + 2 * tuning.rate(self.tuning_steps) * change
            self.memory["log_reach"][asset] = min(max(reach, -3.0), 0.5)
        if accepted:
            self.target.accept(proposal)
        return accepted

    def _surrogate(
        self, asset: int, precision: np.ndarray, values: np.ndarray
    ) -> Callable[[np.ndarray], float]:
        """The approximate log density of one column of ``values``, which it overwrites."""
        target, spec = self.target, self.target.spec
        others = target.latent.density.z.copy()
        others[:, asset] = 0.0
        weighted, own = others @ precision, precision[asset, asset]
        expected = -weighted[:, asset] / own
        rest = np.einsum("ti,ti->t", weighted, others) - own * expected**2
        dof = float(target.parameters.get("degrees_of_freedom", np.inf))
        point = {**target.point, **dict(zip(self._names, values, strict=True))}
        returns, prior = spec.returns[:, [asset]], target.factors[0]

        def logp(column: np.ndarray) -> float:
            values[:, asset] = column
            log_prior, parameters = prior(point)
            if not math.isfinite(log_prior):
                return -math.inf
            p = {name: value[asset : asset + 1] for name, value in parameters.items()}
            shocks = returns - p["mean"] if "mean" in p else returns
            variance = parts.variances(spec, p, shocks[:-1]).ravel()
            return log_prior + _conditional_logp(
                shocks.ravel(), variance, expected, own, rest, dof, spec.n_assets
            )

        return logp

    def _walk(
        self, asset: int, position: np.ndarray, logp: Callable[[np.ndarray], float]
    ) -> tuple[np.ndarray, float]:
        """The end of the walk, and its gain in ``logp``."""
        reach = math.exp(min(self.memory["log_reach"][asset], 0.0))
        steps = math.ceil(INNER_STEPS * reach**2)
        noises = self.rng.standard_normal((steps, len(position)))
        jumps = noises @ self.memory["factors"][asset].T * min(1.0, reach * INNER_STEPS**0.5)
        first = current = logp(position)
        acceptances = []
        for jump in jumps:
            proposed = logp(position + jump)
            acceptances.append(acceptance_probability(proposed - current))
            if self.accepts(proposed - current):
                position, current = position + jump, proposed
        if self.tune and reach**2 * INNER_STEPS >= 1:
            self._reshape(asset, noises, np.array(acceptances))
        return position, current - first

    def _reshape(self, asset: int, noises: np.ndarray, acceptances: np.ndarray) -> None:
        """The update of robust adaptive Metropolis, for several proposals at once."""
        weights = (acceptances - INNER_ACCEPTANCE) / (noises**2).sum(axis=1)
        weights *= min(2 / len(noises), tuning.rate(self.tuning_steps))
        stretch = np.eye(noises.shape[1]) + (noises.T * weights) @ noises
        self.memory["factors"][asset] = self.memory["factors"][asset] @ np.linalg.cholesky(stretch)
