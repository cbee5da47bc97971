"""The moves with the factors integrated out keep their posteriors, and need their ratios."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pytensor
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import dbnad_pymc as dbn
from dbnad_pymc.sampling.recipes import new_target
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.history import SparseHistory
from dbnad_pymc.sparse.steps import factors, loadings
from dbnad_pymc.sparse.steps.histories import Linker, as_events
from dbnad_pymc.sparse.steps.loadings import LOG_LEVEL, NormalPrior, plain_values
from dbnad_pymc.sparse.steps.structure import Effort, MoveStructure, choices_for
from dbnad_pymc.sparse.steps.trading import LevelPrior
from tests.sparse import plain
from tests.sparse.chains import error, run

pytestmark = pytest.mark.slow

LEVELS, PAIRS = (33, 35), list(combinations(range(3), 2))


def two_levels(mean, sd, first, pooled=False):
    slab = np.zeros(len(links.FISHER))
    slab[list(LEVELS)] = (0.3, 0.7) if first else (0.6, 0.4)
    return slab


def networks():
    """All in which one pair's link jumps and then goes, and the others are constant or absent."""
    for changing, first, second in product(PAIRS, LEVELS, LEVELS):
        events = [(*changing, 0, first), (*changing, 4, second), (*changing, 9, 0)]
        others = [pair for pair in PAIRS if pair != changing]
        for levels in product((0, *LEVELS), repeat=2):
            lasting = [(*pair, 0, k) for pair, k in zip(others, levels, strict=True) if k]
            yield links.in_order(np.array(events + lasting, np.int32))


@pytest.mark.parametrize("order", [None, ["S1", "S2", "S3"]], ids=["mutual", "directed"])
@pytest.mark.parametrize("wrong", [None, "log_births", "log_heirs"])
def test_trading_keeps_the_models_posterior_of_the_links(monkeypatch, wrong, order):
    rates = {"change_mean": 0.2, "jump_rate": 0.05, "link_probability": 0.6}
    data = dbn.simulate(3, 12, parameters=rates, factors=1, random_seed=2)
    spec = dbn.DBNAD(data.returns, data.covariates, factors=1, order=order).spec
    choices = choices_for(spec.anchor, spec.returns)
    births, heirs = two_levels(0, 0, False), np.array([[0, 0.8, 0.2], [0.3, 0, 0.7], [0.9, 0.1, 0]])
    with np.errstate(divide="ignore"):
        choices = choices._replace(
            births=births, log_births=np.log(births), heirs=heirs, log_heirs=np.log(heirs)
        )
    if wrong:
        choices = choices._replace(**{wrong: np.zeros_like(getattr(choices, wrong))})
    monkeypatch.setattr(links, "slab", two_levels)
    logp = {}
    for events in networks():
        latent = SparseHistory(spec, data.parameters | {"links": links.padded(events, 9)})
        days = zip(spec.returns, latent.covariance, strict=True)
        density = sum(stats.multivariate_normal.logpdf(x, cov=cov) for x, cov in days)
        logp[events.tobytes()] = latent.history_logp + density

    state, rng, found = factors.Marginal(latent), np.random.default_rng(0), Counter()
    integral, held = state.begin(rng), LevelPrior(False, np.zeros(3), np.zeros(3))
    linker = Linker.of(latent, 9)
    for _ in range(8_000):
        integral = state.trade(integral, linker, choices, held, 40, rng)[0]
        found[as_events(integral.place.segments).tobytes()] += 1 / 8_000
    distance = abs(softmax(list(logp.values())) - [found[key] for key in logp]).sum() / 2
    assert (distance > 0.08) == bool(wrong)
    assert integral.logp == pytest.approx(state.integral(integral.place).logp)


@pytest.fixture(scope="module")
def two_assets(request):
    """A target with a static link and skewed priors, and its posterior by quadrature."""
    options = {"factors": 1, "innovations": "student_t", "volatility": "constant"}
    options["network"] = "static"
    data = dbn.simulate(2, 15, covariates=False, random_seed=2, **options)
    priors = {"link_probability": 0.5, "degrees_of_freedom": 5.0, "loading_drift": 0.0}
    priors |= {"market_skew": -0.6, "relative_dof": {"S1": 0.5, "S2": 2.0}}
    priors |= {"factor_loading": 0.8, "long_run_variance": dbn.Prior("Gamma", alpha=5, beta=5)}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD(data.returns, priors=priors, order=request.param, **options)
        target = new_target(model.pymc_model, model.spec)
    # The axes are the two log levels, the link's level, the factor and the day.
    grid, f = np.linspace(-2, 1.6, 16), np.linspace(-7, 7, 36)[:, None]
    one, other, _ = (x[..., None, None] for x in np.ix_(grid, grid, links.SLOPE))
    levels = np.arange(len(links.SLOPE))[:, None, None] * [[0, 1], [0, 0]]
    a = np.array([plain.equations(each, bool(request.param)) for each in levels])
    x, scale = model.spec.returns.T, np.sqrt(target.latent.factor_variance[:, 0])
    u, v = (x[0] - 0.8 * f) / np.exp(one / 2), (x[1] - 0.8 * f) / np.exp(other / 2)
    logp = sum(
        plain.unit_t(row[0] * u + row[1] * v, dof)
        for row, dof in zip(np.moveaxis(a, 0, -1)[..., None, None], (3.5, 8), strict=True)
    )
    logp += np.log(np.linalg.det(a))[:, None, None] - (one + other) / 2
    logp += plain.skewed_t(f / scale, -0.6)
    prior = np.log(np.r_[1, links.slab(0.2, 0.3, first=True)[1:]])
    prior = prior + sum(5 * x - 5 * np.exp(x) for x in (one, other))[..., 0, 0]
    return target, dict(target.point), grid, logsumexp(logp, axis=3).sum(axis=3) + prior


@pytest.mark.parametrize(
    ("two_assets", "wrong"),
    [
        *((None, wrong) for wrong in (None, "twins", "poor stand-in", "uncorrected", "jacobian")),
        (["S1", "S2"], None),
    ],
    indirect=["two_assets"],
    ids=str,
)
def test_the_whole_move_keeps_the_posterior(two_assets, monkeypatch, wrong):
    target, start, grid, logp = two_assets
    target.load(start)
    step = MoveStructure(target, Effort(1, 10))
    if wrong in ("poor stand-in", "uncorrected"):
        monkeypatch.setattr(step, "normal_prior", lambda: NormalPrior(np.ones(2), np.full(2, 3.0)))
    if wrong == "twins":
        monkeypatch.setattr(loadings, "find_twins", lambda x: (np.zeros(2, int), np.r_[0, 0.85]))
    if wrong == "uncorrected":
        monkeypatch.setattr(step, "correction", lambda proposal, start: 0.0)
    if wrong == "jacobian":
        spoilt = property(lambda integral: integral.exponent + 0.8 * integral.jacobian)
        monkeypatch.setattr(factors.Integral, "logp", spoilt)

    def read():
        return target.point[LOG_LEVEL][1], links.FISHER[target.latent.events[:, links.LEVEL].sum()]

    levels, strengths = run(step, read, 3000 if wrong == "poor stand-in" else 1400).T
    # Clipped, since one rare stay at an extreme strength would decide the spread of so few draws.
    errors = (
        error(levels, grid, logsumexp(logp, axis=(0, 2))),
        error(
            strengths.clip(-0.4, 0.4), links.FISHER.clip(-0.4, 0.4), logsumexp(logp, axis=(0, 1))
        ),
    )
    assert (max(errors) > 0.2) == (wrong in ("uncorrected", "jacobian"))


def test_the_stand_in_matches_the_usual_priors():
    model, _ = plain.problem(n_days=30, **plain.OPTIONS)
    model.priors["loading_drift"] = dbn.Prior("Beta", alpha=3, beta=197)
    target = new_target(model.pymc_model, model.spec)
    assert len(plain_values(target)) == 3
    step = MoveStructure(target, Effort(1, 5))
    step.rng = np.random.default_rng(0)
    assert np.mean([step.advance()["accept_structure"] for _ in range(40)]) > 0.9
