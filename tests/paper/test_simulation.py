import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import InputError, simulate
from dbnad_pymc.paper.trajectory import Trajectory
from tests.variants import VARIANTS, problem


def test_the_defaults_are_the_papers_study():
    data = simulate(random_seed=0)
    assert data.returns.shape == (250, 20)
    assert data.network.dims == ("time", "parent", "child")
    assert data.network[0].sum() == 40
    assert data.covariates.std(ddof=0).item() == pytest.approx(1)
    np.testing.assert_allclose(data.parameters["change_gamma"], [[0.1266], [-0.1372]])
    assert data.parameters["additions"].sum() > 0


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_parameters_reproduce_the_networks_and_are_possible(variant):
    spec, data = problem(**VARIANTS[variant])
    latent = Trajectory(spec, data.parameters)
    assert set(data.parameters) == set(spec.parameter_dims)
    np.testing.assert_array_equal(latent.network, data.network)
    assert np.isfinite(latent.counts_logp + latent.returns_logp.sum())


def test_a_seed_fixes_the_data_also_when_its_parameters_are_passed_back():
    _, data = problem(seed=3)
    again = simulate(4, 20, parameters=data.parameters, random_seed=3)
    pd.testing.assert_frame_equal(again.returns, data.returns)
    assert not problem(seed=4)[1].returns.equals(data.returns)


def test_given_counts_are_clipped_to_the_caps():
    data = simulate(3, 4, parameters={"additions": 0, "deletions": 2}, n_edges=3, random_seed=0)
    assert data.parameters["deletions"].tolist() == [2, 1, 0]


def test_given_tables_lend_their_labels():
    volume = pd.DataFrame(np.eye(5, 2), index=list("vwxyz"), columns=["A", "B"])
    data = simulate(2, 5, activeness_data=volume, covariates=False, random_seed=0)
    assert data.covariates is None
    assert data.returns.index.equals(volume.index)
    assert data.returns.columns.equals(volume.columns)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_assets": 1}, "n_assets must be"),
        ({"n_days": 10**7}, "too large"),
        ({"n_edges": 4}, "full at 3 edges"),
        ({"random_seed": -1}, "random_seed"),
        ({"volatilty": "gjr"}, "Unknown option 'volatilty'"),
        ({"covariates": np.zeros(3)}, "5 rows"),
        ({"activeness_data": np.zeros((5, 2))}, "3 columns"),
        ({"parameters": {"dcc_c": 0.1}}, "valid names are .*dcc_a"),
        ({"parameters": {"dcc_a": 0.5}}, r"dcc_a \+ dcc_b < 1"),
        ({"parameters": {"garch_alpha": [0.1, 0.1]}}, r"shape \(3,\)"),
        ({"parameters": {"long_run_variance": 0}}, "between 0 and inf"),
        ({"parameters": {"long_run_correlation": np.ones((3, 3)) * 2 - np.eye(3)}}, "definite"),
        ({"parameters": {"initial_network": 1 - np.eye(3)}}, "DAG"),
        ({"parameters": {"additions": 1}}, "Give both"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"n_assets": 3, "n_days": 5, **arguments})
