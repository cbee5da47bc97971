"""`edge_changes` on draws whose histories are written out by hand."""

import numpy as np
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.model.edges import Levels
from dbnad_pymc.paper.history import PaperHistory
from tests.analysis.synthetic import repeated_trace
from tests.variants import problem

N, DAYS, DRAWS = 3, 60, 20


@pytest.fixture
def trace_with(monkeypatch):
    spec, data = problem(N, DAYS)

    def build(history):
        """`history(draw)` lists (day, "added" or "deleted", parent, child). Day 0 has 1 → 2."""
        networks = np.zeros((DRAWS, DAYS, N, N), np.int8)
        networks[..., 1, 2] = 1
        for draw in range(DRAWS):
            for day, kind, parent, child in history(draw):
                networks[draw, day:, parent, child] = kind == "added"

        def edges(self):  # A draw is known by its dcc_a.
            return Levels.of(networks[round(1000 * float(self.parameters["dcc_a"]))])

        monkeypatch.setattr(PaperHistory, "edges", property(edges))
        return repeated_trace(spec, data.parameters, 1, DRAWS, dcc_a=np.arange(DRAWS)[None] / 1000)

    build.days = spec.index
    return build


def test_a_change_counts_in_full_though_its_day_and_direction_are_unsure(trace_with):
    trace = trace_with(lambda k: [(20 + k, "added", *((0, 1) if k % 2 else (1, 0)))] * (k < 19))
    (row,) = dbn.edge_changes(trace, interval=0.8).itertuples(index=False)
    assert row[:7] == ("S1", "S2", "addition", 0.95, *trace_with.days[[29, 21, 37]])
    assert dbn.edge_changes(trace, 0.96).empty
    assert "The link S1 – S2 appeared around 2021-02-12" in find(trace).sentences[0]


def test_a_link_that_goes_and_comes_back_has_two_rows(trace_with):
    changes = dbn.edge_changes(trace_with(lambda k: [(10, "deleted", 1, 2), (40, "added", 2, 1)]))
    assert changes["kind"].tolist() == ["deletion", "addition"]
    assert changes["day"].tolist() == trace_with.days[[10, 40]].tolist()


def test_a_brief_flicker_does_not_date_a_change(trace_with):
    def history(k):
        return [(5 + k, "added", 0, 1), (6 + k, "deleted", 0, 1), (45, "added", 0, 1)]

    (row,) = dbn.edge_changes(trace_with(history)).itertuples()
    assert row.earliest == row.latest == trace_with.days[45]


@pytest.mark.parametrize(
    "history",
    [
        lambda k: [],
        lambda k: [(30, "deleted", 1, 2), (30, "added", 2, 1)],
        lambda k: [(2 + 2 * k, "added", 0, 1), (8 + 2 * k, "deleted", 0, 1)],
    ],
    ids=["still", "turned", "flickering"],
)
def test_these_are_no_change(trace_with, history):
    trace = trace_with(history)
    changes = dbn.edge_changes(trace)
    assert changes.empty and changes["day"].dtype == trace_with.days.dtype
    assert (
        " ".join(changes)
        == "asset other_asset kind probability day earliest latest before after lag"
    )
    assert "No link changed with probability 0.9" in " ".join(find(trace).sentences)
