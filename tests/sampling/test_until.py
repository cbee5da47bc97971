"""Fits that go on until they have converged."""

import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group, group_names, make_trace

RUN = {"tune": 40, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def model():
    values = {"long_run_correlation": [[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]]}
    values["initial_network"] = [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    data = dbn.simulate(3, 60, parameters=values, network="static", random_seed=1)
    return dbn.DBNAD(data.returns, network="static", correlation="static", volatility="constant")


@pytest.fixture(scope="module")
def converged(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("until") / "checkpoint"
    return model.fit(50, until="converged", checkpoint=path, **RUN), path


def test_it_stops_at_the_first_review_that_passes(converged):
    trace, _ = converged
    lengths = [50, 70, 98, 138, 194, 272, 381, 534, 748]
    before = lengths[lengths.index(group(trace, "posterior").sizes["draw"]) - 1]
    groups = {name: group(trace, name) for name in group_names(trace)}
    shorter = make_trace(
        {k: x.isel(draw=slice(before), missing_dims="ignore") for k, x in groups.items()}
    )
    assert dbn.diagnose(trace).converged
    assert not dbn.diagnose(shorter).converged
    assert dbn.edge_probabilities(trace, skeleton=True)[-1, 0, 1] > 0.9


def test_a_finished_checkpoint_and_a_converged_trace_gain_no_draws(model, converged, capsys):
    trace, path = converged
    again = model.fit(50, until="converged", checkpoint=path, **RUN | {"progressbar": True})
    assert "worst R-hat" in capsys.readouterr().err
    for other in (again, model.extend(trace, until="converged")):
        assert group(other, "posterior").equals(group(trace, "posterior"))


def test_the_time_budget_ends_a_run_with_a_warning(model, converged):
    with pytest.warns(dbn.ConvergenceWarning):
        trace = model.extend(
            converged[0], until="strict", time_budget=0.01, cores=1, progressbar=False
        )
    assert not dbn.diagnose(trace).strict


@pytest.mark.parametrize("wrong", [{"until": "done"}, {"until": "strict", "chains": 1}])
def test_a_goal_that_cannot_be_met_is_refused(model, wrong):
    with pytest.raises(dbn.InputError, match="until"):
        model.fit(**wrong)
