"""The choices that select a variant of the model."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any

from dbnad_pymc.arguments import check_choice, check_count, column_name
from dbnad_pymc.errors import InputError

Pair = tuple[str, str]

CHOICES = {
    "recursion": ("persistent", "printed", "log1p"),
    "innovations": ("normal", "student_t"),
    "volatility": ("garch", "gjr", "egarch", "score", "constant"),
    "mean": ("zero", "constant"),
    "correlation": ("dcc", "static"),
    "network": ("dynamic", "static"),
    "activeness": ("variance", "realised"),
    "dependence": ("vine", "sparse"),
}
_PAPER_OPTIONS = ("recursion", "correlation", "correlation_lags", "reference_asset")
_PAPER_VALUES = {
    "volatility": "egarch",
    "selection": "ranked",
    "dependence": "vine",
    "sampler": "paper",
}
_PAPER_PARAMETERS = (
    "long_run_correlation",
    "dcc_a",
    "dcc_b",
    "change_alpha",
    "initial_activeness",
    "initial_network",
)
_SPARSE_OPTIONS = ("factors", "order", "link_priors")
_SPARSE_VALUES = {"volatility": "score", "selection": "soft", "dependence": "sparse"}


def asks_for_paper(keywords: Mapping[str, object]) -> str | None:
    """The first of these keywords or of their priors that only the paper's model has, if any."""
    priors = keywords.get("priors")
    for name in _PAPER_PARAMETERS:
        if isinstance(priors, Mapping) and name in priors:
            return f"a prior for {name}"
    return _first_given(keywords, _PAPER_OPTIONS, _PAPER_VALUES)


def asks_for_sparse(keywords: Mapping[str, object]) -> str | None:
    """The first of these keywords that only the sparse model has, if any."""
    lags = "lags" if keywords.get("lags") else None
    return _first_given(keywords, _SPARSE_OPTIONS, _SPARSE_VALUES) or lags


def _first_given(
    keywords: Mapping[str, object], names: Iterable[str], values: Mapping[str, str]
) -> str | None:
    for name in names:
        if keywords.get(name) is not None:
            return name
    for name, value in values.items():
        if isinstance(keywords.get(name), str) and keywords[name] == value:
            return f"{name}={value!r}"
    return None


@dataclass(frozen=True)
class Options:
    """A variant of the model. The defaults are the paper's, and ``DBNAD`` describes each field.

    ``factors`` chooses the latent factors. The returns of observed ones are among the data.
    """

    dependence: str = "vine"
    innovations: str = "normal"
    volatility: str = "garch"
    mean: str = "zero"
    network: str = "dynamic"
    activeness: str = "variance"
    forbidden_edges: tuple[Pair, ...] = ()
    required_edges: tuple[Pair, ...] = ()
    max_parents: int | None = None
    recursion: str = "persistent"
    correlation: str = "dcc"
    correlation_lags: int = 2
    reference_asset: str | None = None
    factors: str | int | None = None
    order: tuple[str, ...] | None = None
    link_priors: tuple[tuple[str, str, float], ...] = ()
    lags: str | int = 0

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Options":
        """The options that a user asks for. A keyword that is None has its default."""
        valid = ["selection", *(field.name for field in fields(cls))]
        if unknown := sorted(set(keywords) - set(valid)):
            raise InputError(f"Unknown option {unknown[0]!r}. The options are {', '.join(valid)}.")
        paper, sparse = asks_for_paper(keywords), asks_for_sparse(keywords)
        if paper and sparse:
            raise InputError(
                f"Only the sparse model has {sparse}, and only the paper's model has {paper}. "
                "Leave out one of the two."
            )
        given = {name: value for name, value in keywords.items() if value is not None}
        check_choice("selection", given.pop("selection", "soft"), ("ranked", "soft"))
        return cls(**{"dependence": "sparse" if sparse else "vine", **given})

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        self._set("correlation_lags", check_count("correlation_lags", self.correlation_lags))
        if isinstance(self.factors, Real):
            self._set("factors", check_count("factors", self.factors, 0))
        elif self.factors not in (None, "market", "auto"):
            raise InputError(
                'factors must be None, "market", "auto", a number or a table of percent factor '
                f"returns, not {self.factors!r}. To make a column the factor, take it out of the "
                f"returns: DBNAD(returns.drop(columns={self.factors!r}), "
                f"factors=returns[[{self.factors!r}]])."
            )
        if not isinstance(self.lags, str | Real) or self.lags not in ("auto", 0, 1):
            raise InputError(f'lags must be "auto", 0 or 1, not {self.lags!r}.')
        self._set("lags", self.lags if self.lags == "auto" else int(self.lags))
        if self.max_parents is not None:
            self._set("max_parents", check_count("max_parents", self.max_parents, 0))
        if self.reference_asset is not None:
            self._set("reference_asset", column_name(self.reference_asset))
        for name in ("forbidden_edges", "required_edges"):
            self._set(name, _edges(name, getattr(self, name)))
        self._set("link_priors", _link_priors(self.link_priors))
        if self.order is not None:
            if isinstance(self.order, str) or not isinstance(self.order, Iterable):
                raise InputError(f"order must be a list of the assets' names, not {self.order!r}.")
            self._set("order", tuple(map(str, self.order)))

    @property
    def n_factors(self) -> int | None:
        """The number of latent factors, or None if the data are to say."""
        if isinstance(self.factors, int):
            return self.factors
        return None if self.factors == "auto" else int(self.factors == "market")

    def to_dict(self) -> dict[str, object]:
        """The options that are not at their defaults, as a trace stores them."""
        return {name: x for name, x in asdict(self).items() if x != getattr(Options, name)}

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def _edges(name: str, edges: object) -> tuple[Pair, ...]:
    pairs = []
    for edge in edges if isinstance(edges, Iterable) else [edges]:
        ends = list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else []
        if len(ends) != 2:
            raise InputError(f"{name} must be a list of (parent, child) pairs, not {edges!r}.")
        pairs.append((column_name(ends[0]), column_name(ends[1])))
    return tuple(pairs)


def _link_priors(given: object) -> tuple[tuple[str, str, float], ...]:
    """Rows (asset, other asset, probability), from a dict by pair or from such rows."""
    form = "link_priors must give pairs a probability, as {('KO', 'PEP'): 0.8} does"
    try:
        rows = [(*pair, x) for pair, x in given.items()] if hasattr(given, "items") else given
        found = tuple((column_name(a), column_name(b), float(x)) for a, b, x in rows)  # type: ignore[attr-defined]
    except (TypeError, ValueError) as error:
        raise InputError(f"{form}, not {given!r}.") from error
    for one, other, chance in found:
        if not 0 < chance < 1:
            raise InputError(
                f"link_priors gives {one}, {other} the probability {chance:g}, which must lie "
                "between 0 and 1. For a certainty, use required_edges or forbidden_edges."
            )
    return found
