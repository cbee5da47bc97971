"""Variances, factor loadings and residuals from parameters by name, and the gradient by those.

This prepares the arrays of ``kernels.variance_filter`` and reads its results in the data's units.
Parameters may have a leading axis of paths, so one class serves a history and many futures.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.kernels import variance_filter, variance_gradient
from dbnad_pymc.paper.kernels.variance_filter import (
    DRIFTS,
    FACTOR,
    LOADINGS,
    SCALE,
    VALUE,
    VARIANCE,
    Series,
    State,
    Variant,
)
from dbnad_pymc.paper.state import at


class Scales:
    """The filter of one variant at given parameters."""

    def __init__(self, spec: Spec, parameters: Mapping[str, Any]) -> None:
        self.spec, self._parameters = spec, parameters
        self.level = parameters["long_run_variance"]
        self.unit = np.sqrt(self.level)
        volatility, paths = spec.components.volatility, self.level.shape[:-1]
        latent = spec.components.factors.latent
        self.variant = Variant(volatility.exponential, volatility.by_score, latent)
        self.rows = np.zeros((*paths, LOADINGS + len(spec.factor_names), spec.n_assets))
        for name, row in spec.filter_rows.items():
            if name in parameters:
                self.rows[..., row, :] = parameters[name].reshape(*paths, -1)
        if spec.factor_names:
            self.rows[..., LOADINGS:, :] = parameters["factor_loading"].mT / self._loading_unit

    @cached_property
    def _loading_unit(self) -> np.ndarray:
        return self.unit[..., None, :] / self.spec.factor_scale[:, None]

    @property
    def first_state(self) -> State:
        rows = DRIFTS + len(self.spec.factor_names)
        state = np.zeros((*self.level.shape[:-1], rows, self.spec.n_assets))
        state[..., VARIANCE, :] = 1.0
        return State(state, np.zeros((*self.level.shape[:-1], 2)))

    def run(
        self, start: State, shocks: np.ndarray, factors: Any = None, covariance: Any = None
    ) -> Series:
        """Filter ``shocks`` (..., day, asset), with any observed factors and their covariance."""
        (*paths, days, n), k = shocks.shape, len(self.spec.factor_names)
        series = Series(
            State(np.zeros((*paths, days + 1, DRIFTS + k, n)), np.zeros((*paths, days + 1, 2))),
            np.zeros((*paths, days, 3, n)),
            np.zeros((*paths, days, 3, k)),
        )
        series.states.by_asset[..., 0, :, :], series.states.shared[..., 0, :] = start
        if factors is not None:
            scale = self.spec.factor_scale
            series.factors[..., VALUE, :] = factors / scale
            series.factors[..., SCALE, :] = scale / np.sqrt(np.diagonal(covariance, 0, -2, -1))
        x = np.ascontiguousarray(shocks / self.unit[..., None, :])
        by_path = ... if paths else np.newaxis
        variance_filter.run(self.rows[by_path], x[by_path], at(series, by_path), self.variant)
        return series

    def variance(self, states: State) -> np.ndarray:
        return states.by_asset[..., VARIANCE, :] * self.level

    def residuals(self, assets: np.ndarray) -> np.ndarray:
        return assets[..., VALUE, :] * self.unit

    def loadings(self, states: State) -> np.ndarray:
        """As (..., asset, factor)."""
        return (
            (self.rows[..., LOADINGS:, :] + states.by_asset[..., DRIFTS:, :]) * self._loading_unit
        ).mT

    def gradient(
        self, shocks: np.ndarray, series: Series, by: Mapping[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Pull the derivatives that ``Density.gradient`` gives back to the parameters."""
        states, x = at(series.states, np.s_[:-1]), shocks / self.unit
        pulls = variance_gradient.Pulls(
            State(*map(np.zeros_like, states)), by["shocks"] * self.unit
        )
        pulls.states.by_asset[:, VARIANCE] = by["variance"] * self.level
        by_unit = 2 * pulls.states.by_asset[:, VARIANCE] * states.by_asset[:, VARIANCE]
        by_unit += pulls.residuals * series.assets[:, VALUE]
        if self.variant.latent:
            exposure = self.loadings(states)[..., 0]
            spread = by["exposure"] * np.exp(states.shared[:, FACTOR, None] / 2)
            pulls.states.by_asset[:, DRIFTS] = spread * self.unit
            spread *= exposure
            pulls.states.shared[:, FACTOR] = spread.sum(axis=1) / 2
            by_unit += spread
        rows = variance_gradient.gradient(self.rows, x, series, pulls, self.variant)
        rows[LOADINGS:] += pulls.states.by_asset[:, DRIFTS:].sum(axis=0)
        by_unit = (by_unit - pulls.residuals * x).sum(axis=0)
        by_unit -= (rows[LOADINGS:] * self.rows[LOADINGS:]).sum(axis=0)
        found = {
            name: rows[row] if self._parameters[name].ndim else rows[row].sum()
            for name, row in self.spec.filter_rows.items()
            if name in self._parameters
        }
        found["long_run_variance"] = by_unit / (2 * self.level)
        found["factor_loading"] = (rows[LOADINGS:] / self._loading_unit).T
        if "mean" in self._parameters:
            found["mean"] = -(pulls.residuals / self.unit + by.get("returns", 0.0)).sum(axis=0)
        return found


def total_covariance(
    variance: np.ndarray, correlation: np.ndarray, loadings: np.ndarray, factors: np.ndarray
) -> np.ndarray:
    """The covariance of the returns: that of the residuals, and that which the factors bring."""
    sigma = np.sqrt(variance)
    total = correlation * sigma[..., :, None] * sigma[..., None, :]
    return total + loadings @ factors @ loadings.mT if loadings.size else total
