"""What a modeller may tell the sparse model: factors, rules on pairs, and priors."""

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.sampling.runner.trace import stored_states
from dbnad_pymc.sparse import links

QUIET = {"chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}
LINKS = [("S1", "S2", 0, 0.7), ("S2", "S3", 0, 0.6), ("S4", "S5", 0, 0.8)]
pytestmark = [
    pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning"),
    pytest.mark.usefixtures("uncompiled"),
]


@pytest.fixture(scope="module")
def data():
    """Returns with two correlated observed factors and a latent one, those two, and loadings."""
    days = pd.bdate_range("2021-01-04", periods=260)
    factors = np.random.default_rng(0).normal(size=(260, 2)) @ [[1, 1], [0, 2]]
    factors = pd.DataFrame(factors, days, ["index", "oil"])
    loadings = np.column_stack([np.linspace(0.5, 1.5, 6), [0.5, 0, 0, -0.3, 0, 0], [0.6] * 6])
    parameters = {"links": LINKS, "factor_loading": loadings, "long_run_variance": 0.5}
    parameters["loading_drift"] = 0
    made = dbn.simulate(
        6, 260, factors=factors, latent_factors=1, parameters=parameters, random_seed=1
    )
    return made.returns, factors, loadings[:, :2]


@pytest.fixture(scope="module")
def ruled(data):
    rules = {"required_edges": [("S6", "S1")], "forbidden_edges": [("S5", "S4")], "max_parents": 2}
    model = dbn.DBNAD.recommended(
        data[0][:250], factors=data[1], latent_factors=1, volatility="gjr", **rules
    )
    return model.fit(30, 20, **QUIET)


def test_observed_factors_get_their_own_slopes_beside_a_latent_one(data, ruled):
    posterior = group(ruled, "posterior")
    assert posterior["factor"].values.tolist() == ["index", "oil", "factor 3"]
    found = posterior["factor_loading"].mean(["chain", "draw"])
    np.testing.assert_allclose(found[:, :2], data[2], atol=0.2)
    assert (posterior["factor_values"][0, :, :, :2] == data[1][:250].to_numpy()).all()


def test_only_the_latent_factors_are_recorded_with_fewer_digits(ruled):
    values = ruled["posterior"]["factor_values"].to_numpy()[0, -1]
    exact = stored_states(ruled)[0][0].point["factor_values"]
    np.testing.assert_array_equal(values[:, :-1], exact[:, :-1])
    np.testing.assert_allclose(values, exact, rtol=2**-8)
    assert (values[:, -1] == values[:, -1].astype(np.float32)).all()


def test_the_rules_hold_in_every_draw_and_in_the_forecasts(ruled):
    found = dbn.edge_probabilities(ruled)
    ahead = dbn.forecast(ruled, 3, n_paths=60, random_seed=1)["edge_probability"]
    for each in (found, ahead):
        assert each.sel(parent="S1", child="S6").min() == pytest.approx(1)
        assert each.sel(parent="S4", child="S5").max() == 0
        assert each.sum("child").max() <= 2 + 1e-6
    assert found.sel(parent="S1", child="S2").min() > 0.9


def test_new_days_and_a_stored_fit_keep_the_observed_factors(data, ruled, tmp_path):
    dbn.save(ruled, tmp_path / "fit.nc")
    later = dbn.update(dbn.load(tmp_path / "fit.nc"), data[0], factors=data[1], random_seed=1)
    assert (group(later, "posterior")["factor_values"][0, :, :, :2] == data[1].to_numpy()).all()
    longer = dbn.DBNAD.from_trace(later).extend(later, 2, cores=1, progressbar=False)
    assert group(longer, "posterior").sizes["draw"] == 32
    scores = dbn.filter_forecasts(ruled, data[0], factors=data[1], n_draws=5, random_seed=1)
    assert scores["covariance"].shape == (10, 6, 6)
    expected = np.diag(data[2] @ data[1].cov() @ data[2].T) + 0.86
    np.testing.assert_allclose(np.diag(scores["covariance"].mean("time")), expected, rtol=0.5)


def test_a_pair_has_its_own_prior_probability(data):
    model = dbn.DBNAD.recommended(data[0][:30], link_priors={("S3", "S1"): 0.8})
    first = dbn.edge_probabilities(dbn.prior_predictive(model, 300, random_seed=1)).isel(time=0)
    assert first.sel(parent="S1", child="S3") == pytest.approx(0.8, abs=0.07)
    assert first.sel(parent="S1", child="S2") == pytest.approx(0.15, abs=0.07)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link_priors": {("S1", "S2"): 1}}, "use required_edges or forbidden_edges"),
        ({"link_priors": {"S1": 0.5}}, "link_priors"),
        ({"link_priors": {("S1", "ZZ"): 0.5}}, "link_priors names 'ZZ'"),
        ({"required_edges": [("S1", "S2")], "forbidden_edges": [("S2", "S1")]}, "contradicts"),
        ({"required_edges": [("S1", "S2"), ("S1", "S3")], "max_parents": 1}, "S1 has 2 required"),
        ({"required_edges": [("S2", "S1")], "order": ["S1", "S2", "S3"]}, "against the order"),
        ({"latent_factors": 2}, "beside a table"),
        ({"recursion": "printed"}, "only the paper's model has recursion"),
    ],
)
def test_contradictions_are_refused(data, options, message):
    with pytest.raises(dbn.InputError, match=message):
        dbn.DBNAD.recommended(data[0].iloc[:40, :3], **options)


def test_a_ring_of_required_links_needs_no_order(data):
    ring = [("S1", "S2"), ("S2", "S3"), ("S3", "S1")]
    model = dbn.DBNAD.recommended(data[0][:40], required_edges=ring)
    assert (model.pymc_model.initial_point()["links"][:, 0] >= 0).sum() == 3


def test_an_option_of_the_sparse_model_selects_it_and_excludes_the_papers(data):
    for option in ({"factors": "market"}, {"volatility": "score"}, {"selection": "soft"}):
        assert "links" in dbn.DBNAD(data[0], **option).spec.parameters
        with pytest.raises(dbn.InputError, match=f"{next(iter(option))}.* has correlation_lags"):
            dbn.DBNAD(data[0], correlation_lags=3, **option)


def test_the_spread_of_the_strengths_does_not_collapse():
    """Wide strengths in the wide part must not draw the narrow part's spread to 0."""
    levels = links.nearest_level([0.1, 0.15, 0.25, 0.3, 0.4, 0.5, -0.2, 0.2])
    spreads = np.geomspace(1e-4, 1, 60)
    logp = np.log(links.slab(0.2, spreads[:, None], first=True)[:, levels]).sum(axis=1)
    assert 0.1 < spreads[logp.argmax()] < 0.3
    wide = links.slab(0.2, spreads[:30, None], first=True)[:, -1]
    np.testing.assert_allclose(wide, wide[0])
