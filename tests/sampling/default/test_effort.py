"""Tuning gives the time to the part of the sampler whose quantities mix slowest."""

import numpy as np
import pytest
from scipy.signal import lfilter

from dbnad_pymc.sampling.default import effort


def tuned(correlations, costs, most=3.0, sweeps=400):
    """The memory after parts with autoregressive quantities, whose costs follow their effort."""
    rng = np.random.default_rng(0)
    parts = [lfilter([1], [1, -r], rng.normal(size=(sweeps, 20)), axis=0) for r in correlations]
    memory = effort.new_memory([part[0] for part in parts])
    for count in range(sweeps):
        spent = np.array(costs) * np.exp(memory["log_effort"])
        effort.adapt(memory, [part[count] for part in parts], spent, count, most)
    return memory


def test_the_autocorrelation_times_are_about_right():
    times = effort.autocorrelation_times(tuned([0.0, 0.8], [1, 1])["moments"]).reshape(2, -1)
    assert times.mean(axis=1) == pytest.approx([1, 1.8 / 0.2], rel=0.25)


@pytest.mark.parametrize(
    ("correlations", "costs", "ratio"),
    [([0.5, 0.5], [1, 1], 1), ([0.5, 0.5], [4, 1], 4), ([0.0, 0.6], [1, 1], 4)],
)
def test_each_share_of_the_time_follows_its_autocorrelation_time(correlations, costs, ratio):
    first, second = np.exp(tuned(correlations, costs)["log_effort"])
    assert second / first == pytest.approx(ratio, rel=0.3)


def test_no_part_is_starved_and_one_without_moves_is_left_alone():
    found = np.exp(tuned([0.0, 0.99, 0.99], [1, 1, 0], most=2.0)["log_effort"])
    assert found == pytest.approx([0.5, 2, 1])
