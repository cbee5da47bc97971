"""The variances of the residuals and of the factors, relative to their long-run levels.

A process runs on the tracker's expected squares. Its parameters and its state have a leading axis
of paths, so one call serves a whole history or one day of many futures.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dbnad_pymc.sparse.kernels import garch, variances

Parameters = Mapping[str, np.ndarray]


class News(NamedTuple):
    """The squared and the bounded residuals (path, day, series), and the market's (path, day)."""

    squares: np.ndarray
    residuals: np.ndarray
    market: np.ndarray


class Run(NamedTuple):
    """The states and the variances before each day and after the last, by (path, day, ...)."""

    states: np.ndarray
    variance: np.ndarray


class Process:
    """A recursion of variances. ``rows`` names the parameter behind each of its coefficients."""

    size: int

    def __init__(self, *rows: str | None) -> None:
        self._rows = [(row, name) for row, name in enumerate(rows) if name]
        self.names = tuple(dict.fromkeys(name for _, name in self._rows))

    def first_state(self, n: int) -> np.ndarray:
        raise NotImplementedError

    def variance(self, state: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def run(self, p: Parameters, start: np.ndarray, news: News) -> Run:
        paths, _, n = news.squares.shape
        return self._run(np.ascontiguousarray(start), self._coefficients(p, paths, n), news)

    def adjoint(
        self, p: Parameters, run: Run, news: News, by_log: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Pull derivatives by the first path's log variances back to its parameters."""
        table = self._coefficients(p, 1, by_log.shape[-1])[0]
        rows = self._adjoint(run, table, news, np.ascontiguousarray(by_log))
        found = {name: np.zeros(p[name].shape) for name in self.names}
        for row, name in self._rows:
            found[name] += rows[row] if p[name].ndim else rows[row].sum()
        return found

    def _coefficients(self, p: Parameters, paths: int, n: int) -> np.ndarray:
        table = np.zeros((paths, self.size, n))
        for row, name in self._rows:
            table[:, row] = p[name].reshape(paths, -1)
        return table

    def _run(self, start: np.ndarray, table: np.ndarray, news: News) -> Run:
        raise NotImplementedError

    def _adjoint(self, run: Run, table: np.ndarray, news: News, by_log: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class Score(Process):
    """The recursion of ``kernels.variances``."""

    size = variances.COEFFICIENTS

    def first_state(self, n: int) -> np.ndarray:
        return np.zeros((variances.PARTS, n))

    def variance(self, state: np.ndarray) -> np.ndarray:
        none = np.zeros((len(state), 0, state.shape[-1]))
        return Score().run({}, state, News(none, none, np.zeros((len(state), 0)))).variance[:, 0]

    def _run(self, start: np.ndarray, table: np.ndarray, news: News) -> Run:
        return Run(*variances.run(start, table, news.squares, news.market))

    def _adjoint(self, run: Run, table: np.ndarray, news: News, by_log: np.ndarray) -> np.ndarray:
        series = news.squares[0], news.market[0]
        return variances.adjoint(run.states[0], run.variance[0], table, *series, by_log)


class Garch(Process):
    """GARCH or GJR-GARCH, whose state is the variance."""

    size = 3

    def first_state(self, n: int) -> np.ndarray:
        return np.ones(n)

    def variance(self, state: np.ndarray) -> np.ndarray:
        return state

    def _run(self, start: np.ndarray, table: np.ndarray, news: News) -> Run:
        variance = garch.run(start, table, news.squares, news.residuals)
        return Run(variance, variance)

    def _adjoint(self, run: Run, table: np.ndarray, news: News, by_log: np.ndarray) -> np.ndarray:
        return garch.adjoint(run.variance[0], table, news.squares[0], news.residuals[0], by_log)


#: The residuals' process for each choice of ``volatility=``, and the factors'.
RESIDUALS: dict[str, Process] = {
    "score": Score(
        *("garch_alpha", "garch_beta", "fast_alpha"),
        *("common_alpha", "common_beta", "common_gamma", "shock_alpha"),
    ),
    "garch": Garch("garch_alpha", "garch_beta"),
    "gjr": Garch("garch_alpha", "garch_beta", "garch_gamma"),
    "constant": Score(),
}
FACTORS = Score(
    "factor_alpha", "factor_beta", None, None, "factor_beta", "factor_gamma", "shock_alpha"
)
