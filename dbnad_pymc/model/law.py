"""What the analyses need of the law of a day's returns, whichever model it comes from."""

from typing import NamedTuple, Protocol, Self

import numpy as np


class TailRisk(NamedTuple):
    """The value at risk and the expected shortfall at each level, as positive losses."""

    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray


class Shocks(Protocol):
    """Returns that are their mean plus a linear map of shocks, under each of many laws.

    The shocks have variance 1, and the common ones come first. A shock with ν degrees of freedom
    is b (W − 1) + √((1 − b²) W) Z, where W = (ν − 2) / χ²_ν and Z is normal. Only the first shock
    has a skew b, and then its ν is 6.
    """

    @property
    def mean(self) -> np.ndarray:
        """The mean returns, by (law, asset)."""

    @property
    def degrees(self) -> np.ndarray:
        """The degrees of freedom by (law, shock), or by law alone if its shocks share one W."""

    @property
    def skew(self) -> np.ndarray:
        """The skew b of each law's first shock."""

    def take(self, laws: np.ndarray) -> Self:
        """The laws at these positions."""

    def sensitivities(self, weights: np.ndarray) -> np.ndarray:
        """What one portfolio, or one for each law, takes of each shock, by (law, shock)."""

    def returns(self, shocks: np.ndarray) -> np.ndarray:
        """The returns (law, asset, sample) that these shocks (law, shock, sample) bring."""


class Law(Shocks, Protocol):
    """The laws of the returns on many days or paths, which are the first axis of every array."""

    @property
    def loadings(self) -> np.ndarray:
        """The returns' slopes on the factors, by (law, asset, factor)."""

    @property
    def factor_variance(self) -> np.ndarray:
        """The variances of the factors, which are independent, by (law, factor)."""

    @property
    def exposure(self) -> np.ndarray:
        """The returns' slopes on the common shocks, by (law, asset, common shock)."""

    @property
    def factor_weights(self) -> np.ndarray:
        """The named factors' slopes on the common shocks, by (law, factor, common shock)."""

    def matrix(self) -> np.ndarray:
        """Each return's slopes on all the shocks, by (law, asset, shock)."""

    def covariance(self) -> np.ndarray:
        """The returns' covariance matrices."""

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One draw of the returns from each law."""

    def tail_risk(self, weights: np.ndarray, levels: np.ndarray) -> TailRisk:
        """The risk of the equal mixture of the laws, for one portfolio or for one under each."""


def draw_shocks(degrees: np.ndarray, skew: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One draw of independent shocks with these degrees (law, shock) and this skew (law,)."""
    variance, heavy = np.ones(degrees.shape), np.isfinite(degrees)
    variance[heavy] = (degrees[heavy] - 2) / rng.chisquare(degrees[heavy])
    shocks = np.sqrt(variance) * rng.standard_normal(degrees.shape)
    shocks[:, 0] = skew * (variance[:, 0] - 1) + np.sqrt(1 - skew**2) * shocks[:, 0]
    return shocks
