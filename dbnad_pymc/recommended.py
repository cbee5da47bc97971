"""The advice behind ``DBNAD.recommended``. That of earlier releases is in ``legacy``.

Advice gives keywords of ``DBNAD`` and priors, and yields to whatever the user overrides.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec


class Advice(NamedTuple):
    """The options, given the user's keywords, and the priors, given the data and all options.

    Either may raise an `InputError` for a keyword that this advice has no use for. The call then
    gets the newest earlier advice that accepts it.
    """

    options: Callable[[Mapping[str, Any]], dict[str, Any]]
    priors: Callable[[Spec], dict[str, Any]]


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    options = {
        "innovations": "student_t",
        "volatility": "score",
        "activeness": "realised" if given.get("activeness_data") is None else "variance",
    }
    # These are the defaults of DBNAD, so only here does it show that they were asked for.
    for name, value in {"selection": "ranked", "correlation": "dcc", "long_run": "matrix"}.items():
        if given.get(name) == value:
            raise InputError(f"The sparse model does not take {name}={value!r}.")
    priors = given.get("priors")
    if isinstance(priors, Mapping) and "long_run_correlation" in priors:  # as in PAPER_PRIORS
        raise InputError("The sparse model takes no prior for long_run_correlation.")
    if given.get("dependence", "sparse") != "sparse":
        raise InputError("The recommended model is the sparse one.")
    return options | {"factors": "auto", "dependence": "sparse"}


def _priors(spec: Spec) -> dict[str, Any]:
    """The sparse model's own defaults are our advice, but for those of the paper's GARCH."""
    return CALM_GARCH if spec.options.volatility == "garch" else {}


#: Small, persistent responses to shocks, since noisy variances make noisy weights.
CALM_GARCH = {
    "garch_alpha": {"distribution": "Beta", "alpha": 6, "beta": 240},
    "garch_beta": {"distribution": "Beta", "alpha": 56, "beta": 4},
}

RECOMMENDED = Advice(_options, _priors)
