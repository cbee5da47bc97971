"""The posterior of any PyMC model, for the steps that users build from their own variables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast
from weakref import WeakValueDictionary

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pymc.util import get_value_vars_from_user_vars

from dbnad_pymc.model.integrity import fingerprint
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.sampling.target import Block, Point, Target

#: Free variables of a model, or one of them. A sampler of this package passes its own block.
Variables: TypeAlias = Tensor | Sequence[Tensor] | Block

# The steps of one model share a target, so its density is compiled once.
_targets: WeakValueDictionary[tuple[object, ...], "GraphTarget"] = WeakValueDictionary()


class GraphProposal(NamedTuple):
    """A proposed point with its log density, and with that less the current one."""

    point: Point
    logp: float
    log_ratio: float


class GraphTarget:
    """The part of a `Target` that Metropolis steps use, from the model's compiled log density."""

    def __init__(self, model: pm.Model) -> None:
        self.model, self._function = model, model.compile_logp()
        self.point: Point = model.initial_point(0)
        self._logp: float | None = None

    def begin_chain(self) -> None:
        """Forget the current log density, since the model's data may have changed."""
        self._logp = None

    def load(self, point: Mapping[str, ArrayLike]) -> None:
        """Make ``point`` the current one."""
        if not all(np.array_equal(point[name], x) for name, x in self.point.items()):
            self.point, self._logp = self._with(point), None

    def propose(self, values: Mapping[str, ArrayLike]) -> GraphProposal:
        """Evaluate the current point with some values replaced."""
        point = self._with(values)
        with np.errstate(all="ignore"):
            if self._logp is None:
                self._logp = float(self._function(self.point))
            logp = float(self._function(point))
        return GraphProposal(point, logp, logp - self._logp)

    def accept(self, proposal: GraphProposal) -> None:
        """Move to a proposal."""
        self.point, self._logp = proposal.point, proposal.logp

    def _with(self, values: Mapping[str, ArrayLike]) -> Point:
        return {name: np.array(values.get(name, x), x.dtype) for name, x in self.point.items()}


def as_block(variables: Variables, model: pm.Model | None) -> Block:
    """Give the values of these variables of a model, which by default is the open one."""
    if isinstance(variables, Block):
        return variables
    model = pm.modelcontext(model)
    names = [value.name for value in get_value_vars_from_user_vars(variables, model)]
    key = id(model), *fingerprint(model)
    target = _targets[key] = _targets.get(key) or GraphTarget(model)
    return Block(cast(Target, target), names)


def variables_of(block: Block) -> list[Tensor]:
    """Give the random variables whose values a block holds."""
    values = block.target.model.rvs_to_values
    by_name = {value.name: variable for variable, value in values.items()}
    return [by_name[name] for name in block.var_names]
