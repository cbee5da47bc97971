"""The usual covariance forecasts, fitted to the same windows as the model.

Each takes the training returns, the returns that follow and whether windows expand, and gives a
covariance for each following day from earlier days alone. All have mean zero, like the paper's
model.
"""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any
from warnings import warn

import numpy as np

from dbnad_pymc.errors import DataWarning, InputError

EQUAL_WEIGHTS = "equal"
_EWMA_DECAY = 0.94


def dcc(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """Gaussian DCC-GARCH(1, 1), filtered daily with the window's parameters."""
    fitted = _fit_dcc(train)
    filtered = fitted.apply(np.vstack([train, test]), sigma2_0=fitted.sigma2[0])
    return filtered.conditional_covariance[len(train) :]


def dcc_paper(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """DCC-GARCH as the paper uses it: all days are forecast from the end of the window."""
    return _fit_dcc(train).forecast(len(test))["covariance"]


def _fit_dcc(train: np.ndarray) -> Any:
    from multiarch import DCC

    return DCC(train, mean="zero").fit(se=None)


def ledoit_wolf(train: np.ndarray, test: np.ndarray, expanding: bool) -> np.ndarray:
    """The sample covariance shrunk toward a multiple of the identity, estimated daily."""
    from sklearn.covariance import ledoit_wolf as shrink

    windows = _daily_windows(train, test, expanding)
    return np.array([shrink(days, assume_centered=True)[0] for days in windows])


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
    function.__name__: function for function in (dcc, dcc_paper, ledoit_wolf, sample, ewma)
}
_DEFAULTS = ("dcc", "ledoit_wolf", "sample", "ewma", EQUAL_WEIGHTS)
_PACKAGES = {"dcc": "multiarch", "dcc_paper": "multiarch", "ledoit_wolf": "sklearn"}


def choose_baselines(names: Sequence[str] | None, paper: bool) -> list[str]:
    """Check the names. None gives all that are installed, and warns of the others."""
    if names is None:
        wanted = [*(["dcc_paper"] if paper else []), *_DEFAULTS]
    else:
        wanted = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    valid = [*COVARIANCES, EQUAL_WEIGHTS]
    if unknown := [name for name in wanted if name not in valid]:
        raise InputError(f"Unknown baseline {unknown[0]!r}. Choose from {', '.join(valid)}.")
    absent = [name for name in wanted if name in _PACKAGES and not find_spec(_PACKAGES[name])]
    if absent:
        message = f"The baselines {', '.join(absent)} need: pip install 'dbnad-pymc[baselines]'."
        if names is not None:
            raise InputError(message)
        warn(f"{message} They are left out.", DataWarning, stacklevel=3)
    return [name for name in wanted if name not in absent]
