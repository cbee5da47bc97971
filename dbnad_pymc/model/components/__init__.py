"""The parts of the model, and the one place where the options choose among them."""

from typing import Any, NamedTuple

from dbnad_pymc.model.components import sparse
from dbnad_pymc.model.components.changes import Changes, Ranked, Soft, Static
from dbnad_pymc.model.components.declaration import Component
from dbnad_pymc.model.components.dependence import PairwiseVine, Vine
from dbnad_pymc.model.components.factors import Factors, LatentMarket, NoFactors, ObservedFactors
from dbnad_pymc.model.components.innovations import ConstantMean, StudentT
from dbnad_pymc.model.components.volatility import Egarch, Garch, Gjr, Score, Volatility
from dbnad_pymc.model.data import Data
from dbnad_pymc.model.sparse.links import capacity

_VOLATILITIES = {
    "garch": Garch,
    "gjr": Gjr,
    "egarch": Egarch,
    "score": Score,
    "constant": Volatility,
}
#: Every component that declares a parameter.
ALL: tuple[type[Component], ...] = (
    ConstantMean,
    *_VOLATILITIES.values(),
    *(NoFactors, LatentMarket, ObservedFactors),
    *(Vine, PairwiseVine),
    StudentT,
    *(Ranked, Soft, Static),
    *(sparse.AnchoredMean, sparse.CatchingScore, sparse.Anchored, sparse.LatentFactors),
    *(sparse.Sparse, sparse.LastingLinks, sparse.JumpingLinks),
)


class Components(NamedTuple):
    """A variant of the model. Its parameters come in the order of these fields."""

    mean: Component
    volatility: Volatility
    factors: Factors
    dependence: Vine
    tails: Component
    changes: Changes


def choose(data: Data) -> Components:
    options = data.options
    if options.dependence == "sparse":
        return _choose_sparse(data)
    factors: Factors = LatentMarket() if options.factors == "market" else NoFactors()
    if data.factor_history is not None:
        factors = ObservedFactors(data.observed_factors, data.factor_history)
    changes: Changes = Soft(options.max_daily_changes) if options.selection == "soft" else Ranked()
    if options.network == "static":
        changes = Static()
    lags = options.correlation_lags if options.correlation == "dcc" else 0
    return Components(
        mean=ConstantMean() if options.mean == "constant" else Component(),
        volatility=_VOLATILITIES[options.volatility](),
        factors=factors,
        dependence=PairwiseVine(lags) if options.long_run == "pairwise" else Vine(lags),
        tails=StudentT() if options.innovations == "student_t" else Component(),
        changes=changes,
    )


def _choose_sparse(data: Data) -> Components:
    """These share the declarations and the names of the others, but not their recursions."""
    options, count = data.options, data.anchor.loadings.shape[1]
    volatility = {"score": sparse.CatchingScore, "garch": Garch, "constant": Component}
    links = sparse.LastingLinks if options.network == "static" else sparse.JumpingLinks
    parts: tuple[Any, ...] = (
        sparse.AnchoredMean() if options.mean == "constant" else Component(),
        volatility[options.volatility](),
        sparse.LatentFactors(count) if count else sparse.Anchored(),
        sparse.Sparse(),
        StudentT() if options.innovations == "student_t" else Component(),
        links(capacity(data.n_assets, data.n_days)),
    )
    return Components(*parts)
