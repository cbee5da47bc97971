"""The values that each parameter may take, alone and together with others."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from dbnad_pymc.model.options import Options

_SUPPORT = {
    "mean": (-inf, inf),
    "change_gamma": (-inf, inf),
    "long_run_variance": (0.0, inf),
    "change_mean": (0.0, inf),
    "selection_sharpness": (0.0, inf),
    "degrees_of_freedom": (2.0, inf),
}


@dataclass(frozen=True)
class Constraint:
    """A weighted sum of parameters that must stay below 1, element by element."""

    names: tuple[str, ...]
    weights: tuple[float, ...] = (1.0, 1.0)

    def total(self, values: Sequence[Any]) -> Any:
        """The sum, of arrays or of tensors in the order of `names`."""
        terms = [x if w == 1 else w * x for w, x in zip(self.weights, values, strict=True)]
        return sum(terms[1:], terms[0])

    def __str__(self) -> str:
        pairs = zip(self.weights, self.names, strict=True)
        return " + ".join(name if w == 1 else f"{w:g} {name}" for w, name in pairs) + " < 1"


def support(options: Options, name: str) -> tuple[float, float]:
    """The range of a continuous parameter other than the correlation matrix."""
    if options.volatility == "egarch" and name in ("garch_alpha", "garch_gamma"):
        return -inf, inf
    return _SUPPORT.get(name, (0.0, 1.0))


def constraints(options: Options, names: Container[str]) -> list[Constraint]:
    """The joint constraints among the named parameters of this variant."""
    found = [Constraint(("dcc_a", "dcc_b")), Constraint(("change_alpha", "change_beta"))]
    if options.volatility == "garch":
        found.insert(0, Constraint(("garch_alpha", "garch_beta")))
    elif options.volatility == "gjr":
        found.insert(0, Constraint(("garch_alpha", "garch_gamma", "garch_beta"), (1.0, 0.5, 1.0)))
    return [each for each in found if all(name in names for name in each.names)]
