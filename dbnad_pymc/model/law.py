"""What the analyses need of the law of a day's returns, whichever model it comes from."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np


class TailRisk(NamedTuple):
    """The value at risk and the expected shortfall at each level, as positive losses."""

    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray


class TailParts(NamedTuple):
    """A tail's density or probability under each law, and that times the returns' means there.

    The means are by (law, asset): that of the factors' part, that of the residual, and that which
    the residual would have without its links.
    """

    mass: np.ndarray
    factors: np.ndarray
    residual: np.ndarray
    own: np.ndarray


class Distress(NamedTuple):
    """The terms of the measures of systemic risk, each by (law, asset).

    Attributes
    ----------
    quantile
        The asset's quantile, in its standard deviations.
    widening
        How far the quantile of the rest of the system moves when the asset goes from its median to
        its quantile, in standard deviations of that rest.
    shortfall
        How far the asset's return falls short of its mean in the system's tail.
    """

    quantile: np.ndarray | float
    widening: np.ndarray | float
    shortfall: np.ndarray


class Law(Protocol):
    """The laws of the returns on many days or paths, which are the first axis of every array.

    The returns are the mean plus a linear map of shocks of variance 1, the common ones first. A
    shock with ν degrees of freedom is b (W − 1) + √((1 − b²) W) Z, where W = (ν − 2) / χ²_ν and Z
    is normal. Only the first shock has a skew b, and then its ν is 6.
    """

    @property
    def mean(self) -> np.ndarray:
        """The mean returns, by (law, asset)."""

    @property
    def loadings(self) -> np.ndarray:
        """The returns' slopes on the factors, by (law, asset, factor)."""

    @property
    def factor_variance(self) -> np.ndarray:
        """The variances of the factors, which are independent, by (law, factor)."""

    @property
    def exposure(self) -> np.ndarray:
        """The returns' slopes on factors of variance 1, by (law, asset, factor)."""

    def covariance(self) -> np.ndarray:
        """The returns' covariance matrices."""

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One draw of the returns from each law."""

    def tail_risk(self, weights: np.ndarray, levels: np.ndarray) -> TailRisk:
        """The risk of the equal mixture of the laws, for one portfolio or for one under each."""

    def tail_parts(self, weights: np.ndarray, points: np.ndarray) -> Iterator[TailParts]:
        """The parts where the portfolio's return less its mean is at the points, then below."""

    def distress(
        self, weights: np.ndarray, variance: np.ndarray, with_system: np.ndarray, level: float
    ) -> Distress:
        """The systemic terms, given the assets' variances and covariances with the portfolio."""


class Mixture(Protocol):
    """The law of some portfolios' returns on one day, mixed equally over posterior draws."""

    def quantiles(self, level: float) -> np.ndarray:
        """Each portfolio's quantile."""

    def given(self, shocks: dict[int, float], tail: float, components: int) -> np.ndarray:
        """Each return's mean, lower and upper bound (portfolio, 3), given some by their positions.

        A law that has no closed form is approximated by about ``components`` normal laws.
        """


def draw_shocks(degrees: np.ndarray, skew: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One draw of independent shocks with these degrees (law, shock) and this skew (law,)."""
    variance, heavy = np.ones(degrees.shape), np.isfinite(degrees)
    variance[heavy] = (degrees[heavy] - 2) / rng.chisquare(degrees[heavy])
    shocks = np.sqrt(variance) * rng.standard_normal(degrees.shape)
    shocks[:, 0] = skew * (variance[:, 0] - 1) + np.sqrt(1 - skew**2) * shocks[:, 0]
    return shocks
