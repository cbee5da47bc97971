"""The surrogate against the exact posterior, and the correction that makes runs on it exact."""

from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.model.build import build_model
from dbnad_pymc.model.priors import resolve_priors
from dbnad_pymc.paper.fast.approximations import PriorMoments
from dbnad_pymc.paper.fast.surrogate.posterior import Surrogate
from dbnad_pymc.paper.fast.surrogate.prior_tables import PriorTables
from dbnad_pymc.paper.fast.surrogate.state import ALPHA, RATE
from dbnad_pymc.paper.fast.sweep import tries
from dbnad_pymc.paper.fast.transitions import VineTransitions
from dbnad_pymc.sampling.recipes import new_target
from tests.enumeration import invariance
from tests.paper.fast.exact import LEVEL, discrete_posterior, jump, uncompiled_target
from tests.variants import VARIANTS, problem

HIERARCHY = {
    "garch_alpha": dbn.Prior("Beta", mu=dbn.Prior("Beta", alpha=2, beta=20), nu=50),
    "long_run_correlation": dbn.Prior("CommonCorrelation"),
}
DRIVEN = {"activeness_data": np.random.default_rng(0).gamma(2.0, size=(70, 5))}
# Options that act on different parts of the model share a case.
CASES = {
    "wide": {"n_assets": 66, "n_edges": 90},
    "printed": VARIANTS["printed"] | VARIANTS["egarch"] | VARIANTS["rules"],
    "log1p": VARIANTS["log1p"] | VARIANTS["fat_tails"],
    "static": VARIANTS["static"] | DRIVEN,
    "hierarchy": {"priors": HIERARCHY, "correlation_lags": 18} | VARIANTS["realised"],
}


@pytest.mark.parametrize("case", CASES)
def test_the_surrogate_follows_the_exact_density_through_all_moves(case):
    options = {"n_assets": 5, "n_days": 70, **CASES[case]}
    priors = options.pop("priors", None)
    spec, data = problem(**options)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        target = new_target(build_model(spec, resolve_priors(spec, priors)), spec)
    target.load(target.to_point(data.parameters))
    surrogate, errors, start = Surrogate(target, PriorMoments(target)), [], target.point
    wanted = dict.fromkeys(tries(surrogate, target), (15, 0))
    step = VineTransitions(target, surrogate, wanted)
    step.set_rng(0)
    step.accepts = lambda log_ratio: errors.append(log_ratio) or True
    for _ in range(6):
        step.advance()
    assert len(errors) >= 6 and np.abs(errors).max() < 0.02
    assert not any(np.array_equal(start[k], target.point[k]) for k in surrogate.value_names[:3])


@cache
def exact_case():
    target = uncompiled_target(3)
    return target, discrete_posterior(target)


def corrected(monkeypatch, replicates=500):
    """Runs the step under a surrogate that is made poor, so that its correction matters."""
    target, exact = exact_case()
    moves = ("first_network", "reversal", "single", "lifetime")
    step = VineTransitions(
        target, Surrogate(target, PriorMoments(target)), dict.fromkeys(moves, (4, 0))
    )
    step.memory["changes"] = np.array(0.0)
    setting = step.setting()
    by_edges = setting.changes.by_edges + 0.8 * np.arange(len(setting.changes.by_edges))
    poor = setting._replace(changes=setting.changes._replace(by_edges=by_edges))
    monkeypatch.setattr(step, "setting", lambda: poor)
    # The continuous values stay, so their priors need not be evaluated at each start.
    monkeypatch.setattr(target, "load", lambda p: jump(target, {k: p[k] for k in exact.names}))
    return invariance([step], exact, replicates, sweeps=1)


def test_the_corrected_step_keeps_the_exact_posterior(monkeypatch):
    result = corrected(monkeypatch)
    assert result.moved > 0.3 and result.p_value > LEVEL


def test_the_step_fails_without_its_correction(monkeypatch):
    monkeypatch.setattr(VineTransitions, "accepts", lambda self, log_ratio: True)
    assert corrected(monkeypatch).p_value < LEVEL


def test_a_value_beyond_the_tables_is_not_free():
    target = exact_case()[0]
    tables = PriorTables(target)
    far = {**target.point, tables.names[ALPHA]: np.array([-30.0, -2.0, -2.0])}
    assert tables.at(far).free[ALPHA].tolist() == [False, True, True]


class Ordered:
    """A prior whose entries depend on each other."""

    dims = ("asset",)

    def create_variable(self, name):
        order = pm.distributions.transforms.ordered
        return pm.Normal(name, [-0.1, 0, 0.1], 0.1, dims=self.dims, transform=order)


def test_only_independent_entries_are_tabulated():
    target = uncompiled_target(3, mean="constant", priors={"mean": Ordered()})
    names = PriorTables(target).names
    assert RATE in names and target.behind("mean")[0] not in names.values()
