"""Tuning gives the edges time in proportion to the slowest quantities' autocorrelation time."""

import numpy as np
import pytest
from scipy.signal import lfilter

from dbnad_pymc.sampling.pairwise import effort


def tuned(smooth, network, cost=1.0, sweeps=600):
    """The memory after autoregressive quantities, each with a given autocorrelation time."""
    rng = np.random.default_rng(0)
    series = [
        np.transpose([lfilter([1], [1, (1 - x) / (1 + x)], rng.normal(size=sweeps)) for x in times])
        for times in (smooth, network)
    ]
    memory = effort.new_memory(series[0][0], series[1][0])
    for sweep in zip(*series, strict=True):
        effort.adapt(memory, *sweep, cost * np.exp(memory["log_effort"]))
    return memory


def test_the_autocorrelation_times_are_about_right():
    times = effort.autocorrelation_times(tuned([1] * 20, [9] * 20)["moments"])
    assert times.reshape(2, -1).mean(axis=1) == pytest.approx([1, 9], rel=0.25)


@pytest.mark.parametrize(
    ("smooth", "network", "cost", "factor"),
    [
        ([1] * 20, [1] * 3, 1.0, 1),
        ([1] * 20, [1] * 3, 0.25, 4),
        ([1] * 20, [12] * 3, 1.0, 3),
        ([12] * 3 + [1] * 20, [1] * 3, 1.0, 3),
        ([12] * 3, [12] * 3, 1.0, 1),
        ([1] * 20, [200] * 3, 1.0, effort.MOST),
        ([1] * 20, [1] * 3, 100.0, effort.LEAST),
    ],
)
def test_the_edges_share_of_the_time(smooth, network, cost, factor):
    assert np.exp(tuned(smooth, network, cost)["log_effort"]) == pytest.approx(factor, rel=0.3)
