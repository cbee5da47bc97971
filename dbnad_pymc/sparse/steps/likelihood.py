"""The sparse likelihood at a chain's current parameters, and at proposals that reuse most of it."""

from collections.abc import Mapping

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import volatility
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS, TERMS
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS, SparseTrajectory

_RATES = {"change_mean", "change_beta", "change_gamma", "jump_rate"}
_PREFERENCES = {"activeness_rate", "selection_sharpness", "alarm_lift"}
_MEAN = {*TERMS, LAGGED_LINKS}
_RESIDUALS = {*_MEAN, "factor_loading", "loading_drift", FACTOR_VALUES}


def _dependencies(spec: Spec) -> dict[str, set[str]]:
    """The parameters that each series of `SparseTrajectory` depends on."""
    own = set(volatility.RESIDUALS[spec.options.volatility].names)
    factors, sigma = {*volatility.FACTORS.names, FACTOR_VALUES}, {*own, "long_run_variance"}
    history = {LINKS, *_RATES, *_PREFERENCES, "link_probability", "strength_mean", "strength_sd"}
    return {
        **dict.fromkeys(("residual_run", "spread"), own),
        "white_factors": {FACTOR_VALUES},
        "factor_run": set(volatility.FACTORS.names),
        "factor_shocks": factors,
        "factors_logp": {"market_skew", *factors},
        **{series: {LINKS} for series in ("events", "levels", "equations")},
        "is_possible": {LINKS, LAGGED_LINKS},
        "lagged_events": {LAGGED_LINKS},
        "lagged_logp": {LAGGED_LINKS, chains.PROBABILITY, chains.RATE},
        **dict.fromkeys(("own_mean", "centred"), _MEAN),
        "logits": {"activeness_rate"},
        "preferences": _PREFERENCES,
        "tilts": {"change_beta", "change_gamma"},
        "hazards": _RATES,
        "tally": {LINKS, *_PREFERENCES},
        "history_logp": history,
        "residuals": _RESIDUALS,
        "sigma": sigma,
        "standardised": sigma | _RESIDUALS,
        "innovations": {LINKS, *sigma, *_RESIDUALS},
        "returns_logp": {LINKS, "degrees_of_freedom", "relative_dof", *sigma, *_RESIDUALS},
    }


class SparseLikelihood:
    """Holds the current trajectory. A proposal's keeps the series that it leaves alone."""

    def __init__(self, spec: Spec, parameters: Mapping[str, np.ndarray]) -> None:
        self._dependencies = _dependencies(spec)
        self.latent = SparseTrajectory(spec, parameters)

    def revise(
        self, latent: SparseTrajectory, changes: Mapping[str, np.ndarray]
    ) -> SparseTrajectory:
        if latent is self.latent:  # Evaluated now, its series serve every proposal from it.
            _ = latent.latent_logp, latent.returns_logp
        proposal, known = SparseTrajectory(latent.spec, changes), vars(latent)
        proposal.parameters = {**latent.parameters, **proposal.parameters}
        for series, parameters in self._dependencies.items():
            if series in known and parameters.isdisjoint(changes):
                setattr(proposal, series, known[series])
        return proposal

    def returns_logp(self, proposal: SparseTrajectory) -> np.ndarray:
        return proposal.returns_logp

    def accept(self, proposal: SparseTrajectory) -> None:
        self.latent = proposal

    def refresh(self) -> None:
        """Nothing is updated in place, so the rounding never depends on the moves that led here."""
