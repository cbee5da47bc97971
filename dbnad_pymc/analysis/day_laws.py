"""The laws of one day's returns under many draws, for an observed day or for the next one."""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.analysis.days import Day, day_label, day_position
from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.trading import still_trading, trading_days
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.family import lagged_family
from dbnad_pymc.model.law import Law
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.risk.linear import Linear
from dbnad_pymc.model.spec import Spec

# The limit on the numbers in all draws' matrices.
_MOST_ENTRIES = 25_000_000


class DayLaws(NamedTuple):
    """A law for each draw, its `factor_slopes`, which assets trade, and the day's name.

    ``lags`` has each draw's lag matrix, or is None for a model without memory.
    """

    laws: Linear
    factors: np.ndarray
    trading: np.ndarray
    label: str
    lags: np.ndarray | None


def position_of(spec: Spec, day: Day) -> int | None:
    """A day's position, or None for the next day. A retired variant has only its last in place."""
    return None if day is None and not spec.retired else day_position(spec.index, day)


def day_laws(trace: Trace, position: int | None, max_draws: int | None) -> DayLaws:
    """The laws of the day at this position, given the days before it. None is the next day."""
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    draws = posterior_draws(trace, max_draws and min(max_draws, _MOST_ENTRIES // spec.n_assets**2))
    if position is None:
        paths = spec.family.paths(draws)
        paths.advance(np.random.default_rng(0))
        laws, trading = [paths.law], still_trading(paths.days_waited)
        label = f"the day after {day_label(spec.index[-1])}"
    else:
        laws = [trajectory_of(spec, draw).law([position]) for draw in draws]
        trading, label = trading_days(spec)[position], day_label(spec.index[position])
    factors = np.concatenate([factor_slopes(spec, law, trading) for law in laws])
    family, day = lagged_family(spec), [-1 if position is None else position]
    lags = np.concatenate([family.lag_matrices(draw, day) for draw in draws]) if family else None
    return DayLaws(Linear.joined(map(Linear.of, laws)), factors, trading, label, lags)


def factors_in_use(spec: Spec) -> list[str]:
    """The names of the factors that move the returns, in the order of `factor_slopes`."""
    return [spec.factor_names[k] for k in _in_use(spec)]


def factor_slopes(spec: Spec, law: Law, trading: np.ndarray) -> np.ndarray:
    """The slopes (law, factor, common shock) of the factors' percent returns.

    A latent factor has no unit of its own. It gets the one in which the sizes of the loadings of
    the assets that trade have a mean of 1.
    """
    if not (used := _in_use(spec)):
        return np.zeros((len(law.mean), 0, 0))
    units = np.abs(law.loadings[:, trading]).mean(axis=1)
    units[:, : len(spec.observed_factors)] = 1
    return (units[..., None] * law.factor_weights)[:, used]


def _in_use(spec: Spec) -> list[int]:
    return [] if spec.retired else list(spec.family.active_factors)
