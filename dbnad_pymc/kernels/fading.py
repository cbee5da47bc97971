"""A sum of news that fades from day to day."""

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled


def fading_sums(news: np.ndarray, carry: float, start: np.ndarray | float = 0.0) -> np.ndarray:
    """x_{t+1} = carry x_t + news_t along the last axis: ``start``, and an entry after each news."""
    series = np.empty((*news.shape[:-1], news.shape[-1] + 1))
    series[..., 0], series[..., 1:] = start, news
    _accumulate(series.reshape(-1, series.shape[-1]), float(carry))
    return series


@compiled
def _accumulate(rows: np.ndarray, carry: float) -> None:
    for row in range(rows.shape[0]):
        for t in range(1, rows.shape[1]):
            rows[row, t] += carry * rows[row, t - 1]
