"""The losses of a portfolio that is bought today and held for some days.

Each day, every path draws many returns, of which a large share are falls. The paths then go on from
a resample of all those outcomes that favours the worst so far, with weights that undo the favour.
So the paths reach any level, and the model's own dynamics carry the risk from day to day.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dbnad_pymc.forecasting.days import Scenario, observe_simulated
from dbnad_pymc.model.law import Law, TailRisk
from dbnad_pymc.model.replay import Paths
from dbnad_pymc.model.risk.mixing import POINTS, resampled
from dbnad_pymc.model.risk.money import bounded_gains, forecast_loss
from dbnad_pymc.model.risk.tails import PortfolioLaw

# The paths branch on the first day, into a number within these bounds unless they are more.
_BRANCHES, _LEAST_PATHS, _MOST_PATHS, _OUTCOMES_A_PATH = 4, 1000, 4000, 4
# An outcome's chance to go on is its probability over this power of that of a greater loss.
_FAVOUR = 0.65


class Outcomes(NamedTuple):
    """What may have happened by the end of a day.

    Attributes
    ----------
    probability, loss, worse
        By (path, sample): an outcome's probability, the portfolio's loss, and the probability of a
        greater loss, in which the outcome's own counts half.
    sources
        The sums of the log returns so far, split as by `returns_by_source`.
    """

    probability: np.ndarray
    loss: np.ndarray
    worse: np.ndarray
    sources: np.ndarray

    def tail(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities given a loss near the value at risk, and given a greater one."""
        near = np.maximum(0.4 - np.abs(np.log(self.worse / level)), 0) * self.probability
        beyond = np.clip(level - self.worse + self.probability / 2, 0, self.probability)
        return near / near.sum(), beyond / beyond.sum()

    def tail_risk(self, levels: np.ndarray) -> TailRisk:
        order = np.argsort(self.worse, axis=None)
        limits = np.interp(levels, self.worse.ravel()[order], self.loss.ravel()[order])
        return TailRisk(limits, np.array([np.vdot(self.tail(x)[1], self.loss) for x in levels]))


def returns_by_source(law: Law, shocks: np.ndarray) -> np.ndarray:
    """The common shocks', residual's and mean's parts (3, law, asset, sample) in the returns."""
    returns = law.returns(shocks)
    common = law.exposure @ shocks[:, : law.exposure.shape[-1]]
    mean = np.broadcast_to(law.mean[..., None], returns.shape)
    return np.stack([common, returns - common - mean, mean])


def held_outcomes(
    paths: Paths,
    future: Sequence[Scenario],
    weights: np.ndarray,
    level: float,
    rng: np.random.Generator,
) -> Iterator[Outcomes]:
    """Each day's outcomes, from paths that have advanced to the first day and are left there.

    The weights are by asset or by (path, asset), and ``level`` is the least one of interest.
    """
    count, law = max(len(paths), _LEAST_PATHS, min(_BRANCHES * len(paths), _MOST_PATHS)), paths.law
    weights, mass = np.broadcast_to(weights, law.mean.shape), np.full(len(paths), 1 / len(paths))
    earlier = np.zeros((3, *weights.shape))
    for step, day in enumerate(future, 1):
        worth = weights * (1 + bounded_gains(earlier.sum(axis=0)) / 100)
        blocks = rng.permutation(POINTS // _OUTCOMES_A_PATH).take(range(len(paths)), mode="wrap")
        drawn = PortfolioLaw(law, worth, count * _OUTCOMES_A_PATH, blocks).days(rng)
        today = returns_by_source(law, drawn.shocks)
        sources, probability = today + earlier[..., None], drawn.probability * mass[:, None]
        loss = forecast_loss(weights, sources.sum(axis=0))
        order, worse = np.argsort(-loss, axis=None), np.empty(loss.shape)
        ranked = probability.ravel()[order]
        worse.flat[order] = ranked.cumsum() - ranked / 2
        yield Outcomes(probability, loss, worse, sources)
        if step == len(future):
            return

        favour = (worse.ravel()[order] + level / 10) ** -_FAVOUR
        chosen = resampled((ranked * favour)[None], count, rng.random())[0]
        mass = ranked @ favour / (count * favour[chosen])
        path, sample = np.unravel_index(order[chosen], loss.shape)
        paths, weights = paths.take(path), weights[path]
        earlier = sources[:, path, :, sample].swapaxes(0, 1)
        observe_simulated(paths, today[:, path, :, sample].sum(axis=1), day)
        paths.advance(rng)
        law = paths.law
