"""The likelihood at a chain's current parameters, and at proposals that reuse most of it."""

import operator

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.changes import follows_variance
from dbnad_pymc.paper.density import Density
from dbnad_pymc.paper.kernels import vine_update
from dbnad_pymc.paper.parameters import ACTIVENESS, CHANGE, CORRELATION, COUNTS, DISCRETE, VARIANCE
from dbnad_pymc.paper.recursions import Parameters
from dbnad_pymc.paper.trajectory import Trajectory


def _dependencies(spec: Spec) -> dict[str, set[str]]:
    """The parameters that each series of ``Trajectory`` depends on."""
    scores = {*ACTIVENESS, *(VARIANCE if follows_variance(spec) else ())}
    return {
        "shocks": {"mean"},
        "filtered": set(VARIANCE),
        "scores": scores,
        "counts": set(COUNTS),
        "evolution": {*scores, *DISCRETE},
        "log_rates": {*COUNTS, *CHANGE},
        "counts_logp": {*scores, *DISCRETE, *CHANGE},
    }


class Likelihood:
    """Holds the current ``Trajectory``, and two densities: its own and a spare for proposals.

    A proposal recomputes only the nodes that it changes and their descendants, from the first day
    that it changes them. The result equals a fresh evaluation up to rounding.
    """

    def __init__(self, spec: Spec, parameters: Parameters) -> None:
        self.spec = spec
        self._dependencies = _dependencies(spec)
        self.latent = Trajectory(spec, parameters)
        self._spare = Density.of(spec)
        self._spare_holds: Trajectory | None = None
        # The days before these are alike in both densities.
        self._shared_families = self._shared_vine = 0

    def revise(self, latent: Trajectory, changes: Parameters) -> Trajectory:
        """A ``Trajectory`` with some parameters replaced. It keeps what they leave alone."""
        proposal = Trajectory(self.spec, changes)
        proposal.parameters = {**latent.parameters, **proposal.parameters}
        known = vars(latent)
        for series, parameters in self._dependencies.items():
            if series in known and parameters.isdisjoint(changes):
                setattr(proposal, series, known[series])
        return proposal

    def density(self, proposal: Trajectory) -> Density:
        """A proposal's density. It is valid until that of another proposal is asked for."""
        if proposal is self._spare_holds:
            return self._spare
        latent, current, spare = self.latent, self.latent.density, self._spare
        p, path = proposal.parameters, proposal.evolution.path
        same_scales = self._keeps(proposal, VARIANCE)
        same_dynamics = self._keeps(proposal, CORRELATION)
        # The first day on which the families may differ.
        first = vine_update.first_difference(path, latent.evolution.path) if same_scales else 0
        if same_dynamics and first == self.spec.n_days:
            return current
        self._spare_holds = None
        if same_scales:
            spare.share_scales(current)
        else:
            spare.set_scales(proposal.shocks, proposal.variance)
        vine_update.copy_families(current.families, spare.families, self._shared_families, first)
        spare.set_path(path, first)
        if same_dynamics:
            spare.dynamics = current.dynamics
            begin = min(self._shared_vine, first)
            vine_update.revise(current.vine, current.inputs, spare.vine, spare.inputs, begin)
        else:
            spare.set_dynamics(p)
        self._shared_families, self._shared_vine = first, first if same_dynamics else 0
        self._spare_holds = proposal
        return spare

    def returns_logp(self, proposal: Trajectory) -> np.ndarray:
        """Give the log density of each day's returns under a proposal."""
        if "returns_logp" not in vars(proposal):
            density, dof = self.density(proposal), "degrees_of_freedom"
            if density is self.latent.density and self._keeps(proposal, (dof,)):
                proposal.returns_logp = self.latent.returns_logp
            else:
                proposal.returns_logp = density.logp(proposal.parameters.get(dof))
        return proposal.returns_logp

    def refresh(self) -> None:
        """Evaluate anew, so that the rounding does not depend on the moves that led here."""
        density, dof = self.latent.density, self.latent.parameters.get("degrees_of_freedom")
        density.set_dynamics(self.latent.parameters)
        self.latent.returns_logp = density.logp(dof)
        self._spare_holds, self._shared_vine = None, 0

    def accept(self, proposal: Trajectory) -> None:
        """Make a proposal the current trajectory."""
        self.returns_logp(proposal)
        proposal.density = self.density(proposal)
        if proposal.density is self._spare:
            self._spare = self.latent.density
        self.latent, self._spare_holds = proposal, None

    def _keeps(self, proposal: Trajectory, names: tuple[str, ...]) -> bool:
        new, old = proposal.parameters, self.latent.parameters
        return all(map(operator.is_, map(new.get, names), map(old.get, names)))
