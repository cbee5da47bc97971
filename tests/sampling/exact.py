"""Exact draws to start moves from, and a paired test that they keep their distribution."""

from itertools import permutations, product

import numpy as np
import pymc as pm
import pytensor
from scipy import stats

from dbnad_pymc.paper.kernels import dag, edge_selection
from tests.enumeration import Exact, all_dags, tiny_target

LEVEL = 1e-3
RULES = {
    "forbidden_edges": [("A", "B"), ("D", "C"), ("D", "A")],
    "required_edges": [("B", "C")],
    "max_parents": 2,
}


def uncompiled_target(n_days, **options):
    """For tests that seldom evaluate the priors."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return tiny_target(n_days, **options)


def drift_p_value(before, after):
    """Rows are independent pairs of features. Bonferroni's bound joins the columns' tests."""
    drift = np.asarray(after, float) - np.asarray(before, float)
    drift = drift[:, drift.any(axis=0)]
    z = drift.sum(axis=0) / np.sqrt((drift**2).sum(axis=0))
    return min(1.0, 2 * stats.norm.sf(np.abs(z).max()) * len(z))


def admissible_dags(rules):
    dags = all_dags(len(rules.allowed)).astype(bool)
    obeys = ((rules.required <= dags) & (dags <= rules.allowed)).all(axis=(1, 2))
    return dags[obeys & (dags.sum(axis=1).max(axis=1) <= rules.max_parents)]


def ranked_day(before, counts, scores, rules):
    """The next graph of each of many. Clips `counts` to the caps."""
    size = len(before)
    picks, uniforms = np.zeros((size, 2, 0), np.int64), np.zeros((size, 2, 0))
    scores = np.tile(scores, (size, 1, 1))
    return edge_selection.advance(before, scores, counts, picks, uniforms, np.ones(size), rules)


def all_paths(target):
    """Every possible sequence of networks, as (path, time, parent, child)."""
    spec, dags = target.spec, admissible_dags(target.spec.rules)
    paths = dags[:, None]
    for t in range(1, spec.n_days):
        options = dags if spec.slots else np.array(list(product(range(7), repeat=2)))
        paths, chosen = np.repeat(paths, len(options), 0), np.concatenate([options] * len(paths))
        if not spec.slots:
            counts, before = chosen.copy(), dag.pack(paths[:, -1])
            after = ranked_day(before, counts, target.latent.scores[t], spec.rules)
            possible, chosen = (counts == chosen).all(axis=1), dag.unpack(after).astype(bool)
        paths = np.concatenate([paths, chosen[:, None]], axis=1)
        if spec.slots:
            possible = (count_changes(paths) <= spec.slots).all(axis=(1, 2))
        paths = paths[possible]
    return paths


def count_changes(paths):
    """Additions and deletions, as (..., change_time, change)."""
    steps = np.diff(paths.astype(int), axis=-3)
    return np.stack([(steps == sign).sum(axis=(-2, -1)) for sign in (1, -1)], axis=-1)


def values_of(path, slots):
    """The values of the discrete variables that give a path: one for each order of the picks."""
    if not slots:
        added, deleted = count_changes(path).T
        yield {"initial_network": path[0], "additions": added, "deletions": deleted}
        return
    steps = np.diff(path.astype(int), axis=0)
    lists = [np.flatnonzero(step == sign) for sign in (1, -1) for step in steps]
    for orders in product(*map(permutations, lists)):
        picks = np.array([[*order, *[-1] * (slots - len(order))] for order in orders])
        added, deleted = picks.reshape(2, len(steps), slots)
        yield {"initial_network": path[0], "added_edges": added, "deleted_edges": deleted}


def discrete_posterior(target):
    """As `enumerate_posterior`, but from the target's log ratios, which cost far less."""
    states = [each for path in all_paths(target) for each in values_of(path, target.spec.slots)]
    proposals = [target.propose(values) for values in states]
    logp = np.array([proposal.log_ratio for proposal in proposals])
    assert np.isfinite(logp).all()
    return Exact(list(states[0]), [proposal.point for proposal in proposals], logp)


def prior_draws(model, names, size):
    """Exact draws of some value variables, each with the same on their natural scale."""
    variables = [rv for rv in model.free_RVs if model.rvs_to_values[rv].name in names]
    free = []
    for rv in variables:
        transform = model.rvs_to_transforms[rv]
        free.append(transform.forward(rv, *rv.owner.inputs) if transform else rv)
    naturals = [model[rv.name.removesuffix("_raw")] for rv in variables]
    draws = pm.draw([*free, *naturals], size, random_seed=0, mode="FAST_COMPILE")
    names = [model.rvs_to_values[rv].name for rv in variables], [each.name for each in naturals]
    return [
        (dict(zip(names[0], row, strict=False)), dict(zip(names[1], row[len(free) :], strict=True)))
        for row in zip(*draws, strict=True)
    ]


def jump(target, values):
    target.accept(target.propose(values))


def numerical_jacobian(function, x, step=1e-6):
    columns = [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]
    return np.array(columns).T
