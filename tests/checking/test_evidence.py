"""The evidence for a change, against enumeration and on traces whose answers are known."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit, softmax

import dbnad_pymc as dbn
from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.edges import Question
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sparse import links
from tests.analysis.synthetic import synthetic_trace, trace_of
from tests.enumeration import all_dags

RNG = np.random.default_rng


def exact_trace(spec, values, histories, weights, priors, size=1500):
    """Its draws hold each history in proportion to its weight, in random order."""
    chosen = RNG(0).permutation(np.searchsorted(weights.cumsum(), (np.arange(size) + 0.5) / size))
    draws = {
        name: np.array([(values | histories[k])[name] for k in chosen])[None]
        for name in spec.parameter_dims
    }
    return trace_of(spec, draws, priors, RNG(0))


def fixed(values):
    return {
        k: {"distribution": "Fixed", "value": np.asarray(x).tolist()} for k, x in values.items()
    }


def assert_matches(found, changed, prior, likelihood, tolerance):
    """The Bayes factor is the ratio of the mean likelihoods with and without a change."""
    means = [np.average(likelihood[side], weights=prior[side]) for side in (changed, ~changed)]
    assert found.prior == pytest.approx(prior[changed].sum(), abs=tolerance)
    assert np.log(found.bayes_factor) == pytest.approx(np.log(means[0] / means[1]), abs=0.15)
    assert found.bound is None


def test_the_paper_s_model_agrees_with_enumeration():
    values = dbn.simulate(3, 2, covariates=False, random_seed=0).parameters
    values |= {"change_mean": np.array([0.6, 0.4]), "long_run_correlation": 0.8 + 0.2 * np.eye(3)}
    returns = pd.DataFrame([[2, -2, 1], [-3, -3, -2]], columns=list("ABC"))
    spec = Spec.from_frames(returns.astype(float))
    histories, logs, paths = [], [], []
    for first, counts in product(all_dags(3), product(range(4), repeat=2)):
        history = {"initial_network": first, "additions": counts[:1], "deletions": counts[1:]}
        if (latent := Trajectory(spec, values | history)).counts_logp > -np.inf:
            histories.append(history)
            logs.append((latent.counts_logp, latent.returns_logp.sum()))
            paths.append(latent.network)
    logs, paths = np.array(logs), np.array(paths)
    prior, likelihood = np.exp(logs[:, 0]) / len(all_dags(3)), np.exp(logs[:, 1])
    assert prior.sum() == pytest.approx(1)
    known = ("initial_network", "long_run_correlation", *spec.change_names)
    priors = fixed({k: x for k, x in values.items() if k not in known})
    priors["initial_network"] = {"distribution": "UniformDAG"}
    trace = exact_trace(spec, values, histories, softmax(logs.sum(axis=1)), priors, 400)

    changed = np.diff(paths, axis=1).any(axis=(1, 2, 3))
    assert_matches(dbn.change_evidence(trace, prior_draws=100), changed, prior, likelihood, 0.02)
    changed = np.diff(paths[..., 0, 1] + paths[..., 1, 0]).any(axis=1)
    of_pair = dbn.change_evidence(trace, ("B", "A"), prior_draws=600)
    assert_matches(of_pair, changed, prior, likelihood, 0.03)


def test_the_sparse_model_agrees_with_enumeration():
    """Two assets over two days. A link that draws its old strength again counts as a change."""
    values = dbn.simulate(2, 2, covariates=False, random_seed=0, factors=0).parameters
    values |= {"change_mean": np.array([0.4, 0.6]), "jump_rate": 0.3, "link_probability": 0.4}
    returns = pd.DataFrame([[2.0, -2.0], [3.0, 3.0]], columns=list("AB"))
    anchor = Anchor(np.zeros((2, 0)), np.ones(2), np.arange(2))
    spec = Spec.from_frames(returns, options=Options.from_keywords({"factors": 0}), anchor=anchor)

    def history(first, second):
        events = [(0, 1, 0, first)] * bool(first) + [(0, 1, 1, second)] * (second is not None)
        return {"links": links.padded(np.reshape(events, (-1, 4)), links.capacity(2, 2))}

    @cache
    def latent(first, second=None):
        return trajectory_of(spec, values | history(first, second))

    # Levels enter the prior only through the slab, and the likelihood one day at a time.
    slabs, levels = [links.slab(0.2, 0.3, x) for x in (True, False)], range(len(links.FISHER))
    cases = [case for case in product(levels, [None, *levels]) if case != (0, 0)]
    histories, logs, sizes = [history(*case) for case in cases], [], []
    for first, second in cases:
        last = first if second is None else second
        prior = latent(first and 1, second and 1).history_logp
        prior += sum(
            np.log(slab[k] / slab[1]) for slab, k in zip(slabs, (first, second), strict=True) if k
        )
        logs.append((prior, latent(first).returns_logp[0] + latent(last).returns_logp[1]))
        sizes.append(-1 if second is None else abs(links.FISHER[last] - links.FISHER[first]))
    logs, sizes = np.array(logs), np.array(sizes)
    prior, likelihood = np.exp(logs.T)
    assert prior.sum() == pytest.approx(1)
    priors = fixed({k: x for k, x in values.items() if k != "links"})
    trace = exact_trace(spec, values, histories, softmax(logs.sum(axis=1)), priors)

    assert_matches(dbn.change_evidence(trace, prior_draws=2), sizes >= 0, prior, likelihood, 1e-9)
    large = dbn.change_evidence(trace, ("A", "B"), least=0.52, prior_draws=100)
    assert_matches(large, sizes >= 0.52, prior, likelihood, 0.015)


def test_simulated_links_change_as_often_as_the_formula_and_the_model_say(sparse_trace):
    spec = Spec.from_trace(sparse_trace)
    options = {"change_mean": [0.3, 0.2], "jump_rate": 0.02, "link_probability": 0.3}
    calm = dbn.simulate(8, 2, factors=2, random_seed=0).parameters | {"change_gamma": [[0], [0]]}
    draws = [calm | options | {"selection_sharpness": 0.0}] * 50
    birth, leaving, death = 0.3 / 28, 0.2 / 8 + 0.02, 0.2 / 8
    linked, total = 0.3, 0.0
    for _ in range(spec.n_days - 1):
        born, left = (1 - linked) * -np.expm1(-birth), linked * -np.expm1(-leaving)
        linked, total = linked + born - left * death / leaving, total + 28 * (born + left)
    found = spec.family.expected_changes(draws, Question(None, 0.0), RNG(0))
    assert found.number.mean() == pytest.approx(total, rel=0.04)

    draws = [calm | {"change_mean": [0.05, 0.02], "selection_sharpness": 2.0}] * 200
    exact, simulated = (
        np.exp(
            spec.family.expected_changes(draws, Question((2, 3), least), RNG(0)).log_quiet
        ).mean()
        for least in (0.0, 1e-12)
    )
    assert 0.1 < exact < 0.9 and simulated == pytest.approx(exact, abs=0.02)


def test_a_range_of_days_starts_from_the_links_that_the_prior_has_by_then(sparse_trace):
    spec, calm = Spec.from_trace(sparse_trace), dbn.simulate(8, 2, factors=2, random_seed=0)
    rates = {"change_mean": [0.3, 0.2], "jump_rate": 0.02, "link_probability": 0.01}
    draws = [calm.parameters | rates | {"change_gamma": [[0], [0]], "selection_sharpness": 0}] * 60
    birth, leaving, death, linked = 0.3 / 28, 0.2 / 8 + 0.02, 0.2 / 8, 0.01
    for _ in range(99):
        linked += (1 - linked) * -np.expm1(-birth) + linked * np.expm1(-leaving) * death / leaving
    quiet = (1 - linked) * np.exp(-20 * birth) + linked * np.exp(-20 * leaving)
    found = spec.family.expected_changes(draws, Question((2, 3), 0.0, 100, 120), RNG(0))
    assert np.exp(found.log_quiet).mean() == pytest.approx(quiet, abs=0.015)


def test_only_the_changes_within_the_days_count(sparse_trace):
    near, far = (
        dbn.change_evidence(sparse_trace, ("S3", "S4"), days=days, prior_draws=20)
        for days in ((70, 90), "2021-01")
    )
    assert far.posterior < 0.1 < 0.85 < near.posterior and "to 2021-01-29" in str(far)
    # Each draw of this paper's model adds an edge on one of the days from 10 to 14.
    steady = fixed({"change_mean": 0.1, "change_alpha": 0, "change_gamma": 0})
    trace = synthetic_trace(draws=20, priors=steady)
    near, far = (dbn.change_evidence(trace, days=x, prior_draws=150) for x in ((10, 14), (0, 9)))
    assert (near.posterior_count, far.posterior_count) == (1, 0)
    assert near.prior_count / far.prior_count == pytest.approx(5 / 9, abs=0.15)


def test_a_change_in_every_draw_gives_a_bound(sparse_trace):
    planted = dbn.change_evidence(sparse_trace, ("S3", "S4"), prior_draws=40)
    assert (planted.posterior, planted.bound, planted.verdict) == (1, "lower", "change")
    assert planted.bayes_factor <= np.exp(logit(0.05 ** (1 / 100)) - logit(planted.prior)) + 1e-6
    assert "at least" in str(planted) and "S3 – S4" in str(planted)
    assert dbn.change_evidence(sparse_trace, ("S1", "S8"), prior_draws=40).verdict != "change"


def test_a_change_that_the_prior_is_sure_of_is_no_finding():
    busy = {"change_mean": {"distribution": "Fixed", "value": 0.5}}
    found = dbn.change_evidence(synthetic_trace(draws=20, priors=busy), prior_draws=20)
    assert found.posterior == 1 and found.posterior_count == 2 and found.prior_count > 10
    assert found.too_few_to_tell and "The prior all but decides" in str(found)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"pair": ("S1", "S1")}, "pair must name two"),
        ({"pair": ("S1", "X")}, "pair must name two"),
        ({"pair": "S1"}, "pair must name two"),
        ({"least": -1}, "least must be"),
        ({"prior_draws": 0}, "prior_draws"),
    ],
)
def test_bad_questions_are_refused(sparse_trace, keywords, message):
    with pytest.raises(dbn.InputError, match=message):
        dbn.change_evidence(sparse_trace, **keywords)


def test_an_improper_prior_of_the_rates_is_refused():
    trace = synthetic_trace(draws=4, priors={"change_mean": {"distribution": "HalfFlat"}})
    with pytest.raises(dbn.InputError, match="change_mean is improper"):
        dbn.change_evidence(trace, prior_draws=4)
