"""Every compiled move, with its name and how often a sweep tries it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dbnad_pymc.paper.fast.moves import (
    correlations,
    joint_walk,
    ranked_changes,
)
from dbnad_pymc.paper.fast.surrogate.state import (
    CORRELATIONS,
    DCC_A,
    DCC_B,
    LOGITS,
    NETWORKS,
    RATE,
    VARIANCES,
    Edit,
    Setting,
    Workspace,
)


class Move(NamedTuple):
    """A proposal, whose acceptance rate is stored as ``accept_<name>``.

    A sweep on n assets tries it ``tries(n)`` times, and ``per_change`` more for each addition or
    deletion in the history. ``scope`` says what it may change. If it ``needs`` some rows of
    ``state.ROWS``, it is left out unless one of them has a table of its prior. Only a
    ``lasting`` move serves a static network.
    """

    name: str
    propose: Callable[[Workspace, Setting, np.random.Generator], Edit]
    tries: Callable[[int], float]
    per_change: float
    scope: int = NETWORKS
    needs: tuple[int, ...] = ()
    lasting: bool = False


MOVES = (
    Move("shift", ranked_changes.shift, lambda n: n, 1.5),
    Move("first_network", ranked_changes.first_network, lambda n: n * n, -3, lasting=True),
    Move("reversal", ranked_changes.reversal, lambda n: n * n, -3, lasting=True),
    Move("single", ranked_changes.birth_death, lambda n: n, 0.3),
    Move("passing", ranked_changes.paired_birth_death, lambda n: n, 0.7),
    Move("lifetime", ranked_changes.lifetime, lambda n: 3 * n, 1.5),
    Move("drift", joint_walk.joint_walk, lambda n: 0.6 * n, 0.6, VARIANCES, lasting=True),
    Move("displacing", joint_walk.one_asset, lambda n: 0.2 * n, 0.15, VARIANCES),
    Move(
        "long_run", correlations.long_run_row, lambda n: 2.5 * n, -0.3, CORRELATIONS, lasting=True
    ),
    Move("activeness_rate", joint_walk.activeness_rate, lambda n: 8, 0.5, LOGITS, (RATE,)),
    Move(
        "dcc",
        correlations.non_centred_dcc,
        lambda n: 10 + 2 * n,
        -0.5,
        CORRELATIONS,
        (DCC_A, DCC_B),
        lasting=True,
    ),
)
