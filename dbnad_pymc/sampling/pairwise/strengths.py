"""Steps for the edges' long-run partial correlations, and for their hyperparameters."""

import math
from collections.abc import Mapping

import numpy as np

from dbnad_pymc.model.parameters import VARIANCE
from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.block_hmc import BlockHMC
from dbnad_pymc.sampling.mcmc.metric import BlockDiagonal, Dense, Diagonal, Metric, unit_scale
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.shared import partials
from dbnad_pymc.sampling.shared.approximations import LONG_RUN, PriorMoments, responses
from dbnad_pymc.sampling.target import Block, Proposal, Target

MOST_CORRELATED = 0.93
#: With more assets the cross terms are too noisy, and shorten the steps by more than they repay.
MOST_TIED = 12


def lifetimes(target: Target) -> np.ndarray:
    """On how many days each pair of assets is joined, in the order of R̄'s values."""
    n = target.spec.n_assets
    days = np.empty(n * n)
    partials.count_lifetimes(target.latent.evolution.path, days)
    return days.reshape(n, n)[np.tril_indices(n, -1)].astype(int)


class SmoothHMC(BlockHMC):
    """Moves the variances, factors, DCC, tails and the partial correlations of all edges in use.

    In a cluster, the edges trade off against their assets' loadings and variances. With few assets,
    the metric therefore has cross terms for each pair that had a lasting edge while tuning.
    """

    # Overshooting speeds up the parameters that are tied to the network.
    duration = 2.0

    def __init__(self, target: Target, moments: PriorMoments) -> None:
        dense = target.behind(*VARIANCE, "dcc_a", "dcc_b", "degrees_of_freedom")
        super().__init__(target, "smooth", dense, target.behind(LONG_RUN), main=True)
        self._moments = moments
        self.memory["response"] = np.ones(target.spec.n_days + 1)
        if target.spec.n_assets <= MOST_TIED:
            self.memory["cross"] = np.zeros((self._block.size - self._size, self._size))

    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's scale given all else, and the root of its share of the days."""
        days, (_, scale) = lifetimes(self.target), self._moments.pair_prior(self.target.point)
        precision = scale**-2 + days * self.memory["response"][days]
        return (days > 0) / np.sqrt(precision), np.sqrt(days / self.target.spec.n_days)

    def learn_cross(self, curvature: np.ndarray, weight: float) -> None:
        if "cross" not in self.memory:
            return
        (scale, root), known = self._scales(), self.memory["cross"]
        seen = root**2 > 0.5
        found = curvature[seen] * (scale[seen] / root[seen])[:, None]
        # The rest is mostly noise, or a jump of the density.
        size = np.abs(found) * unit_scale(self.memory["curvature"])
        found *= (size > 0.1) & (size < 1.5)
        known[seen] += np.where(known[seen].any(axis=1), weight, 1)[:, None] * (found - known[seen])

    def metric(self) -> Metric:
        (scale, root), factor = self._scales(), self.memory["factor"]
        if "cross" not in self.memory:
            return BlockDiagonal(Dense(factor), Diagonal(scale))
        follow, used = np.zeros((len(scale), len(factor))), np.flatnonzero(root)
        tied = root[used, None] * self.memory["cross"][used] @ factor
        # The singular values are the canonical correlations of the edges with the dense values.
        left, values, right = np.linalg.svd(tied, full_matrices=False)
        values = values.clip(max=MOST_CORRELATED)
        stretch = (1 - values**2) ** -0.5
        follow[used] = -scale[used, None] * (left * values * stretch) @ right
        own = factor + (factor @ right.T * (stretch - 1)) @ right
        return Dense(np.block([[own, np.zeros(follow.T.shape)], [follow, np.diag(scale)]]))

    def inherit(self, memory: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """``response`` is by an edge's days, so a longer window repeats its last entry."""
        days = np.arange(self.target.spec.n_days + 1)
        return {**memory, "response": memory["response"].take(days, mode="clip")}

    def move(self) -> dict[str, float]:
        if self.tune:
            spec, known = self.target.spec, self.memory["response"]
            curvature = responses(self.target.parameters, spec.lags, spec.n_days)[:, 0]
            known += tuning.rate(self.tuning_steps) * (curvature - known)
        return super().move()


class _CollapsedBlock(Block):
    """Hyperparameters that take the unused pairs along, each drawn anew from its prior.

    The likelihood reads none of these, so a walk goes from proposal to proposal without it.
    """

    moments: PriorMoments
    unused: np.ndarray
    rng: np.random.Generator
    here: Proposal

    def get(self) -> np.ndarray:
        return np.array([self.here.point[name] for name in self.var_names])

    def log_ratio(self, flat: np.ndarray) -> float:
        changes, (name,) = (
            dict(zip(self.var_names, map(np.array, flat), strict=True)),
            self.dependents,
        )
        point = self.here.point
        mean, scale = self.moments.pair_prior(point)
        new_mean, new_scale = self.moments.pair_prior({**point, **changes})
        if not (math.isfinite(new_mean) and new_scale > 0):
            return -math.inf
        values, noise = point[name].copy(), self.rng.standard_normal(len(self.unused))
        old = (values[self.unused] - mean) / scale
        values[self.unused] = new_mean + new_scale * noise
        self._proposal = self.here.extended({**changes, name: values})
        log_ratio = self._proposal.prior_ratio - self.here.prior_ratio
        return log_ratio + self.hastings(old, noise, new_scale / scale)

    def accept(self) -> None:
        self.here = self._proposal

    def hastings(self, old: np.ndarray, new: np.ndarray, stretch: float) -> float:
        return float(new @ new - old @ old) / 2 + len(new) * math.log(stretch)


class CollapsedWalk(RobustAdaptiveMetropolis):
    """Moves R̄'s hyperparameters as if the pairs that no edge uses were integrated out.

    Those pairs follow the prior alone, and would otherwise hold the hyperparameters in place.
    """

    def __init__(self, target: Target, moments: PriorMoments, repeats: int) -> None:
        self._block = _CollapsedBlock(target, moments.hyperparameters)
        self._block.dependents, self._block.moments = target.behind(LONG_RUN), moments
        super().__init__(self._block, "unused_pairs", repeats if self._block.size else 1)

    def move(self) -> dict[str, float]:
        self._block.unused, self._block.rng = np.flatnonzero(lifetimes(self.target) == 0), self.rng
        self._block.here = self.target.propose({})
        stats = super().move()
        self.target.accept(self._block.here)
        return stats
