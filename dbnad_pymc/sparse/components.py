"""The components of the sparse model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims, garch
from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import (
    POSITIVE,
    REAL,
    UNIT,
    Component,
    Parameter,
    beta,
    column_scale,
    prior,
)
from dbnad_pymc.model.innovations import ConstantMean, StudentT
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.kernels.tracker import DRIFT_RATE
from dbnad_pymc.sparse.lags.components import Memory
from dbnad_pymc.sparse.planting import read_links

_ASSET, _CHANGE = (dims.ASSET,), (dims.CHANGE,)


def _fixed(
    name: str,
    shape: tuple[str, ...],
    role: str,
    value: float,
    support: tuple[float, float] = UNIT,
    open: bool = False,
    neutral: float | None = None,
) -> Parameter:
    """A parameter that a year or two of prices say too little about, until it is given a prior."""
    fixed = prior("Fixed", value=value)
    return Parameter(name, shape, role, fixed, support, open, typical=value, neutral=neutral)


def _usual_changes(data: Data, rng: object = None) -> np.ndarray:
    """An asset gains a link once in 1,250 days, and a link lasts for 10,000."""
    return np.array([4e-4 * (data.n_assets - 1), 1e-4 * data.n_assets])


def _usual_probability(data: Data, rng: object = None) -> np.ndarray:
    return np.minimum(1.5 / data.n_assets, 0.15)


def _loading_spread(data: Data) -> np.ndarray:
    """The priors hold latent loadings near the anchor. The data alone can tell observed ones.

    A factor that has faded from the anchor stays out, since its sign and its assets would be open.
    """
    anchor, count = data.anchor, len(data.observed_factors)
    weight = np.linalg.norm(anchor.loadings / anchor.size[:, None], axis=0)
    spread = 0.07 * np.clip(weight / (0.6 + 0.06 * np.sqrt(data.n_assets)), 0.05, 1)
    spread[:count] = 0.5 / np.diag(anchor.observed_root)
    return np.outer(anchor.size, spread)


def _level_spread(data: Data) -> float:
    """Scales take up what the anchor's variances miss, so they leave little to the levels."""
    return 0.25 if data.anchor.scaling.any() else 0.5


def shortened_factors(data: Data, values: np.ndarray) -> np.ndarray:
    """Round the latent factors to 8 binary digits, since the others would fill most of a file.

    That moves a value by a few thousandths, and its posterior's width is a tenth or more.
    """
    mantissa, exponent = np.frexp(values)
    rounded = np.ldexp(np.round(np.ldexp(mantissa, 8)), exponent - 8)
    return np.where(np.arange(values.shape[-1]) < len(data.observed_factors), values, rounded)


def _check_links(data: Data, value: np.ndarray) -> None:
    if not links.is_valid(value, data.anchor.rank, data.n_days):
        raise InputError(
            "links must be rows (parent, child, day, level), sorted by child, parent and day and "
            "padded with -1, in which each parent comes before its child in the model's order."
        )
    if data.options.network == "static" and (value[:, links.DAY] > 0).any():
        raise InputError('Under network="static", all links must begin on the first day.')


# fmt: off
_SHOCK = _fixed("shock_alpha", (), "variance", 0.02)
_LEVEL = Parameter(
    "long_run_variance", _ASSET, "variance",
    prior("LogNormal", mu=lambda data: np.log(data.anchor.variance), sigma=_level_spread),
    POSITIVE, open=True, typical=lambda data, rng: data.anchor.variance, scatter=0.25,
)
_HISTORY = Parameter(
    "links", (dims.EVENT, dims.FIELD), "changes", check=_check_links, read=read_links
)


class AnchoredMean(Component):
    declared = (
        replace(
            ConstantMean.declared[0], scatter=0.05,
            prior=prior("Normal", mu=0, sigma=lambda data: 0.1 * data.anchor.size),
        ),
    )


class CatchingScore(Component):
    """Variances that follow the Student-t score, and that catch up after a shock."""

    declared = (
        Parameter("garch_alpha", _ASSET, "variance", beta(8, 300), typical=0.025),
        Parameter("garch_beta", _ASSET, "variance", beta(398, 4), typical=0.99),
        Parameter("fast_alpha", (), "variance", beta(4, 76), typical=0.05, neutral=0.0),
        Parameter("common_alpha", (), "variance", beta(3, 12), typical=0.1, neutral=0.0),
        Parameter("common_beta", (), "variance", beta(36, 4), typical=0.9, neutral=0.0),
        Parameter(
            "common_gamma", (), "variance", prior("Normal", mu=0, sigma=0.05), REAL, typical=0.03,
            neutral=0.0, scatter=0.03,
        ),
        _SHOCK,
    )


class Garch(Component):
    declared = (garch.ALPHA, garch.BETA)
    constraints = (garch.STATIONARY,)


class Gjr(Component):
    declared = (garch.ALPHA, garch.BETA, replace(garch.GAMMA, prior=beta(2, 100), typical=0.02))
    constraints = (garch.STATIONARY_GJR,)


class Anchored(Component):
    """No factors: the links describe the returns themselves."""

    names: tuple[str, ...] = ()
    declared: ClassVar[tuple[Parameter, ...]] = (_LEVEL,)


class LatentFactors(Anchored):
    """Independent factors, each with a variance and tails of its own. The first is the market."""

    series = ("loadings",)
    declared = (
        _LEVEL,
        Parameter(
            "factor_loading", (dims.ASSET, dims.FACTOR), "factors",
            prior(
                "Normal", mu=lambda data: data.anchor.loadings,
                sigma=_loading_spread,
            ),
            REAL, typical=lambda data, rng: data.anchor.loadings, neutral=0.0, scatter=0.07,
        ),
        # The anchor has seen the window's days, so they would favour too little drift.
        _fixed("loading_drift", (), "factors", DRIFT_RATE, neutral=0.0),
        Parameter("factor_alpha", (), "factors", beta(10, 140), typical=0.06, neutral=0.0),
        Parameter("factor_beta", (), "factors", beta(96, 4), typical=0.96, neutral=0.0),
        Parameter(
            "factor_gamma", (), "factors", prior("Normal", mu=0.08, sigma=0.08), REAL, typical=0.05,
            neutral=0.0, scatter=0.05,
        ),
        _SHOCK,
        Parameter(
            "factor_values", (dims.TIME, dims.FACTOR), "latent", None, REAL, neutral=0.0,
            recorded=shortened_factors,
        ),
    )

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names

    def coords(self) -> Mapping[str, dims.Labels]:
        return {dims.FACTOR: list(self.names)}


class Tails(Component):
    """Student-t innovations. An asset's ν − 2 is the common one times its ``relative_dof``."""

    declared = (
        replace(StudentT.declared[0], prior=prior("LogNormal", mu=1.1, sigma=0.6, shift=2)),
        Parameter(
            "relative_dof", _ASSET, "tails", prior("LogNormal", mu=0, sigma=0.35), POSITIVE,
            open=True, typical=1.0, neutral=1.0, scatter=0.25,
        ),
    )


def _usual_skew(data: Data) -> float:
    return 0.0 if data.anchor.measured else -0.2


class SkewedMarket(Component):
    """A first factor whose wild days are mostly falls, if its skew is negative."""

    declared = (
        Parameter(
            "market_skew", (), "tails",
            prior("TruncatedNormal", mu=_usual_skew, sigma=0.2, lower=-0.9, upper=0.9), (-1.0, 1.0),
            open=True, typical=-0.25, neutral=0.0,
        ),
    )


class Strengths(Component):
    """Links among the residuals, each with a strength from a grid."""

    declared = (
        _fixed("strength_mean", (), "selection", 0.2, support=REAL),
        _fixed("strength_sd", (), "selection", 0.3, support=POSITIVE, open=True),
    )


class LastingLinks(Component):
    """Links that hold on all days."""

    names: tuple[str, ...] = ()
    declared: ClassVar[tuple[Parameter, ...]] = (
        Parameter(
            "link_probability", (), "rates",
            prior("Beta", alpha=1.5, beta=lambda data: 1.5 / _usual_probability(data) - 1.5),
            open=True, typical=_usual_probability, scatter=0.7,
        ),
        _HISTORY,
    )

    def __init__(self, rows: int) -> None:
        self._rows = rows

    def coords(self) -> Mapping[str, dims.Labels]:
        return {dims.EVENT: range(self._rows), dims.FIELD: list(links.FIELDS)}

    def ignored(self) -> Mapping[str, str]:
        cause = 'network="static", whose edges never change'
        return dict.fromkeys(("covariates", "activeness_data"), cause)


class JumpingLinks(LastingLinks):
    """Each pair's link is born, dies and draws new strengths, at hazards that all pairs share."""

    names = ("links",)
    series = ("activeness", "rates")
    declared = (
        Parameter(
            "change_mean", _CHANGE, "rates",
            prior("LogNormal", mu=lambda data: np.log(_usual_changes(data)), sigma=1.25),
            POSITIVE, open=True, typical=_usual_changes, scatter=1.0,
        ),
        Parameter(
            "jump_rate", (), "rates", prior("LogNormal", mu=np.log(3e-4), sigma=1.25), POSITIVE,
            open=True, typical=3e-4, neutral=3e-4, scatter=1.0,
        ),
        _fixed("change_beta", _CHANGE, "rates", 0.5),
        Parameter(
            "change_gamma", (dims.CHANGE, dims.COVARIATE), "rates",
            prior("Normal", mu=0, sigma=lambda data: 0.2 / column_scale(data.covariates)), REAL,
            typical=lambda data, rng: np.outer([0.2, -0.2], 1 / column_scale(data.covariates)),
            scatter=0.0,
        ),
        _fixed("activeness_rate", (), "activeness", 0.5),
        Parameter(
            "selection_sharpness", (), "selection", prior("LogNormal", mu=0, sigma=0.6), POSITIVE,
            typical=1.0, neutral=1.0, scatter=0.6,
        ),
        _fixed("alarm_lift", (), "selection", 5.0, support=POSITIVE, neutral=0.0),
        *LastingLinks.declared,
    )

    def parameters(self, data: Data) -> tuple[Parameter, ...]:
        return tuple(
            x for x in self.declared if data.covariate_names or dims.COVARIATE not in x.dims
        )

    def ignored(self) -> Mapping[str, str]:
        return {}
# fmt: on


def choose(data: Data, factor_names: tuple[str, ...]) -> tuple[Component, ...]:
    """The components that the options select, in the order of their parameters."""
    options = data.options
    volatility = {"score": CatchingScore, "garch": Garch, "gjr": Gjr, "constant": Component}
    heavy = options.innovations == "student_t"
    history = LastingLinks if data.static else JumpingLinks
    mean = AnchoredMean() if options.mean == "constant" else Component()
    return (
        Memory(factor_names) if data.anchor.lags else mean,
        volatility[options.volatility](),
        LatentFactors(factor_names) if factor_names else Anchored(),
        Strengths(),
        Tails() if heavy else Component(),
        SkewedMarket() if heavy and factor_names else Component(),
        history(links.capacity(data.n_assets, data.n_days)),
    )
