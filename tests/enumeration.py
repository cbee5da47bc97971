"""The exact posterior of a tiny problem, and a test that a move leaves it invariant.

    target = tiny_target()                    # 3 assets, 3 days; takes priors= and the options
    exact = enumerate_posterior(target)       # every G₁ and every history, caps included
    assert invariance([MyStep(target)], exact).p_value > 1e-3

The continuous variables stay fixed. Each replicate starts at an exact draw, so a move need not
reach every state, and the replicates are independent.
"""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import softmax

from dbnad_pymc.model.build import build_model
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.priors import resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.recipes import new_target

# Rates at which counts often reach their caps.
PARAMETERS = {"change_mean": np.array([0.9, 0.7])}


def tiny_model(n_days=3, n_assets=3, seed=0, priors=None, **options):
    """A PyMC model and its spec, with fewer days than DBNAD accepts."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n_days, n_assets)) + rng.normal(size=(n_days, 1))
    returns = pd.DataFrame(values, columns=list("ABCDEFGH"[:n_assets]))
    spec = Spec.from_frames(returns, options=Options(**options))
    return build_model(spec, resolve_priors(spec, priors)), spec


def tiny_target(n_days=3, parameters=None, **options):
    """A target at a point where the network matters to the returns. `parameters` overrides it."""
    target = new_target(*tiny_model(n_days, **options))
    n = target.spec.n_assets
    values = {
        **PARAMETERS,
        "long_run_correlation": 0.5 ** np.abs(np.subtract.outer(range(n), range(n))),
        "initial_activeness": np.linspace(0.3, 0.7, n),
        **(parameters or {}),
    }
    target.load(target.to_point(values))
    return target


def all_dags(n):
    """Every DAG on n nodes, as an array (dag, parent, child)."""
    found = {}
    upper = np.triu_indices(n, 1)
    for edges in product((0, 1), repeat=len(upper[0])):
        network = np.zeros((n, n), int)
        network[upper] = edges
        for order in permutations(range(n)):
            relabelled = network[np.ix_(order, order)]
            found[relabelled.tobytes()] = relabelled
    return np.array(list(found.values()))


def admissible_dags(rules):
    dags = all_dags(len(rules.allowed)).astype(bool)
    obeys = ((rules.required <= dags) & (dags <= rules.allowed)).all(axis=(1, 2))
    return dags[obeys & (dags.sum(axis=1).max(axis=1) <= rules.max_parents)]


@dataclass
class Exact:
    """All points of positive probability. They differ in the value variables `names` only."""

    names: list
    points: list
    logp: np.ndarray

    def __post_init__(self):
        self.probabilities = softmax(self.logp)
        self.values = np.array([self.flatten(point) for point in self.points])
        self._numbers = {row.tobytes(): number for number, row in enumerate(self.values)}

    def flatten(self, point):
        return np.concatenate([np.ravel(point[name]) for name in self.names]).astype(int)

    def number(self, point):
        key = self.flatten(point).tobytes()
        assert key in self._numbers, f"A move reached an impossible state: {point}"
        return self._numbers[key]

    def features(self):
        """By state: the log density, each variable's sum, and a flag for each entry's values."""
        sums = [[point[name].sum() for name in self.names] for point in self.points]
        flags = [column == value for column in self.values.T for value in np.unique(column)]
        return np.column_stack([self.logp, sums, *flags])


def enumerate_posterior(target):
    """The posterior of the discrete variables given the others, from the model's own logp."""
    spec, base = target.spec, {name: np.array(value) for name, value in target.point.items()}
    n, changes = spec.n_assets, ["deletions", "additions"]
    choices = range(n * (n - 1) // 2 + 1)
    for name in changes:
        base[name][:] = 0
    logp = target.model.compile_logp()

    def extend(scored, name, where, options):
        # A day without changes is always possible, so no possible history is cut off early.
        extended = []
        for (point, _), option in product(scored, options):
            candidate = {**point, name: point[name].copy()}
            candidate[name][where] = option
            extended.append((candidate, float(logp(candidate))))
        return [pair for pair in extended if pair[1] > -np.inf]

    scored = extend([(base, 0.0)], "initial_network", slice(None), all_dags(n))
    for day, name in product(range(spec.n_days - 1), changes):
        scored = extend(scored, name, day, choices)
    points, values = zip(*scored, strict=True)
    return Exact(["initial_network", *changes], list(points), np.array(values))


@dataclass
class Invariance:
    """`p_value` is small if the move changes the distribution; `moved` is how often it moved."""

    p_value: float
    moved: float


def invariance(steps, exact, replicates=2000, sweeps=3, seed=0):
    """Start at exact draws, apply the steps, and test that no feature has drifted.

    Each feature gets a paired test, and the final states a chi-square test; Bonferroni's bound
    joins them.
    """
    rng = np.random.default_rng(seed)
    target = steps[0].target
    for step in steps:
        step.set_rng(rng)
        step.stop_tuning()
    before = rng.choice(len(exact.points), replicates, p=exact.probabilities)
    after = np.empty_like(before)
    for replicate, number in enumerate(before):
        target.load({name: value.copy() for name, value in exact.points[number].items()})
        for step in steps * sweeps:
            step.advance()
        after[replicate] = exact.number(target.point)
    features = exact.features()
    drift = features[after] - features[before]
    drift = drift[:, drift.any(axis=0)]
    z = drift.sum(axis=0) / np.sqrt((drift**2).sum(axis=0))
    p_values = [*(2 * stats.norm.sf(np.abs(z))), _chi_square(after, exact.probabilities)]
    return Invariance(min(1.0, min(p_values) * len(p_values)), float(np.mean(after != before)))


def _chi_square(numbers, probabilities):
    """States are pooled, from the rarest on, into cells that expect about 20 replicates."""
    order = np.argsort(probabilities)
    expected = probabilities[order] * len(numbers)
    cells = np.unique(np.cumsum(expected) // 20, return_inverse=True)[1]
    observed = np.bincount(numbers, minlength=len(order))[order]
    return stats.chisquare(np.bincount(cells, observed), np.bincount(cells, expected)).pvalue
