"""Exact draws to start moves from, and a paired test that they keep their distribution."""

from itertools import product

import numpy as np
import pymc as pm
import pytensor
from scipy import stats

from dbnad_pymc.paper.kernels import dag, edge_selection
from tests.enumeration import Exact, admissible_dags, tiny_target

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


def all_paths(target):
    """Every possible sequence of networks, as (path, time, parent, child)."""
    spec, options = target.spec, np.array(list(product(range(7), repeat=2)))
    paths = admissible_dags(spec.rules)[:, None]
    for t in range(1, spec.n_days):
        paths, wanted = np.repeat(paths, len(options), 0), np.concatenate([options] * len(paths))
        counts, scores = wanted.copy(), np.tile(target.latent.scores[t], (len(paths), 1, 1))
        after = edge_selection.advance(dag.pack(paths[:, -1]), scores, counts, spec.rules)
        paths = np.concatenate([paths, dag.unpack(after).astype(bool)[:, None]], axis=1)
        paths = paths[(counts == wanted).all(axis=1)]
    return paths


def count_changes(paths):
    """Additions and deletions, as (..., change_time, change)."""
    steps = np.diff(paths.astype(int), axis=-3)
    return np.stack([(steps == sign).sum(axis=(-2, -1)) for sign in (1, -1)], axis=-1)


def values_of(path):
    """The values of the discrete variables that give a path."""
    added, deleted = count_changes(path).T
    return {"initial_network": path[0], "additions": added, "deletions": deleted}


def discrete_posterior(target):
    """As `enumerate_posterior`, but from the target's log ratios, which cost far less."""
    states = [values_of(path) for path in all_paths(target)]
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
