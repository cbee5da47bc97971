"""The variances of the residuals and of the factors, relative to their long-run levels.

A process runs on the tracker's expected squares. Its parameters and its state have a leading axis
of paths, so one call serves a whole history or one day of many futures.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from dbnad_pymc.sparse.kernels import garch, variances

Parameters = Mapping[str, np.ndarray]


class Run(NamedTuple):
    """The states and the variances before each day and after the last, by (path, day, ...)."""

    states: np.ndarray
    variance: np.ndarray


class Process(Protocol):
    """A recursion of variances. ``names`` are the parameters that it reads."""

    names: tuple[str, ...]

    def first_state(self, n: int) -> np.ndarray: ...

    def variance(self, state: np.ndarray) -> np.ndarray: ...

    def run(self, p: Parameters, start: np.ndarray, q: np.ndarray, market: np.ndarray) -> Run: ...

    def adjoint(
        self, p: Parameters, run: Run, q: np.ndarray, market: np.ndarray, by_log: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Pull derivatives by the first path's log variances back to its parameters."""


class Score:
    """The recursion of ``kernels.sparse.variances``. ``rows`` names the coefficients it has."""

    def __init__(self, *rows: str | None) -> None:
        self._rows = [(row, name) for row, name in enumerate(rows) if name]
        self.names = tuple(dict.fromkeys(name for _, name in self._rows))

    def first_state(self, n: int) -> np.ndarray:
        return np.zeros((variances.PARTS, n))

    def variance(self, state: np.ndarray) -> np.ndarray:
        paths, _, n = state.shape
        return Score().run({}, state, np.zeros((paths, 0, n)), np.zeros((paths, 0))).variance[:, 0]

    def _coefficients(self, p: Parameters, paths: int, n: int) -> np.ndarray:
        table = np.zeros((paths, variances.COEFFICIENTS, n))
        for row, name in self._rows:
            table[:, row] = p[name].reshape(paths, -1)
        return table

    def run(self, p: Parameters, start: np.ndarray, q: np.ndarray, market: np.ndarray) -> Run:
        table = self._coefficients(p, len(q), q.shape[-1])
        return Run(*variances.run(np.ascontiguousarray(start), table, q, market))

    def adjoint(
        self, p: Parameters, run: Run, q: np.ndarray, market: np.ndarray, by_log: np.ndarray
    ) -> dict[str, np.ndarray]:
        table = self._coefficients(p, 1, q.shape[-1])[0]
        rows = variances.adjoint(run.states[0], run.variance[0], table, q[0], market[0], by_log)
        found = {name: np.zeros(p[name].shape) for name in self.names}
        for row, name in self._rows:
            found[name] += rows[row] if p[name].ndim else rows[row].sum()
        return found


class Garch:
    """The paper's GARCH. Its state is the variance."""

    names: tuple[str, ...] = ("garch_alpha", "garch_beta")

    def first_state(self, n: int) -> np.ndarray:
        return np.ones(n)

    def variance(self, state: np.ndarray) -> np.ndarray:
        return state

    def run(self, p: Parameters, start: np.ndarray, q: np.ndarray, market: np.ndarray) -> Run:
        alpha, beta = (np.array(p[name], order="C").reshape(start.shape) for name in self.names)
        variance = garch.run(np.ascontiguousarray(start), alpha, beta, q)
        return Run(variance, variance)

    def adjoint(
        self, p: Parameters, run: Run, q: np.ndarray, market: np.ndarray, by_log: np.ndarray
    ) -> dict[str, np.ndarray]:
        alpha, beta = (np.array(p[name]) for name in self.names)
        rows = garch.adjoint(run.variance[0], alpha, beta, q[0], by_log)
        return dict(zip(self.names, rows, strict=True))


#: The residuals' process for each choice of ``volatility=``, and the factors'.
RESIDUALS: dict[str, Process] = {
    "score": Score(
        *("garch_alpha", "garch_beta", "fast_alpha"),
        *("common_alpha", "common_beta", "common_gamma", "shock_alpha"),
    ),
    "garch": Garch(),
    "constant": Score(),
}
FACTORS = Score(
    "factor_alpha", "factor_beta", None, None, "factor_beta", "factor_gamma", "shock_alpha"
)
