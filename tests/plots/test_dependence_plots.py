"""The plots of the returns' own dependence, and the marks of changes in the network."""

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.analysis import systemic
from dbnad_pymc.analysis.links import as_links
from dbnad_pymc.model.spec import Spec


def keys(ax):
    return {text.get_text().strip() for text in ax.get_legend().texts}


def test_the_mean_correlation_stands_beside_the_rolling_one(sparse_trace):
    group, spec = ["S1", "S2", "S8"], Spec.from_trace(sparse_trace)
    ax = dbn.plot_correlation(sparse_trace, group, window=20, periods=[(0, 9)])
    sample, model = (line.get_ydata() for line in ax.lines[:2])
    matrices = dbn.latent_series(sparse_trace, "correlation")["correlation"][0]
    matrices = matrices.sel(asset=group, other_asset=group).values
    np.testing.assert_allclose(model[:30], matrices[:30, 0, 1])  # S8 is not listed yet.
    np.testing.assert_allclose(model[31:], (matrices[31:].sum(axis=(1, 2)) - 3) / 6)
    last = pd.DataFrame(spec.returns, columns=spec.assets)[group].tail(20).corr()
    assert np.isnan(sample[:19]).all() and sample[-1] == pytest.approx((last.values.sum() - 3) / 6)
    assert len(ax.patches) == 1


def test_the_loadings_average_to_their_table(sparse_trace):
    table = dbn.factor_loadings(sparse_trace, top=4)["loading"]
    for ax, (_, loadings) in zip(
        dbn.plot_loadings(sparse_trace), table.groupby("factor", sort=False), strict=True
    ):
        assert keys(ax) == set(loadings.index.get_level_values("asset"))
        np.testing.assert_allclose([np.nanmean(x.get_ydata()) for x in ax.lines], loadings)


def test_the_connectedness_is_that_of_systemic_risk(sparse_trace):
    few = sparse_trace.isel(draw=[0])
    risk = dbn.systemic_risk(few, day=slice(None)).sel(statistic="mean")
    total, given = (dbn.plot_connectedness(few, x).lines[0].get_ydata() for x in (None, "S3"))
    np.testing.assert_allclose(total, risk["total_connectedness"])
    np.testing.assert_allclose(given, risk["connectedness_to"].sel(asset="S3"))


def test_a_long_fit_has_bars_on_the_days_that_have_an_interval(sparse_trace, monkeypatch):
    monkeypatch.setattr(systemic, "_affordable_draws", lambda cases: 3)
    monkeypatch.setattr(systemic, "_WITH_INTERVALS", 32)
    ax = dbn.plot_connectedness(sparse_trace)
    bars = np.array(ax.collections[-1].get_segments())
    np.testing.assert_array_equal(bars[:, 0, 0], ax.lines[0].get_xdata()[39::40])
    assert (bars[:, 0, 1] < bars[:, 1, 1]).all()


def test_only_listed_changes_are_marked_and_on_their_own_day_too(sparse_trace):
    links = as_links(sparse_trace, changes=True)
    (change,) = links.changes.itertuples()
    assert "grew stronger" in keys(dbn.plot_network(sparse_trace, change.day))
    assert "grew stronger" not in keys(dbn.plot_network(links, -1))
    axes = dbn.plot_network(links, [0, 120, -1], threshold=0.1)
    assert [sum(patch.zorder == 0 for patch in ax.patches) for ax in axes] == [0, 1, 0]


def test_pictures_say_whether_they_show_links_or_partial_correlations(sparse_trace):
    assert dbn.plot_network(sparse_trace).get_title().endswith("links beyond the factors")
    ax = dbn.plot_network(sparse_trace, partial=True)
    count = dbn.to_networkx(sparse_trace, partial=True).number_of_edges()
    assert ax.get_title().endswith(f"{count} partial correlations") and len(ax.patches) == count
    bar = dbn.plot_network_matrix(sparse_trace, partial=True).figure.axes[-1]
    assert "partial correlation" in bar.get_ylabel()
