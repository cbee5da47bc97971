"""The constants that a model estimates once from its returns, and that its traces store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from dbnad_pymc.storage.migrations import Json

_NO_POSITIONS, _NO_TABLE = partial(np.zeros, 0, int), partial(np.zeros, (0, 0))


@dataclass(frozen=True, eq=False)
class Lags:
    """A rough model of each day's mean, given the day before.

    Attributes
    ----------
    level, spread
        Each series' usual value, and its standard deviation around that.
    own, factors, links
        The own lags, the factors' responses (factor, lagged factor), and the sparse coefficients
        (child, parent) of the other series' deviations from their levels.
    measured
        Whether the series are measurements, and not returns that add up over the days.
    """

    level: np.ndarray
    spread: np.ndarray
    own: np.ndarray
    factors: np.ndarray
    links: np.ndarray
    measured: bool = False

    def to_dict(self) -> dict[str, ArrayLike]:
        tables = {name: np.asarray(x).tolist() for name, x in vars(self).items()}
        entries = [[i, j, self.links[i, j].item()] for i, j in np.argwhere(self.links).tolist()]
        return tables | {"links": entries}

    @classmethod
    def from_dict(cls, stored: Mapping[str, ArrayLike]) -> "Lags":
        tables = {name: np.array(x, float) for name, x in stored.items()}
        links, entries = np.zeros(2 * tables["own"].shape), tables.pop("links").reshape(-1, 3)
        links[tuple(entries[:, :2].T.astype(int))] = entries[:, 2]
        measured = bool(tables.pop("measured"))
        return cls(**tables, links=links, measured=measured)


@dataclass(frozen=True, eq=False)
class Anchor:
    """A rough factor model of the returns.

    Attributes
    ----------
    loadings, variance
        The loadings (asset, factor), with any observed factors first, and the residuals' variances.
    order
        The assets' positions with parents first. It is empty where links have no direction.
    observed_root
        The symmetric root of the observed factors' covariance.
    funds, holdings
        The positions of the columns that are nearly sums of others, and their weights (fund,
        asset). The loadings and the variance of a fund describe what its holdings leave.
    scaling
        How the log of an asset's squared scale moves: its rate for the asset's own score, its rate
        for the mean score, and its persistence. With zeros, every scale is 1.
    outlook
        The sizes of what a forecast adds to the model: the share of the factors' recent
        correlations, the shock to all assets alike, and the slow and the fast trend.
    pooled_slab
        Whether the two parts of the strengths' law are normalised together. Migrations set it.
    lags
        The level and the lag filter of a model with memory. All else describes what they leave.
    """

    loadings: np.ndarray
    variance: np.ndarray
    order: np.ndarray = field(default_factory=_NO_POSITIONS)
    observed_root: np.ndarray = field(default_factory=_NO_TABLE)
    funds: np.ndarray = field(default_factory=_NO_POSITIONS)
    holdings: np.ndarray = field(default_factory=_NO_TABLE)
    scaling: np.ndarray = field(default_factory=partial(np.zeros, 3))
    outlook: np.ndarray = field(default_factory=partial(np.zeros, 4))
    pooled_slab: bool = False
    lags: Lags | None = None

    @property
    def measured(self) -> bool:
        """Whether the series are measurements, and not returns."""
        return self.lags is not None and self.lags.measured

    @property
    def has_outlook(self) -> bool:
        """Whether forecasts allow for the portfolios that are chosen from past returns."""
        return bool(self.outlook.any())

    @property
    def directed(self) -> bool:
        return bool(self.order.size)

    @cached_property
    def rank(self) -> np.ndarray:
        """Each asset's place in the order. Without one, a link lists its ends by position."""
        return np.argsort(self.order) if self.directed else np.arange(len(self.variance))

    @cached_property
    def root(self) -> np.ndarray:
        """The matrix that turns uncorrelated factors of variance 1 into the model's factors."""
        root, count = np.eye(self.loadings.shape[1]), len(self.observed_root)
        root[:count, :count] = self.observed_root
        return root

    @cached_property
    def whitening(self) -> np.ndarray:
        """The inverse of `root`."""
        return np.linalg.inv(self.root)

    @property
    def size(self) -> np.ndarray:
        """Each asset's usual volatility."""
        return np.sqrt(self.variance + ((self.loadings @ self.root) ** 2).sum(axis=1))

    @cached_property
    def held(self) -> np.ndarray:
        """The weight of each asset (column) in each other asset (row)."""
        held = np.zeros((len(self.variance), len(self.variance)))
        held[self.funds] = self.holdings.reshape(len(self.funds), len(held))
        return held

    @cached_property
    def mixing(self) -> np.ndarray:
        """The matrix that turns what the holdings leave of each return into the returns."""
        return np.linalg.inv(np.eye(len(self.held)) - self.held)

    def to_dict(self) -> Json:
        optional = ("order", "observed_root", "funds", "holdings")
        names = ["loadings", "variance", *(name for name in optional if getattr(self, name).size)]
        names += [name for name in ("scaling", "outlook") if getattr(self, name).any()]
        tables = {name: getattr(self, name).tolist() for name in names}
        tables |= {"lags": self.lags.to_dict()} if self.lags else {}
        return tables | ({"pooled_slab": True} if self.pooled_slab else {})

    @classmethod
    def from_dict(cls, stored: Json) -> "Anchor":
        kinds, stored = {"order": np.int64, "funds": np.int64}, dict(stored)
        lags = Lags.from_dict(stored.pop("lags")) if "lags" in stored else None
        tables = {name: np.array(x, kinds.get(name, float)) for name, x in stored.items()}
        pooled = bool(tables.pop("pooled_slab", False))
        return cls(**tables, pooled_slab=pooled, lags=lags)


#: The anchor of a model that needs none.
NO_ANCHOR = Anchor(np.zeros((0, 0)), np.zeros(0))
