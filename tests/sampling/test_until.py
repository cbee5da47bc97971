"""Fits of the pairwise model that go on until they have converged."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from dbnad_pymc.sampling.pairwise import metropolis

import dbnad_pymc as dbn
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.sampling.runner.trace import stored_states
from tests.variants import pairwise_model

RUN = {"tune": 40, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def model():
    values = {"long_run_correlation": [[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]]}
    values["initial_network"] = [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    data = dbn.simulate(3, 60, parameters=values, network="static", random_seed=1)
    return pairwise_model(data.returns, network="static", factors=None)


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


@pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")
def test_a_warm_start_takes_over_the_tuning(model, converged):
    earlier = stored_states(converged[0])[0][0].memories[0]["curvature"]
    state = stored_states(model.fit(4, start=converged[0], **RUN | {"tune": 0}))[0][0]
    np.testing.assert_array_equal(state.memories[0]["curvature"], earlier)


@pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")
def test_a_warm_start_keeps_the_tuning_when_the_window_has_grown(model, converged, caplog):
    returns, run = model.spec.frames()[0], RUN | {"tune": 0, "start": converged[0]}
    longer = pd.concat([returns, returns[-1:].shift(1, freq="B")])
    earlier = stored_states(converged[0])[0][0].memories[0]
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        grown = pairwise_model(longer, network="static", factors=None).fit(4, **run)
        assert "afresh" not in caplog.text
        other = pairwise_model(returns, network="static").fit(4, **run)
    memory = stored_states(grown)[0][0].memories[0]
    np.testing.assert_array_equal(memory["curvature"], earlier["curvature"])
    np.testing.assert_array_equal(memory["response"], earlier["response"][[*range(61), 60]])
    assert "accept_smooth, so the chains are tuned afresh" in caplog.text
    assert not stored_states(other)[0][0].memories[0]["curvature"].any()


def test_the_search_for_a_start_ends_when_its_time_is_up(model, monkeypatch):
    tried, run = [], metropolis.run
    monkeypatch.setattr(metropolis, "run", lambda *a: tried.append(len(a[3].moves)) or run(*a))
    for seconds, moves in ((np.inf, 270), (0.0, 135)):
        tried.clear()
        model._samplers.starts("default", [np.random.default_rng(0)], None, seconds)
        assert sum(tried) == moves


@pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")
def test_a_warm_start_on_other_data_keeps_the_effort(model):
    def effort(trace):
        memories = stored_states(trace)[0][0].memories
        return next(each["log_effort"] for each in memories if "log_effort" in each)

    run = RUN | {"tune": 60, "chains": 1}
    first = model.fit(4, **run)
    returns = pd.DataFrame(3 * model.spec.returns, columns=model.spec.assets)
    wilder = pairwise_model(returns, network="static", factors=None)
    assert effort(first) != 0
    assert effort(wilder.fit(4, start=first, **run)) == effort(first)


@pytest.mark.parametrize("wrong", [{"until": "done"}, {"until": "strict", "chains": 1}])
def test_a_goal_that_cannot_be_met_is_refused(model, wrong):
    with pytest.raises(dbn.InputError, match="until"):
        model.fit(**wrong)
