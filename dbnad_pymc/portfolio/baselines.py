"""The usual covariance forecasts, fitted to the same windows as the model.

Each takes the training returns, the returns that follow and whether windows expand, and gives a
covariance for each following day from earlier days alone. All have mean zero, like the paper's
model.
"""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING
from warnings import catch_warnings, filterwarnings, warn

import numpy as np
import pandas as pd

from dbnad_pymc.errors import DataWarning, InputError

if TYPE_CHECKING:
    from multiarch import DCCResult

EQUAL_WEIGHTS = "equal"
_EWMA_DECAY = 0.94
# The half-lives of volatility and of correlation of each of CM-IEWMA's experts, and the days on
# which it weighs them.
_EXPERTS, _EXPERT_DAYS = [(10, 21), (21, 63), (63, 125), (125, 250), (250, 500)], 10
# Its authors clip standardised returns at this size, and raise the fastest expert's variances.
_CLIP, _FASTEST_LOADING = 4.2, 0.05
# A GARCH variance with a smaller α ignores the returns. It is degenerate once it has drifted to
# this many times more or less than the window's.
_LEAST_ALPHA, _MOST_DRIFT = 0.005, 4


class FitWarning(UserWarning):
    """A baseline's fit did not converge, or is degenerate. The backtest keeps this as a note."""


def dcc(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """Gaussian DCC-GARCH(1, 1), filtered daily with the window's parameters."""

    def filtered(fitted: "DCCResult") -> np.ndarray:
        both = fitted.apply(np.vstack([train, test]), sigma2_0=fitted.sigma2[0])
        return both.conditional_covariance[len(train) :]

    return _dcc_forecasts(train, filtered)


def dcc_paper(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """DCC-GARCH as the paper uses it: all days are forecast from the end of the window."""
    return _dcc_forecasts(train, lambda fitted: fitted.forecast(len(test))["covariance"])


def _dcc_forecasts(train: np.ndarray, predict: Callable[["DCCResult"], np.ndarray]) -> np.ndarray:
    """Fit DCC as rmgarch does, and guard its forecasts against a degenerate variance.

    With α = 0, a variance follows a fixed curve through the window, and that curve may run on to
    zero. From the first day on which one has drifted too far, all such variances are constant.
    """
    from multiarch import DCC

    model = DCC(train, mean="zero", convention="rmgarch")
    fitted = model.fit(se=None)
    if not fitted.converged:
        warn("did not converge, and forecasts from its last estimates", FitWarning, stacklevel=3)
    covariance, level = np.array(predict(fitted)), (train**2).mean(axis=0)
    margins = np.array(fitted.uparams)  # ω, α and β of each asset
    fixed_curve = margins[:, 1] < _LEAST_ALPHA
    drift = np.abs(np.log(np.diagonal(covariance, axis1=1, axis2=2) / level))
    degenerate = (drift[:, fixed_curve] > np.log(_MOST_DRIFT)).any(axis=1)
    if degenerate.any():
        message = "had a degenerate variance, with α near 0, and holds it at the window's level"
        warn(message, FitWarning, stacklevel=3)
        margins[fixed_curve] = np.outer(level[fixed_curve], [1, 0, 0])
        steady = model.fix(np.concatenate([margins.ravel(), fitted.corr_params]))
        covariance[degenerate.argmax() :] = predict(steady)[degenerate.argmax() :]
    return covariance


def cm_iewma(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """Five iterated exponentially weighted covariances, combined anew each day by cvxcovariance.

    Johansson, Ogut, Pelger, Schmelzer and Boyd (2023), "A simple method for predicting covariance
    matrices of financial returns".
    """
    from cvx.covariance.combination import from_sigmas
    from cvx.covariance.ewma import iterated_ewma

    days, n = train.shape
    # An expert's first covariance must have full rank, and come in time to be weighed.
    volatility_days, correlation_days = min(20, days // 4), max(n + 1, min(3 * n, days // 3))
    if volatility_days + correlation_days + _EXPERT_DAYS > days:
        raise ValueError(f"a window of {days} days is too short for {n} assets")
    known = pd.DataFrame(np.vstack([train, test[:-1]]))
    experts = {}
    for pair in _EXPERTS:
        loading = 1 + _FASTEST_LOADING * np.eye(n) * (pair == _EXPERTS[0])
        found = iterated_ewma(known, *pair, volatility_days, correlation_days, clip_at=_CLIP)
        experts[str(pair)] = {day.time: day.covariance * loading for day in found}
    combination = from_sigmas(experts, known)
    with catch_warnings():
        filterwarnings("ignore", "Solution may be inaccurate")
        # The result dated t is the forecast of day t + 1.
        results = list(combination.solve(_EXPERT_DAYS, times=known.index[days - 1 :]))
    if any(result is None for result in results):
        raise ValueError("its solver did not converge")
    return np.array([result.covariance for result in results])


def regime_adjusted(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """skfolio's exponentially weighted covariance, rescaled each day by its recent errors."""
    from skfolio.moments import RegimeAdjustedEWCovariance

    estimator = RegimeAdjustedEWCovariance(
        half_life=40, corr_half_life=80, regime_half_life=20, min_observations=min(80, len(train))
    )
    batches = [train, *test[:-1, None]]
    return np.array([1e4 * estimator.partial_fit(days / 100).covariance_ for days in batches])


def ledoit_wolf(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """The sample covariance shrunk toward a multiple of the identity, estimated daily."""
    from sklearn.covariance import ledoit_wolf as shrink

    windows = _daily_windows(train, test, expanding)
    return np.array([shrink(days, assume_centered=True)[0] for days in windows])


def nonlinear_shrinkage(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """The sample covariance with each eigenvalue shrunk on its own, estimated daily.

    Ledoit and Wolf (2020), "Analytical nonlinear shrinkage of large-dimensional covariance
    matrices".
    """
    with catch_warnings():
        filterwarnings("ignore", category=PendingDeprecationWarning)  # It imports numpy.matlib.
        from nonlinshrink import shrink_cov

    if len(train) < 12:
        raise ValueError("it needs a window of at least 12 days")
    return np.array([shrink_cov(days, k=0) for days in _daily_windows(train, test, expanding)])


def sample(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """The sample covariance, estimated daily."""
    return np.array([days.T @ days / len(days) for days in _daily_windows(train, test, expanding)])


def _daily_windows(train: np.ndarray, test: np.ndarray, expanding: bool) -> list[np.ndarray]:
    both = np.vstack([train, test])
    return [both[0 if expanding else day : len(train) + day] for day in range(len(test))]


def ewma(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """RiskMetrics' exponentially weighted covariance, updated daily."""
    current = train.T @ train / len(train)
    forecasts = np.empty((len(test), *current.shape))
    for day, returns in enumerate(np.vstack([train, test]), start=-len(train)):
        if day >= 0:
            forecasts[day] = current
        current = _EWMA_DECAY * current + (1 - _EWMA_DECAY) * np.outer(returns, returns)
    return forecasts


COVARIANCES: dict[str, Callable[[np.ndarray, np.ndarray, bool], np.ndarray]] = {
    function.__name__: function
    for function in (
        *(dcc_paper, dcc, cm_iewma, regime_adjusted),
        *(ledoit_wolf, nonlinear_shrinkage, sample, ewma),
    )
}
_PACKAGES = {
    "dcc": "multiarch",
    "dcc_paper": "multiarch",
    "cm_iewma": "cvx.covariance",
    "regime_adjusted": "skfolio",
    "ledoit_wolf": "sklearn",
    "nonlinear_shrinkage": "nonlinshrink",
}


def _installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:  # The package around it is missing.
        return False


def choose_baselines(names: Sequence[str] | None, paper: bool) -> list[str]:
    """Check the names. None gives all that are installed, and warns of the others."""
    valid = [*COVARIANCES, EQUAL_WEIGHTS]
    if names is None:
        wanted = [name for name in valid if paper or name != "dcc_paper"]
    else:
        wanted = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if unknown := [name for name in wanted if name not in valid]:
        raise InputError(f"Unknown baseline {unknown[0]!r}. Choose from {', '.join(valid)}.")
    absent = [name for name in wanted if name in _PACKAGES and not _installed(_PACKAGES[name])]
    if absent:
        message = f"The baselines {', '.join(absent)} need: pip install 'dbnad-pymc[baselines]'."
        if names is not None:
            raise InputError(message)
        warn(f"{message} They are left out.", DataWarning, stacklevel=3)
    return [name for name in wanted if name not in absent]
