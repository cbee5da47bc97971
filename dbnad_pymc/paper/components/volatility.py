"""How the variances of the residuals move.

The state is the rows ``VARIANCE``, ``SLOW`` and ``FAST`` and the entry ``COMMON`` of the variance
filter's. The steps are that filter's ``_step_garch`` and ``_step_scores``, compiled into one loop
with the factors' steps, and ``kernels.variance_gradient`` has their adjoints.
"""

from dataclasses import replace

from dbnad_pymc.model import garch
from dbnad_pymc.model.declaration import (
    REAL,
    Component,
    Parameter,
    beta,
    prior,
)
from dbnad_pymc.paper.kernels import variance_filter as rows

_ALPHA = replace(garch.ALPHA, row=rows.ALPHA)
_BETA = replace(garch.BETA, row=rows.BETA)
_GAMMA = replace(garch.GAMMA, row=rows.GAMMA)


class Volatility(Component):
    """Constant variances, which are GARCH with every coefficient at 0. The flags pick the step."""

    exponential = False
    by_score = False


class Garch(Volatility):
    declared = (_ALPHA, _BETA)
    constraints = (garch.STATIONARY,)


class Gjr(Volatility):
    declared = (_ALPHA, _BETA, _GAMMA)
    constraints = (garch.STATIONARY_GJR,)


class Egarch(Volatility):
    exponential = True
    declared = (
        replace(_ALPHA, support=REAL),
        _BETA,
        replace(_GAMMA, prior=prior("Normal", mu=0, sigma=0.1), support=REAL, typical=-0.05),
    )


class Score(Volatility):
    by_score = True
    declared = (
        replace(_ALPHA, prior=beta(16, 984), typical=0.016),
        replace(_BETA, prior=beta(597, 3), typical=0.995),
        Parameter(
            "fast_alpha", (), "variance", beta(10, 115), typical=0.08, neutral=0.0,
            row=rows.FAST_ALPHA,
        ),
        Parameter(
            "common_alpha", (), "variance", beta(9, 36), typical=0.2, neutral=0.0,
            row=rows.COMMON_ALPHA,
        ),
        Parameter(
            "common_beta", (), "variance", beta(36, 4), typical=0.9, neutral=0.0,
            row=rows.COMMON_BETA,
        ),
        Parameter(
            "common_gamma", (), "variance", prior("Normal", mu=0, sigma=0.05), REAL, typical=0.03,
            neutral=0.0, scatter=0.03, row=rows.COMMON_GAMMA,
        ),
    )  # fmt: skip
