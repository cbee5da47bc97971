"""Networks fitted to moving windows by the BGe score, with a penalty on changes."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.printed.neighbours import ADD, REVERSE, apply_move, single_edge_moves

WINDOW = 30
# The normal-Wishart prior has mean 0 with weight 1, n + 2 degrees of freedom and this multiple
# of the identity as its scale matrix, which suits standardised series.
PRIOR_SCALE = 0.5


def posterior_scale(window: np.ndarray) -> np.ndarray:
    """The scale matrix of the normal-Wishart posterior. It is positive definite for any window."""
    days, n = window.shape
    mean = window.mean(axis=0)
    centred = window - mean
    return PRIOR_SCALE * np.eye(n) + centred.T @ centred + days / (days + 1) * np.outer(mean, mean)


@compiled
def family_score(scale: np.ndarray, days: int, parents: np.ndarray, child: int) -> float:
    """The log marginal likelihood of a series given its parents (a boolean mask)."""
    family = np.append(np.flatnonzero(parents), child)
    k = len(family) - 1
    factor = np.empty((k + 1, k + 1))
    log_det = 0.0
    for i in range(k + 1):
        for j in range(i + 1):
            rest = scale[family[i], family[j]]
            for m in range(j):
                rest -= factor[i, m] * factor[j, m]
            factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]
        log_det += 2 * math.log(factor[i, i])
    constant = (
        math.lgamma((days + k + 3) / 2)
        - math.lgamma((k + 3) / 2)
        + (2 * k + 3) / 2 * math.log(PRIOR_SCALE)
        - (days * math.log(math.pi) + math.log(days + 1)) / 2
    )
    return constant - log_det / 2 - (days + k + 2) * math.log(factor[k, k])


@compiled
def _score_toggles(
    scale: np.ndarray, days: int, network: np.ndarray, child: int, gains: np.ndarray
) -> None:
    """Fill the child's column of `gains`: the change in score when each edge is switched."""
    parents = network[:, child].copy()
    score = family_score(scale, days, parents, child)
    for parent in range(len(network)):
        if parent != child:
            parents[parent] = not parents[parent]
            gains[parent, child] = family_score(scale, days, parents, child) - score
            parents[parent] = not parents[parent]


@compiled
def climb(
    scale: np.ndarray,
    days: int,
    previous: np.ndarray,
    penalty: float,
    rules: Rules,
    bonus: np.ndarray,
) -> np.ndarray:
    """From `previous` to a local maximum of score − penalty × (entries that differ from it).

    Each edge that the network holds adds its entry of `bonus` to the score.
    """
    network = previous.copy()
    gains = np.zeros(network.shape)
    for child in range(len(network)):
        _score_toggles(scale, days, network, child, gains)
    while True:
        net = gains + np.where(network == previous, -penalty, penalty)
        net += np.where(network, -bonus, bonus)
        moves = single_edge_moves(network, rules)
        best, chosen = 1e-9, (ADD, -1, -1)
        for kind, parent, child in moves:
            gain = net[parent, child] + (net[child, parent] if kind == REVERSE else 0.0)
            if gain > best:
                best, chosen = gain, (kind, parent, child)
        if chosen[1] < 0:
            return network
        apply_move(network, *chosen)
        _score_toggles(scale, days, network, chosen[1], gains)
        _score_toggles(scale, days, network, chosen[2], gains)


def window_networks(
    rng: np.random.Generator,
    returns: np.ndarray,
    rules: Rules,
    ration: Callable[[Iterable[int]], Iterable[int]] = iter,
) -> np.ndarray:
    """A network for each day, from the 30 days that end on it (or the first 30).

    The penalty is drawn from the paper's range, n/10 to n/5. Where the paper samples the
    networks, we climb a score with logistic noise on each edge, which also gives each generator
    another path. If `ration` ends the days early, the rest keep the last network.
    """
    n_days, n = returns.shape
    days = min(WINDOW, n_days)
    spread = returns.std(axis=0)
    standardised = returns / np.where(spread > 0, spread, 1.0)
    penalty, bonus = rng.uniform(n / 10, n / 5), rng.logistic(size=(n, n))
    networks = np.empty((n_days, n, n), np.bool_)
    network = rules.required.copy()
    for end in ration(range(days, n_days + 1)):
        scale = posterior_scale(standardised[end - days : end])
        network = climb(scale, days, network, penalty if end > days else 0.0, rules, bonus)
        networks[end - 1] = network
    networks[:days], networks[end:] = networks[days - 1], network
    return networks
