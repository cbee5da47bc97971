"""What the compiled moves work on: a current and a trial state, settings, and scratch space."""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.fast.float32.buffers import Buffers
from dbnad_pymc.paper.kernels import edge_selection, vine
from dbnad_pymc.paper.kernels.counts import Rates

#: The rows of ``State.values``. The last three are scalars, and use the first column.
ROWS = (
    "mean",
    "garch_alpha",
    "garch_beta",
    "garch_gamma",
    "long_run_variance",
    "initial_activeness",
    "activeness_rate",
    "dcc_a",
    "dcc_b",
)
MEAN, ALPHA, BETA, GAMMA, LEVEL, ACTIVENESS, RATE, DCC_A, DCC_B = range(9)
# Entries of ``State.totals``, after the counts' log density by change. The priors of the
# continuous parameters are counted from the chain's start.
NETWORK_PRIOR, PRIORS = 2, 3

# What a move may change: the networks alone, the activeness too, the variances too, or R̄, a and b.
NETWORKS, LOGITS, VARIANCES, CORRELATIONS = range(4)

#: The days from the first up to the second may differ. The third is the log Hastings ratio, which
#: is -inf if the move failed.
Edit = tuple[int, int, float]


class State(NamedTuple):
    """Networks by day, counts and caps by day from the second, and the continuous parameters.

    ``values`` are unconstrained, and ``natural`` on their own scale. ``variance`` is (asset, day).
    ``scores`` are the selection kernels' activeness, with NaN for a log w that is not yet computed.
    """

    path: np.ndarray
    counts: np.ndarray
    capped: np.ndarray
    totals: np.ndarray
    values: np.ndarray
    natural: np.ndarray
    variance: np.ndarray
    scores: np.ndarray
    long_run: np.ndarray


class Changes(NamedTuple):
    """The law of the networks. ``by_edges`` is the first one's log prior."""

    rates: Rates
    by_edges: np.ndarray
    rules: Rules


class Tables(NamedTuple):
    """``entries`` (row, column, knot) holds the natural value and the log prior at even knots.

    Only ``free`` parameters move. ``unit`` is also the scale of their steps.
    """

    entries: np.ndarray
    centre: np.ndarray
    unit: np.ndarray
    free: np.ndarray


class Series(NamedTuple):
    """Returns and activeness data as (asset, day); the latter is empty where variances drive it.

    ``precision`` is the inverse of a typical correlation matrix.
    """

    returns: np.ndarray
    drivers: np.ndarray
    precision: np.ndarray
    reference: int
    egarch: bool


class Shrinkage(NamedTuple):
    """The prior of R̄: LKJ if ``eta`` is positive, and else normal in its atanh partials.

    ``mean`` and ``precision`` are those of the partials by level, also under LKJ. ``dcc_shape`` is
    a Cholesky factor for steps of a and b.
    """

    eta: float
    mean: np.ndarray
    precision: np.ndarray
    dcc_shape: np.ndarray


class Mix(NamedTuple):
    """The mean number of assets that a joint walk moves, and of shifts and rate steps for each.

    A shift spans up to ``reach`` days, and an asset's walk has ``steps`` steps.
    """

    assets: float
    shifts: float
    rates: float = 0.3
    reach: int = 10
    steps: int = 30


class Setting(NamedTuple):
    """What stays fixed in a run. The Hastings ratios are right only with a ``power`` of 1.

    The first stage of delayed acceptance passes every proposal that costs the touched nodes less
    log density than ``lenience``. The likelihood of the returns is raised to the power ``heat``.
    """

    changes: Changes
    tables: Tables
    series: Series
    shrinkage: Shrinkage
    mix: Mix
    power: float = 1.0
    lenience: float = 1.5
    heat: float = 1.0


class Work(NamedTuple):
    selection: edge_selection.Scratch
    vine: vine.Scratch
    flips: np.ndarray
    members: np.ndarray
    rows: np.ndarray
    sample: np.ndarray


class Workspace(NamedTuple):
    now: State
    trial: State
    buffers: Buffers
    work: Work


def new_work(days: int, n: int) -> Work:
    return Work(
        edge_selection.new_scratch(n),
        vine.new_scratch(n),
        np.zeros((2, n, -(-n // 64)), np.uint64),
        np.zeros((2, n, n), np.uint16),
        np.zeros((7, max(days, n * n, len(ROWS)))),
        np.zeros((n, n)),
    )


def copied(state: State) -> State:
    return State(*(part.copy() for part in state))


@inlined
def _copy(source: np.ndarray, target: np.ndarray, end: int, begin: int = 0) -> None:
    for k in range(np.uint64(begin), np.uint64(end)):
        target.flat[k] = source.flat[k]


@nested
def copy_history(source: State, target: State, begin: int, end: int) -> None:
    """Copy the networks and counts of the days from ``begin`` up to ``end``, and the totals."""
    size, days = source.path[0].size, len(source.path)
    first, last = 2 * max(begin - 1, 0), 2 * min(end, days - 1)
    _copy(source.path, target.path, end * size, begin * size)
    _copy(source.counts, target.counts, last, first)
    _copy(source.capped, target.capped, last, first)
    _copy(source.totals, target.totals, len(source.totals))


@nested
def copy_parameters(source: State, target: State, series: bool) -> None:
    """Copy the continuous parameters, with the series that follow from them if asked."""
    _copy(source.values, target.values, source.values.size)
    _copy(source.natural, target.natural, source.natural.size)
    _copy(source.long_run, target.long_run, source.long_run.size)
    if series:
        _copy(source.variance, target.variance, source.variance.size)
        _copy(source.scores, target.scores, source.scores.size)
