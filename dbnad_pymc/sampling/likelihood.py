"""The likelihood at a chain's current parameters, and at proposals that reuse most of it."""

import numpy as np

from dbnad_pymc.kernels.families import Families
from dbnad_pymc.kernels.jit import in_place
from dbnad_pymc.kernels.vine import Vine
from dbnad_pymc.model.density import Density
from dbnad_pymc.model.latent import DISCRETE, Latent
from dbnad_pymc.model.parts import Parameters
from dbnad_pymc.model.spec import Spec

VARIANCE = ("mean", "garch_alpha", "garch_beta", "garch_gamma", "long_run_variance")
ACTIVENESS = ("initial_activeness", "activeness_rate")
CHANGE = ("change_mean", "change_alpha", "change_beta", "change_gamma")
CORRELATION = ("long_run_correlation", "dcc_a", "dcc_b")


def _dependencies(spec: Spec) -> dict[str, set[str]]:
    """The parameters that each series of ``Latent`` depends on."""
    counts = set(DISCRETE) - {"initial_network"}
    scores = {*ACTIVENESS, *(VARIANCE if spec.activeness_data is None else ())}
    evolution = {*scores, *DISCRETE, "selection_sharpness"}
    return {
        "shocks": {"mean"},
        "variance": set(VARIANCE),
        "scores": scores,
        "picks": counts,
        "counts": counts,
        "evolution": evolution,
        "log_rates": {*counts, *CHANGE},
        "counts_logp": {*evolution, *CHANGE},
    }


class Likelihood:
    """Holds the current ``Latent``, and two densities: its own and a spare for proposals.

    A proposal recomputes from the first day that it changes, with the same result, bit for bit,
    as a fresh evaluation.
    """

    def __init__(self, spec: Spec, parameters: Parameters) -> None:
        self.spec = spec
        self._dependencies = _dependencies(spec)
        self.latent = Latent(spec, parameters)
        self._spare = Density(spec.n_days, spec.n_assets, spec.lags)
        self._spare_holds: Latent | None = None
        # The days before these are alike in both densities.
        self._shared_families = self._shared_vine = 0

    def revise(self, latent: Latent, changes: Parameters) -> Latent:
        """A ``Latent`` with some parameters replaced. It keeps what they leave alone."""
        proposal = Latent(self.spec, changes)
        proposal.parameters = {**latent.parameters, **proposal.parameters}
        known = vars(latent)
        for series, parameters in self._dependencies.items():
            if series in known and parameters.isdisjoint(changes):
                setattr(proposal, series, known[series])
        return proposal

    def density(self, proposal: Latent) -> Density:
        """A proposal's density. It is valid until that of another proposal is asked for."""
        if proposal is self._spare_holds:
            return self._spare
        latent, current, spare, days = (
            self.latent,
            self.latent.density,
            self._spare,
            self.spec.n_days,
        )
        p, path = proposal.parameters, proposal.evolution.path
        same_scales = self._keeps(proposal, VARIANCE)
        first = _first_difference(path, latent.evolution.path) if same_scales else 0
        begin = first if self._keeps(proposal, CORRELATION) else 0
        if begin == days:
            return current
        self._spare_holds = None
        if same_scales:
            spare.share_scales(current)
        else:
            spare.set_scales(proposal.shocks, proposal.variance)
        _copy_families(current.families, spare.families, self._shared_families, first)
        _copy_vine(current.vine, spare.vine, current.families.first, self._shared_vine, begin)
        self._shared_families, self._shared_vine = first, begin
        spare.set_path(path, first)
        spare.set_dynamics(p["long_run_correlation"], p.get("dcc_a", 0), p.get("dcc_b", 0), begin)
        self._spare_holds = proposal
        return spare

    def returns_logp(self, proposal: Latent) -> np.ndarray:
        if "returns_logp" not in vars(proposal):
            density, dof = self.density(proposal), "degrees_of_freedom"
            if density is self.latent.density and self._keeps(proposal, (dof,)):
                proposal.returns_logp = self.latent.returns_logp
            else:
                proposal.returns_logp = density.logp(proposal.parameters.get(dof))
        return proposal.returns_logp

    def accept(self, proposal: Latent) -> None:
        self.returns_logp(proposal)
        proposal.density = self.density(proposal)
        if proposal.density is self._spare:
            self._spare = self.latent.density
        self.latent, self._spare_holds = proposal, None

    def _keeps(self, proposal: Latent, names: tuple[str, ...]) -> bool:
        new, old = proposal.parameters, self.latent.parameters
        return all(new.get(name) is old.get(name) for name in names)


@in_place
def _first_difference(path: np.ndarray, other: np.ndarray) -> int:
    for k in range(path.size):
        if path.flat[k] != other.flat[k]:
            return k // path[0].size
    return len(path)


@in_place
def _copy(source: np.ndarray, target: np.ndarray, size: int) -> None:
    for k in range(size):
        target.flat[k] = source.flat[k]


@in_place
def _copy_families(source: Families, target: Families, begin: int, end: int) -> None:
    n = source.order.shape[1]
    for t in range(begin, end):
        _copy(source.order[t], target.order[t], n)
        _copy(source.first[t], target.first[t], n + 1)
        _copy(source.members[t], target.members[t], np.int64(source.first[t, n]))
        _copy(source.age[t], target.age[t], n)


@in_place
def _copy_vine(source: Vine, target: Vine, first: np.ndarray, begin: int, end: int) -> None:
    for t in range(begin, end):
        _copy(source.correlation[t], target.correlation[t], source.correlation[t].size)
        _copy(source.edges[t], target.edges[t], first[t, -1] * source.edges.shape[2])
        _copy(source.totals[t], target.totals[t], 2)
