"""What the sparse model derives from the data alone, once for all draws."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dbnad_pymc.model.data import Data
from dbnad_pymc.sparse import hazards
from dbnad_pymc.sparse.kernels.tracker import State, Tracked
from dbnad_pymc.sparse.lags import filtering
from dbnad_pymc.sparse.lags.means import Means
from dbnad_pymc.sparse.pairs import PairRules, pair_rules
from dbnad_pymc.sparse.tracking import Tracker
from dbnad_pymc.sparse.volatility import News


class Observations(NamedTuple):
    """The tracker's series of one path and its last state, and what the likelihood reads of them.

    ``returns``, ``span`` and ``scale`` are by (asset, day), and so are the ``alarms``, which have a
    column for the day after the last. ``log_scales`` sums those of each day's returns.
    ``drift`` (asset, factor, day) moves the loadings for each unit of
    ``loading_drift``. ``drivers``, the centred ``covariates`` and the ``factors`` are by day. The
    factors are the observed ones, followed by zeros for the latent ones. Only a model with memory
    has ``means``, and the ``deviations`` (day, asset) before each day and after the last.
    """

    tracked: Tracked
    state: State
    returns: np.ndarray
    span: np.ndarray
    scale: np.ndarray
    log_scales: np.ndarray
    alarms: np.ndarray
    drift: np.ndarray
    drivers: np.ndarray
    covariates: np.ndarray
    factors: np.ndarray
    rules: PairRules
    means: Means | None
    deviations: np.ndarray


_KNOWN: WeakKeyDictionary[Data, Observations] = WeakKeyDictionary()


def activeness_drivers(data: Data, tracked: Tracked, given: np.ndarray | None) -> np.ndarray:
    """The user's activeness data, or how unusually large each asset's residuals have been."""
    if data.activeness_data is not None and given is not None:
        return given
    realised = data.options.activeness == "realised"
    return np.log((tracked.realised if realised else tracked.variance) + 1e-6)


def news_of(tracked: Tracked) -> tuple[News, News]:
    """What moves the residuals' variances, and what moves the factors'."""
    own = News(tracked.squares, tracked.residuals, tracked.market)
    return own, own._replace(squares=tracked.factor_squares)


def observed_factors(data: Data) -> np.ndarray:
    """The factors by day where they are observed, and 0 where they are latent."""
    factors = np.zeros((data.n_days, data.anchor.loadings.shape[1]))
    if data.factor_returns is not None:
        factors[:, : len(data.observed_factors)] = data.factor_returns
    return factors


def observations(data: Data) -> Observations:
    if data not in _KNOWN:
        anchor, days = data.anchor, (data.returns[None], data.factor_returns)
        state, deviations = filtering.first_state(anchor), np.zeros((1, 1, data.n_assets))
        if means := Means(anchor) if anchor.lags else None:
            tracked, state, deviations = filtering.track(means, state, deviations[0], *days)
        else:
            tracked, state = Tracker(anchor).run(state, *days)
        drift = tracked.drift[0] * np.sqrt(anchor.variance)[:, None] @ anchor.whitening
        drivers = activeness_drivers(data, tracked, data.activeness_data)
        _KNOWN[data] = Observations(
            tracked=tracked,
            state=state,
            returns=np.ascontiguousarray(tracked.returns[0].T),
            span=np.ascontiguousarray(tracked.span[0].T),
            scale=np.ascontiguousarray(tracked.scale[0].T),
            log_scales=(np.log(tracked.scale[0]) * (tracked.span[0] > 0)).sum(axis=1),
            alarms=hazards.alarms(tracked.residuals[0]),
            drift=np.ascontiguousarray(np.moveaxis(drift, 0, -1)),
            drivers=drivers.reshape(data.returns.shape),
            covariates=data.covariates - data.covariate_mean,
            factors=observed_factors(data),
            rules=pair_rules(data),
            means=means,
            deviations=deviations[0],
        )
    return _KNOWN[data]
