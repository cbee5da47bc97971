"""The choices that select a variant of the model."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

from dbnad_pymc.arguments import check_count, column_name
from dbnad_pymc.errors import InputError

CHOICES = {
    "recursion": ("persistent", "printed", "log1p"),
    "innovations": ("normal", "student_t"),
    "volatility": ("garch", "gjr", "egarch", "score", "constant"),
    "selection": ("ranked", "soft"),
    "mean": ("zero", "constant"),
    "correlation": ("dcc", "static"),
    "factors": (None, "market", "auto", "observed"),
    "network": ("dynamic", "static"),
    "activeness": ("variance", "realised"),
    "long_run": ("matrix", "pairwise"),
    "dependence": ("vine", "sparse"),
}
# Checkpoints hold a hash of the options, which these must not change while at their defaults.
_LATER = ("factors", "network", "activeness", "long_run", "dependence", "order")
# What the sparse model has no counterpart for.
_ONLY_FOR_VINES = (
    *("recursion", "correlation", "correlation_lags", "long_run", "max_daily_changes"),
    *("reference_asset", "forbidden_edges", "required_edges", "max_parents"),
)


@dataclass(frozen=True)
class Options:
    """A variant of the model. The defaults are the paper's; ``DBNAD`` describes each field."""

    recursion: str = "persistent"
    innovations: str = "normal"
    volatility: str = "garch"
    selection: str = "ranked"
    mean: str = "zero"
    correlation: str = "dcc"
    correlation_lags: int = 2
    reference_asset: str | None = None
    forbidden_edges: tuple[tuple[str, str], ...] = ()
    required_edges: tuple[tuple[str, str], ...] = ()
    max_parents: int | None = None
    max_daily_changes: int = 5
    factors: str | int | None = None
    network: str = "dynamic"
    activeness: str = "variance"
    long_run: str = "matrix"
    dependence: str = "vine"
    order: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if counted := isinstance(self.factors, Real):
            self._set_integer("factors", 0)
        if self.dependence == "vine" and (counted or self.factors == "auto"):
            object.__setattr__(self, "dependence", "sparse")
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices and not (name == "factors" and counted):
                listed = ", ".join(map(repr, choices))
                raise InputError(f"{name} must be one of {listed}, not {getattr(self, name)!r}.")
        if self.long_run == "pairwise" and (self.network, self.selection) == ("dynamic", "ranked"):
            raise InputError('long_run="pairwise" needs selection="soft" or network="static".')
        self._set_integer("correlation_lags", 1)
        self._set_integer("max_daily_changes", 1)
        if self.max_parents is not None:
            self._set_integer("max_parents", 0)
        if self.reference_asset is not None:
            object.__setattr__(self, "reference_asset", column_name(self.reference_asset))
        for name in ("forbidden_edges", "required_edges"):
            object.__setattr__(self, name, _edges(name, getattr(self, name)))
        if self.order is not None:
            if isinstance(self.order, str) or not isinstance(self.order, Iterable):
                raise InputError(f"order must be a list of the assets' names, not {self.order!r}.")
            object.__setattr__(self, "order", tuple(map(str, self.order)))
        self._check_dependence()

    @property
    def n_factors(self) -> int | None:
        """How many latent factors there are, or None if the data are to say."""
        if isinstance(self.factors, int):
            return self.factors
        return None if self.factors == "auto" else int(self.factors == "market")

    def _check_dependence(self) -> None:
        if self.dependence != "sparse":
            if self.order is not None:
                raise InputError(
                    'order needs dependence="sparse", since a vine has no fixed order.'
                )
            return
        lacks = [name for name in _ONLY_FOR_VINES if getattr(self, name) != getattr(Options, name)]
        lacks += [f"volatility={self.volatility!r}"] * (self.volatility in ("gjr", "egarch"))
        lacks += ["a table of factors"] * (self.factors == "observed")
        if lacks:
            raise InputError(
                'The sparse model, which dependence="sparse" and a number of factors select, does '
                f"not take {lacks[0]}."
            )

    def _set_integer(self, name: str, least: int) -> None:
        object.__setattr__(self, name, check_count(name, getattr(self, name), least))

    def to_dict(self) -> dict[str, Any]:
        """The options as a trace stores them."""
        return {
            k: v for k, v in asdict(self).items() if k not in _LATER or v != getattr(Options, k)
        }


def _edges(name: str, edges: Any) -> tuple[tuple[str, str], ...]:
    if edges is None:
        return ()
    pairs = []
    for edge in edges if isinstance(edges, Iterable) else [edges]:
        ends = list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else []
        if len(ends) != 2:
            raise InputError(f"{name} must be a list of (parent, child) pairs, not {edges!r}.")
        pairs.append((column_name(ends[0]), column_name(ends[1])))
    return tuple(pairs)
