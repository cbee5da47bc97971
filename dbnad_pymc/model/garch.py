"""The parameters of GARCH and of GJR-GARCH, which both families offer."""

from dbnad_pymc.model.declaration import Constraint, Parameter, beta, by_asset
from dbnad_pymc.model.dims import ASSET

ALPHA = Parameter(
    "garch_alpha", (ASSET,), "variance", beta(2, 20), typical=by_asset(0.03, 0.12), skip=2
)
BETA = Parameter(
    "garch_beta", (ASSET,), "variance", beta(8, 2), typical=by_asset(0.70, 0.85), skip=3
)
GAMMA = Parameter("garch_gamma", (ASSET,), "variance", beta(1.5, 15), typical=0.05)

STATIONARY = Constraint(("garch_alpha", "garch_beta"))
STATIONARY_GJR = Constraint(("garch_alpha", "garch_gamma", "garch_beta"), (1.0, 0.5, 1.0))
