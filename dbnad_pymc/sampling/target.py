"""The posterior as step methods see it: a current point, and cheap log ratios of proposals."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.build import likelihood_variables
from dbnad_pymc.model.integrity import fingerprint, prepare
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.factors import split_model

Point = dict[str, np.ndarray]


class Latent(Protocol):
    """The series that one set of parameters implies, as far as a sampler reads them."""

    #: The parameters on their natural scale.
    parameters: dict[str, np.ndarray]

    @property
    def latent_logp(self) -> float:
        """The log density of the latent variables."""

    @property
    def returns_logp(self) -> np.ndarray:
        """The log density of each day's returns, given the latent variables."""


#: A model's own class of trajectories.
L = TypeVar("L", bound=Latent)


class Likelihood(Protocol[L]):
    """Holds a chain's current trajectory, and evaluates proposals that reuse parts of it."""

    latent: L

    def revise(self, latent: L, changes: Mapping[str, np.ndarray]) -> L:
        """Give a trajectory with some parameters replaced."""

    def returns_logp(self, proposal: L) -> np.ndarray:
        """Give the log density of each day's returns under a proposal."""

    def accept(self, proposal: L) -> None:
        """Make a proposal the current trajectory."""

    def refresh(self) -> None:
        """Evaluate anew, so that the rounding does not depend on the moves that led here."""


class Target(Generic[L]):
    """A model's posterior at a current point, shared by the steps of one chain.

    The log density is the likelihood of the returns and the changes, which ``likelihood`` caches,
    plus all other terms of the model, which ``Factor`` compiles from its graph. Arrays in
    ``point`` and ``parameters`` are replaced, never changed in place.
    """

    #: The power of the returns' density in a proposal's log ratio. Only tempering lowers it.
    heat = 1.0

    def __init__(
        self, model: pm.Model, spec: Spec, likelihood: Callable[[Spec, Point], Likelihood[L]]
    ) -> None:
        prepare(model)
        self._fingerprint = fingerprint(model)
        self.model, self.spec, self._new_likelihood = model, spec, likelihood
        self.factors = split_model(model, spec)
        self._dtypes = {value.name: value.dtype for value in model.value_vars}
        self._changes = [name for name in likelihood_variables(spec) if name in self._dtypes]
        self._sources = {name: {name} for name in self._changes}
        for factor in self.factors:
            self._sources.update(factor.sources)
        self._touched: dict[tuple[str, ...], list[str]] = {}
        self._forwards: dict[str, Callable[..., np.ndarray]] = {}
        self.point: Point = {}
        self.load(model.initial_point(0))
        self.initial_point = self.point

    def begin_chain(self) -> None:
        """Refuse to sample a model that has changed since this target was made."""
        if fingerprint(self.model) != self._fingerprint:
            raise InputError(
                "The model's data or variables have changed since its steps were made. "
                "Make the steps again."
            )

    def load(self, point: Mapping[str, ArrayLike]) -> None:
        """Make ``point`` the current one. It costs little if it is so already."""
        if self.point and all(np.array_equal(point[k], v) for k, v in self.point.items()):
            return
        self.point = self.as_values({name: point[name] for name in self._dtypes})
        evaluations = [factor(self.point) for factor in self.factors]
        self.factor_logps = [each.logp for each in evaluations]
        parameters = {name: self.point[name] for name in self._changes}
        for each in evaluations:
            parameters.update(each.parameters)
        self.likelihood = self._new_likelihood(self.spec, parameters)

    def as_values(self, values: Mapping[str, ArrayLike]) -> Point:
        """Copy values to the types that the compiled functions trust them to have."""
        return {k: np.array(value, dtype=self._dtypes[k], order="C") for k, value in values.items()}

    @property
    def latent(self) -> L:
        """The trajectory at the point, of the class that the model's kind has."""
        return self.likelihood.latent

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The current parameters on their natural scale."""
        return self.latent.parameters

    @property
    def returns_logp(self) -> np.ndarray:
        """The log density of each day's returns at the point."""
        return self.latent.returns_logp

    @property
    def logp(self) -> float:
        """The model's log density, Jacobians included."""
        return sum(self.factor_logps) + self.latent.latent_logp + float(self.returns_logp.sum())

    def behind(self, *parameters: str) -> list[str]:
        """The values that these parameters are computed from. Absent parameters are skipped."""
        names = (k for name in parameters for k in self._dtypes if k in self._sources.get(name, ()))
        return list(dict.fromkeys(names))

    @property
    def others(self) -> list[str]:
        """The values that no parameter is computed from: hyperparameters and users' variables."""
        used = self.behind(*self._sources)
        return [name for name in self._dtypes if name not in used]

    def touched_by(self, values: Iterable[str]) -> list[str]:
        """The parameters that are computed from any of these values."""
        if (key := tuple(values)) not in self._touched:
            self._touched[key] = [k for k, own in self._sources.items() if not own.isdisjoint(key)]
        return self._touched[key]

    def block(self, value_names: Iterable[str]) -> "Block":
        return Block(self, list(value_names))

    def propose(self, values: Mapping[str, ArrayLike]) -> "Proposal[L]":
        """The current point with some values replaced."""
        return Proposal(self, self.as_values(values))

    def accept(self, proposal: "Proposal[L]") -> None:
        """Move to a proposal that was made from the current point."""
        self.likelihood.accept(proposal.latent)
        self.point, self.factor_logps = proposal.point, proposal.factor_logps

    def to_point(self, natural: Mapping[str, ArrayLike]) -> Point:
        """The model's initial point with the given variables, on their natural scale, put in.

        A variable is left out where its prior rules the value out, or does not name it directly.
        """
        point = self.initial_point
        pending = [
            (self.model[f"{k}_raw" if f"{k}_raw" in self.model else k], v)
            for k, v in natural.items()
            if k in self.model
        ]
        # Twice, since a joint constraint may admit one value only after another has changed.
        for variable, value in 2 * pending:
            if variable in self.model.free_RVs:
                name = self.model.rvs_to_values[variable].name
                trial = {**point, **self.as_values({name: self._forward(variable, value, point)})}
                factors = (factor for factor in self.factors if name in factor.value_names)
                if np.isfinite(trial[name]).all() and all(
                    math.isfinite(factor(trial).logp) for factor in factors if factor.parameters
                ):
                    point = trial
        return dict(point)

    def _forward(self, variable: Tensor, value: ArrayLike, point: Point) -> ArrayLike:
        transform = self.model.rvs_to_transforms.get(variable)
        if transform is None:
            return value
        if variable.name not in self._forwards:
            natural = variable.type()
            free = transform.forward(natural, *variable.owner.inputs)
            self._forwards[variable.name] = pm.pytensorf.compile(
                [natural, *self.model.value_vars],
                self.model.replace_rvs_by_values([free])[0],
                mode="FAST_COMPILE",
                on_unused_input="ignore",
            )
        with np.errstate(all="ignore"):
            return self._forwards[variable.name](value, *(point[name] for name in self._dtypes))


class Proposal(Generic[L]):
    """A proposed point. The three parts of its log ratio come in the order of their cost."""

    def __init__(self, target: Target[L], values: Point, base: "Proposal[L] | None" = None) -> None:
        self._target = target
        origin = base or target
        self.point: Point = {**origin.point, **values}
        self.factor_logps: list[float] = list(origin.factor_logps)
        natural = dict(values)
        for k, factor in enumerate(target.factors):
            if not values.keys().isdisjoint(factor.value_names):
                self.factor_logps[k], parameters = factor(self.point)
                natural.update(parameters)
        self.prior_ratio = sum(map(operator.sub, self.factor_logps, target.factor_logps))
        changes = {name: natural[name] for name in target.touched_by(values)}
        self.latent: L = target.likelihood.revise(origin.latent, changes)

    def extended(self, values: Mapping[str, ArrayLike]) -> "Proposal[L]":
        """This proposal with further values replaced."""
        return Proposal(self._target, self._target.as_values(values), self)

    @cached_property
    def cheap_ratio(self) -> float:
        """The log ratio of the priors, the users' terms and the changes of the network."""
        if not math.isfinite(self.prior_ratio):
            return -math.inf
        with np.errstate(all="ignore"):
            return self.prior_ratio + self.latent.latent_logp - self._target.latent.latent_logp

    @cached_property
    def log_ratio(self) -> float:
        """The difference of the model's log density."""
        if not self.cheap_ratio > -math.inf:
            return -math.inf
        with np.errstate(all="ignore"):
            new, old = self._target.likelihood.returns_logp(self.latent), self._target.returns_logp
            gain = 0.0 if new is old else float((new - old).sum())
            return self.cheap_ratio + self._target.heat * gain


class Block:
    """Some of a target's values as one flat vector. ``dependents`` are values that follow it."""

    dependents: Sequence[str] = ()

    def __init__(self, target: Target, var_names: Sequence[str]) -> None:
        self.target, self.var_names = target, list(var_names)
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name in var_names:
            self.slices[name] = slice(self.size, self.size + target.point[name].size)
            self.size = self.slices[name].stop

    def get(self) -> np.ndarray:
        parts = [self.target.point[name].ravel() for name in self.var_names]
        return np.concatenate(parts) if parts else np.zeros(0)

    def propose(self, flat: np.ndarray) -> Proposal:
        point = self.target.point
        return self.target.propose(
            {name: flat[where].reshape(point[name].shape) for name, where in self.slices.items()}
        )

    def log_ratio(self, flat: np.ndarray) -> float:
        """The model's log density with the block at ``flat``, less that at the current point."""
        self._proposal = self.propose(flat)
        return self._proposal.log_ratio

    def gradient(self, proposal: Proposal, natural: Mapping[str, ArrayLike]) -> np.ndarray:
        """Give the log density's gradient by the block, from the likelihood's by the parameters."""
        total = np.zeros(self.size)
        for factor in self.target.factors:
            if names := tuple(name for name in self.var_names if name in factor.value_names):
                pulls = [np.asarray(natural[name]) for name in factor.parameters]
                parts = factor.gradient(proposal.point, names, pulls)
                for name, part in zip(names, parts, strict=True):
                    total[self.slices[name]] += np.ravel(part)
        return total

    def accept(self) -> None:
        """Move to where ``log_ratio`` was last asked about."""
        self.target.accept(self._proposal)
        del self._proposal
