"""The parts of the model, and the one place where the options choose among them."""

from typing import NamedTuple

from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import Component
from dbnad_pymc.model.innovations import ConstantMean, StudentT
from dbnad_pymc.paper.components.changes import Changes, Ranked, Soft, Static
from dbnad_pymc.paper.components.dependence import PairwiseVine, Vine
from dbnad_pymc.paper.components.factors import Factors, LatentMarket, NoFactors, ObservedFactors
from dbnad_pymc.paper.components.volatility import Egarch, Garch, Gjr, Score, Volatility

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
    changes: Changes = Ranked()
    if options.network == "static":
        changes = Static()
    lags = options.correlation_lags if options.correlation == "dcc" else 0
    return Components(
        mean=ConstantMean() if options.mean == "constant" else Component(),
        volatility=_VOLATILITIES[options.volatility](),
        factors=NoFactors(),
        dependence=Vine(lags),
        tails=StudentT() if options.innovations == "student_t" else Component(),
        changes=changes,
    )
