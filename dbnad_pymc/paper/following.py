"""Where the paper's forecasts start: from draws that follow new days, or from a point estimate."""

from collections.abc import Sequence

import numpy as np

from dbnad_pymc.model.family import Draw, Estimate
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.particles import Particles
from dbnad_pymc.paper.trajectory import Trajectory


class Bootstrap:
    """A `Follower` that runs a bootstrap particle filter of the daily changes for each draw."""

    def __init__(
        self, spec: Spec, draws: Sequence[Draw], n_particles: int, rng: np.random.Generator
    ) -> None:
        self.particles = Particles.after(spec, draws, n_particles)
        self._n_particles, self._rng = n_particles, rng

    def advance(self) -> None:
        self.particles.advance(self._rng)

    def observe(
        self,
        returns: np.ndarray,
        covariates: np.ndarray | None,
        drivers: np.ndarray | None,
        factors: np.ndarray | None,
    ) -> np.ndarray:
        logp = self.particles.logp(returns)
        self.particles.observe(returns, covariates, drivers)
        survivors = resample_within(logp.reshape(-1, self._n_particles), self._rng)
        self.particles = self.particles.take(survivors)
        return logp


def resample_within(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling inside each row, as positions in the flattened array."""
    rows, size = log_weights.shape
    finite = np.maximum(log_weights, -np.finfo(float).max)
    bounds = np.exp(finite - finite.max(axis=1, keepdims=True)).cumsum(axis=1)
    bounds /= bounds[:, -1:]
    points = (rng.random((rows, 1)) + np.arange(size)) / size
    chosen = [np.searchsorted(b[:-1], p, side="right") for b, p in zip(bounds, points, strict=True)]
    return (np.array(chosen) + size * np.arange(rows)[:, None]).ravel()


def point_paths(spec: Spec, estimate: Estimate, n_paths: int, long_run: bool) -> Particles:
    """Paths from the posterior means and the best draw's last network.

    They have no changes in the window, since under the means the best draw's counts would lead to
    another network, or exceed their caps.
    """
    before, network = Trajectory(spec, estimate.best).network[-2:].astype(bool)
    counts = np.array([(network & ~before).sum(), (before & ~network).sum()])
    quiet = {name: np.zeros(spec.n_days - 1, int) for name in spec.named("changes")}
    paths = Particles.after(
        spec, [{**estimate.means, **quiet, "initial_network": network}], n_paths
    )

    names: list[str] = [name for name in ("rates", "activeness") if name in spec.series]
    if not long_run:
        names.append("correlation")
    last: dict[str, list[np.ndarray]] = {name: [] for name in names}
    for draw in estimate.draws:
        latent = Trajectory(spec, draw)
        for name, values in last.items():
            values.append(getattr(latent, name)[-1].copy())
    means = {name: np.mean(values, axis=0) for name, values in last.items()}
    paths.restart(network, counts, **means)
    return paths
