"""Tables of the model's own priors, for the compiled moves."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, FunctionGraph
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.raise_op import CheckAndRaise

from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.paper.fast.surrogate.interpolation import KNOTS
from dbnad_pymc.paper.fast.surrogate.state import RATE, ROWS, Tables
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.factors import values_behind
from dbnad_pymc.sampling.graphs import Function
from dbnad_pymc.sampling.target import Point, Target

# A value that puts a parameter at its lower bound, where it leaves a joint constraint slack.
_LOWEST = -40.0


@node_rewriter([CheckAndRaise])
def _drop_check(_graph: FunctionGraph, node: Apply) -> list[Tensor]:
    return node.inputs[:1]


class PriorTables:
    """Tabulates each parameter of ``ROWS`` whose entries have independent priors and values.

    ``names`` maps those parameters' rows to their value variables. The others cannot move in a run.
    """

    def __init__(self, target: Target[Trajectory]) -> None:
        n, model, origin = target.spec.n_assets, target.model, target.initial_point
        own = {}
        for row, name in enumerate(ROWS):
            shape = (n,) if row < RATE else ()
            found = [value for value in target.behind(name) if origin[value].shape == shape]
            if (
                len(found) == 1
                and origin[found[0]].dtype == float
                and target.touched_by(found) == [name]
            ):
                own[row] = found[0]
        self._centre, self._unit = np.zeros((len(ROWS), n)), np.ones((len(ROWS), n))
        self._unit[ROWS.index("mean")] = target.spec.returns.std(axis=0).clip(1e-100)
        self._entries = np.zeros((len(ROWS), n, len(KNOTS), 2))
        self._functions: dict[int, tuple[list[str], Function]] = {}
        self._given: dict[int, list[np.ndarray]] = {}
        self.names: dict[int, str] = {}
        moving = {value: origin[value] for value in own.values()}
        terms = model.logp([_variable(model, value) for value in own.values()], sum=False)
        for (row, value), term in zip(own.items(), terms, strict=True):
            self._centre[row] = origin[value]
            (natural,) = model.replace_rvs_by_values([model[ROWS[row]]])
            if natural.ndim == term.ndim == origin[value].ndim:
                names, function = _on_a_grid(model, [natural, term], value, moving)
                if _is_elementwise(function, origin[value], [origin[name] for name in names]):
                    self._functions[row], self.names[row] = (names, function), value

    def at(self, point: Point) -> Tables:
        """The tables for a point's hyperparameters. Values beyond the knots are not free."""
        free = np.zeros(self._centre.shape, bool)
        for row, (names, function) in self._functions.items():
            given, size = [point[name] for name in names], point[self.names[row]].size
            centre, unit = self._centre[row, :size], self._unit[row, :size]
            if row not in self._given or not all(map(np.array_equal, given, self._given[row])):
                grid = (centre + unit * KNOTS[:, None]).reshape(-1, *point[self.names[row]].shape)
                with np.errstate(all="ignore"):
                    entries = np.stack(np.broadcast_arrays(*function(grid, *given)), axis=-1)
                self._entries[row, :size] = entries.reshape(len(KNOTS), size, 2).swapaxes(0, 1)
                self._given[row] = given
            place = (point[self.names[row]] - centre) / unit
            free[row, :size] = (KNOTS[1] <= place) & (place < KNOTS[-2])
        return Tables(self._entries, self._centre, self._unit, free)


def _value(model: pm.Model, name: str) -> Tensor:
    return next(value for value in model.value_vars if value.name == name)


def _variable(model: pm.Model, value_name: str) -> Tensor:
    return model.values_to_rvs[_value(model, value_name)]


def _is_elementwise(function: Function, origin: np.ndarray, given: list[np.ndarray]) -> bool:
    """Whether a step in one entry of the value leaves the other entries' results alone."""
    steps = np.eye(origin.size + 1, origin.size)
    with np.errstate(all="ignore"):
        results = function(origin + 0.1 * steps.reshape(-1, *origin.shape), *given)
    tables = (each.reshape(steps.shape) for each in np.broadcast_arrays(*results))
    return all(((table == table[-1]) | (steps == 1)).all() for table in tables)


def _on_a_grid(
    model: pm.Model, outputs: list[Tensor], name: str, moving: Point
) -> tuple[list[str], Function]:
    """A function of a grid of one value, and of the hyperparameters, whose names come first."""
    value = _value(model, name)
    fixed = {
        other: other.type.filter_variable(np.full(moving[other.name].shape, _LOWEST))
        for other in values_behind(model, outputs)
        if other.name in moving and other.name != name
    }
    outputs = graph_replace(outputs, fixed) if fixed else outputs
    outputs = rewrite_graph(outputs, include=(), custom_rewrite=in2out(_drop_check))
    grid = pt.tensor(dtype="float64", shape=(None, *value.type.shape))
    outputs = vectorize_graph(outputs, {value: grid})
    given = values_behind(model, outputs)
    function = pm.pytensorf.compile([grid, *given], outputs, mode="FAST_COMPILE")
    return [each.name for each in given], function
