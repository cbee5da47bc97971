"""Steps that redraw the links or the factors given all else. A user's terms on them decide."""

from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Target
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.steps.factors import draw_factors
from dbnad_pymc.sparse.steps.histories import batches_for, redrawn_in
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS


class RedrawLinks(Step):
    """Redraws every link's history, and looks for new links."""

    def __init__(self, target: Target, name: str = "links") -> None:
        super().__init__(target, [LINKS], [f"accept_{name}"])

    def move(self) -> dict[str, float]:
        target, rows = self.target, len(self.target.point[LINKS])
        events, share = redrawn_in(target.latent, self.rng, rows, batches_for(self))
        proposal = target.propose({LINKS: links.padded(events, rows)})
        if not self.accepts(proposal.prior_ratio):
            return {self.stat_names[0]: 0.0}
        target.accept(proposal)
        return {self.stat_names[0]: share}


class DrawFactors(Step):
    """Draws the factors from their conditional law."""

    def __init__(self, target: Target) -> None:
        super().__init__(target, [FACTOR_VALUES], ["accept_factors"])

    def move(self) -> dict[str, float]:
        proposal = self.target.propose({FACTOR_VALUES: draw_factors(self.target.latent, self.rng)})
        if accepted := self.accepts(proposal.prior_ratio):
            self.target.accept(proposal)
        return {"accept_factors": float(accepted)}
