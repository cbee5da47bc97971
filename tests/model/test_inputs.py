"""Returns that a variant cannot describe, and runs that cannot fit into memory, are refused."""

import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import DBNAD, DataWarning, InputError
from dbnad_pymc.model import memory
from dbnad_pymc.paper.density import Density

RETURNS = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3)), columns=["A", "B", "SPY"])
PEGGED = RETURNS.assign(B=RETURNS["B"].where(RETURNS.index % 20 == 0, 0) / 20)


def test_a_hard_peg_is_refused_where_it_would_spoil_the_other_assets():
    options = {"innovations": "student_t"}
    with pytest.raises(InputError, match=r"B is exactly 0 on 95 of 100 days.*hard peg"):
        DBNAD(PEGGED, **options)
    unchecked = DBNAD(PEGGED, check_data=False, **options)
    for use in (unchecked.fit, unchecked.steps):
        with pytest.raises(InputError, match="hard peg"):
            use()


def test_the_papers_model_only_warns_of_a_hard_peg():
    with pytest.warns(DataWarning, match="B is exactly 0") as caught:
        DBNAD(PEGGED)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "factors",
    [
        RETURNS["SPY"],
        RETURNS["SPY"].round(3).rename("index") * 2,
        RETURNS["SPY"] + 0.05 * RETURNS["A"][::-1].to_numpy(),
        pd.DataFrame({"up": RETURNS["SPY"] + PEGGED["B"], "down": RETURNS["SPY"] - PEGGED["B"]}),
    ],
)
def test_an_asset_that_is_also_a_factor_is_refused(factors):
    with pytest.raises(InputError, match="SPY is both an asset and a factor"):
        DBNAD(RETURNS, factors=factors)
    with pytest.raises(InputError, match="SPY is both an asset and a factor"):
        DBNAD(RETURNS, factors=factors, check_data=False).fit()
    assert DBNAD(RETURNS[["A", "B"]], factors=factors).spec.observed_factors


def test_the_advice_for_a_factor_given_by_name_works():
    with pytest.raises(InputError, match="take it out of the returns") as caught:
        DBNAD(RETURNS, factors="SPY")
    advice = str(caught.value).partition("returns: ")[2].rstrip(".")
    assert eval(advice, {"DBNAD": DBNAD, "returns": RETURNS}).spec.observed_factors == ("SPY",)
    assert "observed" not in str(caught.value)


def test_a_fit_that_is_too_large_is_refused_at_once_with_its_size(monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 16 * 10**9)
    values = np.random.default_rng(0).normal(size=(20_000, 200))
    with pytest.raises(InputError, match=r"needs about \d+\.\d GB.* is 16.0 GB.*fewer assets"):
        DBNAD(values, check_data=False).fit()
    with pytest.raises(InputError, match="fewer draws"):
        DBNAD(values[:100, :20]).fit(draws=10**6)
    spec = DBNAD(values[:1000], check_data=False).spec
    assert [memory.affordable_workers(spec, wanted, 0) for wanted in (2, 8)] == [2, 4]
    with memory.shared_among(8), pytest.raises(InputError, match=r"limit here is 2\.0 GB"):
        memory.check_memory(spec)
    memory.check_memory(spec)


@pytest.mark.parametrize(
    ("line", "root", "name", "unlimited"),
    [
        ("0::/slurm/job_7/step_0", "", "memory.max", "max"),
        ("4:memory:/slurm/job_7/step_0", "memory", "memory.limit_in_bytes", str(2**63 - 4096)),
    ],
    ids=["v2", "v1"],
)
@pytest.mark.parametrize("limited", ["", "slurm/job_7", "slurm/job_7/step_0"])
def test_the_limit_of_any_cgroup_above_the_process_counts(
    line, root, name, unlimited, limited, tmp_path, monkeypatch
):
    limits = {"": unlimited, "slurm/job_7/step_0": unlimited, "slurm/job_8": "5", limited: "1000"}
    for group, limit in limits.items():
        (tmp_path / root / group).mkdir(parents=True, exist_ok=True)
        (tmp_path / root / group / name).write_text(limit + "\n")
    (tmp_path / "own").write_text(f"2:cpu,cpuacct:/slurm/job_8\n{line}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.machine_bytes() == 1000


def test_a_chain_takes_little_more_than_its_two_densities():
    spec = DBNAD(np.random.default_rng(0).normal(size=(50, 100)), check_data=False).spec
    density = Density.of(spec)
    held = 2 * sum(array.nbytes for array in (*density.vine, *density.families))
    assert held < spec.family.chain_bytes < 1.2 * held


def test_the_size_of_a_draw_is_that_of_a_real_one(small_model, small_trace):
    stored = small_trace.posterior.isel(chain=0, draw=0)
    real = sum(values.nbytes for values in stored.values())
    real += small_trace.log_likelihood["returns"][0, 0].nbytes
    assert memory.draw_bytes(small_model.spec) == pytest.approx(real, rel=0.1)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (100 + RETURNS[["SPY"]], "SPY looks like prices"),
        (RETURNS[["SPY"]].assign(twice=2 * RETURNS["SPY"]), "twice is zero, or a combination"),
        (RETURNS[["SPY"]][5:], "miss 5"),
    ],
)
def test_bad_factors_are_refused(factors, message):
    with pytest.raises(InputError, match=message):
        DBNAD(RETURNS[["A", "B"]], factors=factors)
