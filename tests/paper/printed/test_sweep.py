"""The paper's sampler as a whole."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc import compat
from dbnad_pymc.paper.density import Density
from dbnad_pymc.paper.distributions.dags import mixture_log_probabilities
from dbnad_pymc.paper.printed.sweep import paper_steps
from dbnad_pymc.parallel.pool import CAN_FORK
from tests.enumeration import all_dags

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")


@pytest.fixture(scope="module")
def custom_model(small_data):
    """A hyperprior, extensions, and a user's continuous and discrete variables with a Potential."""
    priors = {"dcc_a": dbn.Prior("Beta", alpha=2, beta=dbn.Prior("Gamma", alpha=30, beta=1))}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD(
            small_data.returns.iloc[:15, :3],
            priors=priors,
            innovations="student_t",
            mean="constant",
        )
        with model.pymc_model as built:
            price = pm.HalfNormal("price") + pm.Poisson("surcharge", 2)
            pm.Potential("cost", -pm.Deterministic("bill", price * built["initial_network"].sum()))
        model.steps("paper")
    return model


def pm_sample(model, **options):
    with model.pymc_model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        return pm.sample(
            6,
            tune=6,
            chains=2,
            step=model.steps("paper"),
            initvals=model.initial_values(2, sampler="paper", random_seed=1),
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            **options,
        )


@pytest.fixture(scope="module")
def sequential(custom_model):
    return pm_sample(custom_model, cores=1)


@pytest.mark.parametrize("method", ["fork", "spawn"] if CAN_FORK else ["spawn"])
@pytest.mark.slow
def test_pm_sample_gives_the_same_draws_in_workers(custom_model, sequential, method):
    parallel = pm_sample(custom_model, cores=2, mp_ctx=method)
    for name in ("posterior", "sample_stats"):
        assert compat.group(parallel, name).equals(compat.group(sequential, name))


def test_a_trace_of_pm_sample_has_the_layout_of_fit(custom_model, sequential):
    fitted = custom_model.fit(6, 6, 2, 1, 1, "paper", progressbar=False)
    for name in ("posterior", "observed_data", "constant_data"):
        ours, theirs = compat.group(fitted, name), compat.group(sequential, name)
        theirs = theirs.drop_vars("dbnad_added_terms", errors="ignore")
        assert {k: (v.dims, v.shape) for k, v in ours.items()} == {
            k: (v.dims, v.shape) for k, v in theirs.items()
        }
    assert set(compat.group(fitted, "sample_stats")) == set(
        compat.group(sequential, "sample_stats")
    )
    assert dbn.edge_probabilities(sequential).shape == (15, 3, 3)


def test_every_variable_has_a_step_and_moves(custom_model):
    named = {value for step in custom_model.steps("paper") for value in step.vars}
    assert named == set(custom_model.pymc_model.value_vars)
    posterior = compat.group(
        custom_model.fit(30, 30, 1, 1, 1, "paper", progressbar=False), "posterior"
    )
    for name in ("dcc_a_beta", "price", "surcharge", "degrees_of_freedom", "mean"):
        assert len(np.unique(posterior[name])) > 1
    edges = posterior["initial_network"].sum(["parent", "child"])
    np.testing.assert_allclose(posterior["bill"], (posterior.price + posterior.surcharge) * edges)


def test_each_steps_log_ratio_is_the_models_difference(custom_model):
    steps = custom_model.steps("paper")
    target, logp = steps[0].target, custom_model.pymc_model.compile_logp(mode="FAST_COMPILE")
    checked = set()
    for seed, step in enumerate(steps):
        step.set_rng(seed)

        def checking(flat, block=step.block, log_ratio=step.block.log_ratio, seed=seed):
            point, found = block.propose(flat).point, log_ratio(flat)
            assert found == pytest.approx(logp(point) - logp(target.point), abs=1e-8)
            checked.add(seed)
            return found

        step.block.log_ratio = checking
    for step in steps * 3:
        step.advance()
    assert len(checked) == len(steps)


def test_with_the_likelihood_off_the_sampler_recovers_the_prior(tiny, monkeypatch):
    target, exact = tiny
    target.load(exact.points[0])
    with monkeypatch.context() as patch:
        patch.setattr(Density, "logp", lambda *_: np.zeros(target.spec.n_days))
        target.load(exact.points[1])
        steps, rng, draws = paper_steps(target), np.random.default_rng(0), []
        for sweep in range(2300):
            for step in steps:
                step.rng, step.tune = rng, sweep < 300
                step.advance()
            draws.append(target.parameters)
    target.load(exact.points[0])

    def series(name):
        return np.array([draw[name] for draw in draws[300:]])

    a, b = rng.beta(1.5, 40, 10**5), rng.beta(8, 2, 10**5)
    edges = all_dags(3).sum(axis=(1, 2))
    probabilities = np.exp(mixture_log_probabilities(3, 2))[edges]
    mean_square = np.mean(target.spec.returns[:, 0] ** 2)
    expected = [
        (series("initial_network").sum((1, 2)), probabilities @ edges),
        (series("long_run_correlation")[:, 2, 1] ** 2, 0.25),
        (series("dcc_a"), a[a + b < 1].mean()),
        (series("dcc_b"), b[a + b < 1].mean()),
        (series("activeness_rate") ** 2, stats.beta(2, 2).moment(2)),
        (series("initial_activeness")[:, 0] ** 2, stats.beta(2, 2).moment(2)),
        (np.log(series("change_mean")).mean(axis=1), np.log(0.1)),
        (np.log(series("long_run_variance")[:, 0]), np.log(mean_square)),
    ]
    for values, mean in expected:
        size = float(az.ess(values[None].astype(float), method="mean"))
        assert size > 15
        assert abs(values.mean() - mean) < 4 * values.std() / np.sqrt(size)


def test_a_static_network_is_refused(small_data):
    model = dbn.DBNAD(small_data.returns, network="static")
    for call in (model.fit, model.steps, model.initial_values):
        with pytest.raises(dbn.InputError, match="no moves for a static network"):
            call(sampler="paper")
