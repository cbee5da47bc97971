"""Log variances driven by the Student-t score (Creal, Koopman and Lucas, 2013; Harvey, 2013).

An asset's log variance, less its long-run level, is the sum of three components that start at 0:

    slow_{t+1}   = β slow_t + α s_t
    fast_{t+1}   = fast_t / 2 + α_fast s_t
    common_{t+1} = β_c common_t + α_c mean(s_t) − γ_c m_t

The score s = e² − 1 comes from the `bounded` return e, so one wild day moves a variance little.
The market's bounded return m gives the leverage effect: a fall raises every variance.
"""

import math

from dbnad_pymc.kernels.machine.jit import inlined

#: The degrees of freedom of the score. They shape the response, and need not be those of the tails.
DOF = 8.0
FAST_PERSISTENCE = 0.5


@inlined
def bounded(z: float) -> float:
    """A standardised return, pulled in so that its square less 1 is the Student-t score."""
    return z * math.sqrt((DOF + 1) / (DOF - 2 + z * z))


@inlined
def next_component(value: float, score: float, alpha: float, beta: float) -> float:
    """Give tomorrow's value of one component of a log variance."""
    return beta * value + alpha * score
