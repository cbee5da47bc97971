"""The surrogate against the exact posterior, and the correction that makes runs on it exact."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytensor
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.model.build import build_model
from dbnad_pymc.model.priors import resolve_priors
from dbnad_pymc.paper.fast.approximations import PriorMoments
from dbnad_pymc.paper.fast.surrogate import pick_order
from dbnad_pymc.paper.fast.surrogate.posterior import Surrogate
from dbnad_pymc.paper.fast.surrogate.prior_tables import PriorTables
from dbnad_pymc.paper.fast.surrogate.state import ALPHA, RATE
from dbnad_pymc.paper.fast.sweep import tries
from dbnad_pymc.paper.fast.transitions import VineTransitions
from dbnad_pymc.sampling.target import Target
from tests.enumeration import invariance
from tests.sampling.exact import LEVEL, discrete_posterior, jump, uncompiled_target
from tests.variants import VARIANTS, problem

SOFT = {"selection": "soft", "max_daily_changes": 2, "parameters": {"selection_sharpness": 2.5}}
HIERARCHY = {
    "garch_alpha": dbn.Prior("Beta", mu=dbn.Prior("Beta", alpha=2, beta=20), nu=50),
    "long_run_correlation": dbn.Prior("CommonCorrelation"),
}
CASES = {
    # The pairwise model has steps of its own, without this surrogate.
    **{name: options for name, options in VARIANTS.items() if "long_run" not in options},
    # With one pick a day, no order of picks is left to approximate.
    "soft": {"selection": "soft", "max_daily_changes": 1},
    "hierarchy": {"priors": HIERARCHY, "correlation_lags": 18},
    "driven": {"activeness_data": np.random.default_rng(0).gamma(2.0, size=(70, 5))},
    "wide": {"n_assets": 66, "n_edges": 90},
}


@pytest.mark.parametrize("case", CASES)
def test_the_surrogate_follows_the_exact_density_through_all_moves(case):
    options = {"n_assets": 5, "n_days": 70, **CASES[case]}
    priors = options.pop("priors", None)
    spec, data = problem(**options)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        target = Target(build_model(spec, resolve_priors(spec, priors)), spec)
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
def exact_case(soft):
    target = uncompiled_target(2, **SOFT) if soft else uncompiled_target(3)
    return target, discrete_posterior(target)


def corrected(soft, monkeypatch, replicates=500):
    """Runs the step under a surrogate that is made poor, so that its correction matters."""
    target, exact = exact_case(soft)
    moves = ("first_network", "reversal", *(["interval"] if soft else ["single", "lifetime"]))
    step = VineTransitions(
        target, Surrogate(target, PriorMoments(target)), dict.fromkeys(moves, (4, 0))
    )
    step.memory["changes"] = np.array(0.0)  # The rates then stay, as the enumeration assumes.
    setting = step.setting()
    by_edges = setting.changes.by_edges + 0.8 * np.arange(len(setting.changes.by_edges))
    poor = setting._replace(changes=setting.changes._replace(by_edges=by_edges))
    monkeypatch.setattr(step, "setting", lambda: poor)
    # The continuous values stay, so their priors need not be evaluated at each start.
    monkeypatch.setattr(target, "load", lambda p: jump(target, {k: p[k] for k in exact.names}))
    return invariance([step], exact, replicates, sweeps=1)


@pytest.mark.parametrize("soft", [False, True])
def test_the_corrected_step_keeps_the_exact_posterior(soft, monkeypatch):
    result = corrected(soft, monkeypatch)
    assert result.moved > 0.3 and result.p_value > LEVEL


def test_the_step_fails_without_its_correction(monkeypatch):
    monkeypatch.setattr(VineTransitions, "accepts", lambda self, log_ratio: True)
    assert corrected(False, monkeypatch).p_value < LEVEL


def full_day():
    """A state with two picks of each kind, as a run's end and as its start."""
    target, exact = exact_case(True)
    full = (p for p in exact.points if min(p["added_edges"].min(), p["deleted_edges"].min()) >= 0)
    target.load(next(full))
    latent = target.latent
    end = SimpleNamespace(path=latent.evolution.path, counts=latent.counts, scores=latent.scores)
    return end, latent


def test_picks_that_stay_keep_their_order():
    (end, latent), rng = full_day(), np.random.default_rng(0)
    for _ in range(20):
        values, log_ratio = pick_order.draw_order(end, latent, rng)
        assert log_ratio == 0
        assert np.array_equal(np.stack(list(values.values()), axis=1), latent.picks)


def test_the_order_of_picks_is_drawn_with_the_probability_that_the_correction_uses():
    (end, latent), rng = full_day(), np.random.default_rng(0)
    quiet = SimpleNamespace(
        parameters=latent.parameters,
        spec=latent.spec,
        scores=latent.scores,
        picks=np.full_like(latent.picks, -1),
    )
    draws = [pick_order.draw_order(end, quiet, rng) for _ in range(1500)]
    orders = [np.ravel([values["added_edges"], values["deleted_edges"]]) for values, _ in draws]
    _, first, seen = np.unique(orders, axis=0, return_index=True, return_counts=True)
    expected = len(draws) * np.exp([draws[k][1] for k in first])
    assert len(seen) == 4 and expected.max() > 1.5 * expected.min()
    assert (np.abs(seen - expected) < 4 * np.sqrt(expected)).all()


def test_a_value_beyond_the_tables_is_not_free():
    target = exact_case(False)[0]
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
