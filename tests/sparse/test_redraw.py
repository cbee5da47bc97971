"""The redraw of the links' histories keeps an enumerated posterior, and needs its ratio."""

from itertools import product

import numpy as np
import pytest
from scipy.special import softmax

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.kernels.form import Form
from dbnad_pymc.sparse.steps import histories, patches
from dbnad_pymc.sparse.steps.histories import Linker, as_segments
from dbnad_pymc.sparse.steps.pair_chain import Chain
from tests.sparse import plain

DOF, DAYS, PAIRS = np.array([[2.6], [2.3], [4.0]]), 3, [(0, 1), (0, 2), (1, 2)]
U = np.array([[1.0, -0.4, 2.0], [0.9, 0.0, -1.5], [1.2, -0.6, 0.3]])
SPAN = np.array([[1.0, 1, 1], [1, 0, 1], [1, 1, 1]])
LEVELS = links.nearest_level([0, -0.45, 0.83])
CHAIN = Chain(
    slab=np.array([0.0, 0.4, 0.6]),
    first_slab=np.array([0.0, 0.7, 0.3]),
    first=np.full((3, 3), 0.25),
    held=False,
    rates=np.array([[0, 0.2, 0.1], [0, 0.3, 0.5], [0, 0.4, 0.2]]),
    up=np.array([[1, 0.6, 1.0], [1, 1.4, 0.7], [1, 1.0, 1.5]]),
    down=np.array([[1, 1.5, 1.0], [1, 0.7, 1.2], [1, 1.0, 0.6]]),
)
PATHS = np.array(list(product(range(3), repeat=DAYS)))
both_forms = pytest.mark.parametrize("directed", [False, True], ids=["mutual", "directed"])


def anchor_of(n, directed):
    return Anchor(np.zeros((n, 0)), np.ones(n), np.arange(n if directed else 0))


@pytest.fixture
def three_levels(monkeypatch):
    """A grid of two strengths, and a proxy that is far from the true density."""
    whole, proxy = links.form_of, histories.proxy_for(np.full(3, 1 / 7))

    def form_of(anchor):
        form = whole(anchor)
        return Form(form.weight[LEVELS], form.size[LEVELS], form.mutual)

    monkeypatch.setattr(links, "form_of", form_of)
    monkeypatch.setattr("dbnad_pymc.sparse.network.form_of", form_of)
    monkeypatch.setattr(histories, "proxy_for", lambda tails: proxy)
    monkeypatch.setattr(histories, "BLIND_VISITS", 0.2)  # The chances then lie from 0.1 to 1.


def path_prior(chain, i, j, start):
    first = chain.first[i, j]
    found = (np.r_[1 - first, first * chain.first_slab[1:]] if start is None else start)[
        PATHS[:, 0]
    ]
    for t in range(1, DAYS):
        birth, jump = chain.rates[[0, 2], t] * chain.up[i, t] * chain.up[j, t]
        death = chain.rates[1, t] * chain.down[i, t] * chain.down[j, t] * (first < 1)
        stays, born = np.exp(-death - jump), (1 - np.exp(-birth)) * (first > 0)
        to = np.r_[death, jump * chain.slab[1:]] / max(death + jump, 1e-300)
        moves = stays * np.eye(3) + (1 - stays) * to
        moves[0] = np.r_[1 - born, born * chain.slab[1:]]
        found = found * moves[PATHS[:, t - 1], PATHS[:, t]]
    return found


def log_likelihood(pairs, levels, directed, u, span, most=9, dof=DOF):
    """The log density of the residuals (asset, day) under one network."""
    grid = np.zeros((len(u), len(u)), int)
    grid[tuple(np.transpose(pairs))] = LEVELS[list(levels)]
    if np.count_nonzero(grid if directed else grid + grid.T, axis=0).max() > most:
        return -np.inf
    a = plain.equations(grid * (span[:, None] == span), directed)
    return (plain.unit_t(a @ u, dof).T * span).sum() + np.log(np.linalg.det(a)) * u.shape[1]


def exact(directed, chain=CHAIN, starts=(None,) * 3, most=2):
    """Each pair's posterior over its paths."""
    priors = [path_prior(chain, *pair, start) for pair, start in zip(PAIRS, starts, strict=True)]
    joint = np.einsum("a,b,c->abc", *priors)
    for t in range(DAYS):
        today = [
            log_likelihood(PAIRS, levels, directed, U[:, [t]], SPAN[:, t], most)
            for levels in product(range(3), repeat=3)
        ]
        joint *= np.exp(today).reshape(3, 3, 3)[np.ix_(*[PATHS[:, t]] * 3)]
    return np.array([joint.sum(axis=others) / joint.sum() for others in [(1, 2), (0, 2), (0, 1)]])


def sampled(directed, chain=CHAIN, dof=DOF, start=(), most=2, sweeps=20_000, batches=1):
    linker, rng = Linker(anchor_of(3, directed), chain, SPAN, most, 9), np.random.default_rng(0)
    segments = as_segments(np.array(start, np.int32).reshape(-1, 4), DAYS)
    counts = np.zeros((3, len(PATHS)))
    for _ in range(sweeps):
        segments = linker.redrawn(segments, U, dof, rng, batches)[0]
        paths = [0, 0, 0]
        for parent, child, day, level, end in segments.tolist():
            paths[parent + child - 1] += level * sum((9, 3, 1)[day:end])
        for pair, path in enumerate(paths):
            counts[pair, path] += 1
    assert links.is_valid(histories.as_events(segments), np.arange(3), DAYS)
    return counts / sweeps


def distance(found, expected):
    return np.abs(found - expected).sum(axis=1).max() / 2


@both_forms
def test_the_redraw_keeps_the_posterior(three_levels, directed):
    assert distance(sampled(directed, sweeps=40_000), exact(directed)) < 0.025


def test_it_keeps_the_posterior_in_batches(three_levels):
    assert distance(sampled(False, batches=2), exact(False)) < 0.03


def test_it_keeps_that_of_a_window_whose_first_day_is_held(three_levels):
    found = sampled(False, CHAIN._replace(held=True), start=[[0, 2, 0, 2]])
    assert distance(found, exact(False, starts=np.eye(3)[[0, 2, 0]])) < 0.03


def test_it_keeps_that_of_a_static_network(three_levels):
    static = CHAIN._replace(rates=np.zeros((3, DAYS)))
    assert distance(sampled(False, static), exact(False, static)) < 0.025


def test_it_keeps_that_of_required_forbidden_and_likely_pairs(three_levels):
    chain = CHAIN._replace(first=np.array([[0, 1, 0], [0, 0, 0.7], [0, 0, 0.0]]))
    assert distance(sampled(False, chain, start=[[0, 1, 0, 1]]), exact(False, chain)) < 0.025


@both_forms
def test_it_keeps_that_of_a_limit_on_the_links(three_levels, directed):
    assert distance(sampled(directed, most=1, sweeps=40_000), exact(directed, most=1)) < 0.03


@both_forms
def test_it_fails_without_the_correction_for_the_proxy(three_levels, directed):
    assert distance(sampled(directed, dof=np.full((3, 1), 7.0)), exact(directed)) > 0.04


@both_forms
@pytest.mark.parametrize("factor", [0.6, 1.6])
def test_it_fails_with_wrong_odds_of_a_link(three_levels, directed, factor):
    wrong = CHAIN._replace(first=factor * CHAIN.first, rates=CHAIN.rates * [[factor], [1], [1]])
    assert distance(sampled(directed, wrong, sweeps=8_000), exact(directed)) > 0.05


@pytest.mark.parametrize("corrected", [True, False])
def test_patches_that_are_cut_short_need_the_exact_determinant(
    three_levels, monkeypatch, corrected
):
    """Three strong links in a row are required, and the patches miss the last when at the first."""
    monkeypatch.setattr(patches, "LARGEST", 0)
    if not corrected:
        monkeypatch.setattr(Linker, "confirms", lambda *arguments: True)
    days, pairs, first = 400, [(0, 1), (1, 2), (2, 3), (3, 4)], np.zeros((5, 5))
    first[tuple(np.transpose(pairs))] = 0.5, 1, 1, 1
    strong = np.array([0, 0, 1.0])
    chain = Chain(strong, strong, first, False, np.zeros((3, days)), *np.ones((2, 5, days)))
    u = np.zeros((5, days))
    u[:, :60] = np.random.default_rng(1).normal(size=(5, 60))
    span = np.ones((5, days))

    def logp(scale):
        scaled = u * [[scale], [1], [1], [1], [1]]
        return [
            log_likelihood(pairs, (k, 2, 2, 2), False, scaled, span[:, 0], dof=7) for k in (0, 2)
        ]

    scale = min(np.linspace(1, 30, 600), key=lambda x: abs(np.diff(logp(x))[0]))
    linker, rng = Linker(anchor_of(5, False), chain, span, 4, 9), np.random.default_rng(0)
    segments, linked = as_segments(np.array([[*pair, 0, 2] for pair in pairs[1:]]), days), []
    monkeypatch.setattr(histories, "BLIND_VISITS", 3.0)
    for _ in range(2000):
        segments = linker.redrawn(
            segments, u * [[scale], [1], [1], [1], [1]], np.full((5, 1), 7.0), rng
        )[0]
        linked.append(len(segments) == 4)
    assert (abs(np.mean(linked) - softmax(logp(scale))[1]) < 0.06) == corrected


def test_a_pair_that_has_moved_together_for_days_is_looked_at_among_thousands():
    rng, (n, days) = np.random.default_rng(0), (100, 120)
    u = rng.normal(size=(n, days))
    u[1, -20:] = 0.97 * u[0, -20:] + 0.25 * u[1, -20:]
    slab, flat = links.slab(0.2, 0.3, first=False), np.ones((n, days))
    chain = Chain(slab, slab, np.full((n, n), 1e-4), False, np.full((3, days), 1e-5), flat, flat)
    linker = Linker(anchor_of(n, False), chain, flat, n - 1, 50)
    for _ in range(5):
        assert [0, 1] in linker.redrawn(np.zeros((0, 5), int), u, None, rng)[0][:, :2].tolist()
