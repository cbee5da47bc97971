"""The law of the links' history: each pair is a Markov chain that is born, dies and jumps.

On a day, ``change_mean`` links would be added to an empty network, and deleted from one that has a
link for each asset. A link draws a new strength at the ``jump_rate``. Covariates tilt these rates,
and activeness says where the changes fall: births and jumps go to pairs in proportion to
(w_i w_j)^s, and deaths in proportion to its inverse. For some days after a huge residual, all three
hazards of that asset's pairs are lifted.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.activeness import log_sigmoid
from dbnad_pymc.kernels.fading import fading_sums
from dbnad_pymc.model.edges import n_pairs
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.links import CHILD, DAY, LEVEL, PARENT, Levels
from dbnad_pymc.sparse.pairs import PairRules

Parameters = Mapping[str, np.ndarray]
BIRTH, DEATH, JUMP = range(3)
# Which tilt of the covariates each hazard follows: that of the additions, or of the deletions.
_TILT_OF = [0, 1, 0]
# A bounded residual beyond this, which is 7 standard deviations, raises an alarm that then fades.
_HUGE, _ALARM_PERSISTENCE = 2.832, 0.8


def relative(drivers: np.ndarray) -> np.ndarray:
    """What drives the activeness (..., asset): each driver less the day's mean over the assets."""
    return drivers - drivers.mean(axis=-1, keepdims=True)


def activeness_logits(p: Parameters, drivers: np.ndarray) -> np.ndarray:
    """logit w as (asset, day), before each day of ``drivers`` (day, asset) and after the last."""
    rate = float(p["activeness_rate"])
    return fading_sums(rate * relative(drivers).T, 1 - rate)


def alarms(residuals: np.ndarray) -> np.ndarray:
    """The fading count of huge residuals as (asset, day), before each day and after the last."""
    return fading_sums(1.0 * (np.abs(residuals.T) > _HUGE), _ALARM_PERSISTENCE)


def next_alarms(before: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """One day of `alarms`."""
    return _ALARM_PERSISTENCE * before + (np.abs(residuals) > _HUGE)


def pair_total(weights: np.ndarray) -> np.ndarray:
    """The sum of w_i w_j over all pairs, for weights (asset, column)."""
    return (weights.sum(axis=0) ** 2 - (weights**2).sum(axis=0)) / 2


def preferences(
    p: Parameters, logits: np.ndarray, alarmed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """w^s and w^−s (asset, column), scaled to a mean product of 1 and then lifted by the alarms."""
    sharpness, lift = p["selection_sharpness"], 1 + p["alarm_lift"] * np.minimum(alarmed, 1)
    powers, found = sharpness * log_sigmoid(logits), []
    for logs in (powers, -powers):
        weights = np.exp(np.maximum(logs - logs.max(axis=0), -15.0))
        weights *= lift * np.sqrt(n_pairs(len(logs)) / pair_total(weights))
        found.append(np.ascontiguousarray(weights))
    return found[0], found[1]


def covariate_tilts(p: Parameters, covariates: np.ndarray) -> np.ndarray:
    """log μ − log μ̄ (change, day), before each day of centred covariates and after the last."""
    if "change_gamma" not in p:
        return np.zeros((2, len(covariates) + 1))
    news = p["change_gamma"] @ covariates.T
    return np.array([fading_sums(*pair) for pair in zip(news, p["change_beta"], strict=True)])


def step(
    p: Parameters,
    logits: np.ndarray,
    tilts: np.ndarray,
    drivers: np.ndarray,
    covariates: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """One day of `activeness_logits` and of `covariate_tilts`, with a leading axis of paths."""
    rate = p["activeness_rate"][:, None]
    if "change_gamma" in p:
        tilts = p["change_beta"] * tilts + np.einsum("pkc,pc->pk", p["change_gamma"], covariates)
    return (1 - rate) * logits + rate * relative(drivers), tilts


def rates(p: Parameters, tilts: np.ndarray, n: int) -> np.ndarray:
    """An average pair's hazards of birth, death and a jump (3, column), for tilts (2, column)."""
    additions, deletions = p["change_mean"].T
    levels = np.array([additions / n_pairs(n), deletions / n, p["jump_rate"]]).reshape(3, -1)
    return levels * np.exp(np.minimum(tilts, 30.0))[_TILT_OF]


class Tally(NamedTuple):
    """All that the density of a history needs of it, given the preferences.

    Attributes
    ----------
    exposure
        The sum of the preferences of the pairs that could be born, die or jump, as (3, day).
    day, kind, open_to
        For each change: its day, which of the three it was, and the pair's preferences (3, change)
        for those that it was open to.
    shared, own_logp
        How many pairs with the shared probability are linked on the first day and how many are not,
        and the log probability of the other pairs' being linked or not.
    first, drawn
        The levels of the first day's links, and every level that was drawn later.
    """

    exposure: np.ndarray
    day: np.ndarray
    kind: np.ndarray
    open_to: np.ndarray
    shared: tuple[int, int]
    own_logp: float
    first: np.ndarray
    drawn: np.ndarray


def tally(
    events: np.ndarray, levels: Levels, rules: PairRules, up: np.ndarray, down: np.ndarray
) -> Tally:
    """The tally of a history that obeys the rules."""
    own, stood = rules.own[levels.parent, levels.child], levels.level[:, :-1] > 0
    exposure = np.zeros((3, levels.level.shape[1]))
    for kind, each, open_ in ((JUMP, up, stood), (DEATH, down, stood & (own != 1)[:, None])):
        ends = each[levels.parent, 1:], each[levels.child, 1:]
        exposure[kind, 1:] = np.einsum("lt,lt->t", ends[0] * open_, ends[1])
    parent, child = rules.listed
    chances = rules.own[parent, child]
    barred = (up[parent[chances == 0]] * up[child[chances == 0]]).sum(axis=0)
    exposure[BIRTH, 1:] = (pair_total(up) - barred - exposure[JUMP])[1:]

    starts = own[levels.level[:, 0] > 0]
    linked, unsure = int(np.isnan(starts).sum()), starts[starts < 1]
    own_logp = np.log1p(-chances[chances < 1]).sum() + np.log(unsure / (1 - unsure)).sum()

    later = events[:, DAY] > 0
    changes, born = events[later], links.levels_before(events)[later] == 0
    day = changes[:, DAY]
    rising, falling = (x[changes[:, PARENT], day] * x[changes[:, CHILD], day] for x in (up, down))
    mortal = rules.own[changes[:, PARENT], changes[:, CHILD]] != 1
    return Tally(
        exposure,
        day,
        np.where(born, BIRTH, np.where(changes[:, LEVEL] > 0, JUMP, DEATH)),
        np.array([rising * born, falling * ~born * mortal, rising * ~born]),
        (linked, n_pairs(len(up)) - len(chances) - linked),
        own_logp,
        events[~later, LEVEL],
        changes[changes[:, LEVEL] > 0, LEVEL],
    )


def history_logp(p: Parameters, found: Tally, by_day: np.ndarray, pooled: bool) -> float:
    """The log probability of a history, for the `rates` of its days."""
    chance, (linked, unlinked) = p["link_probability"], found.shared
    logp = found.own_logp + linked * np.log(chance) + unlinked * np.log1p(-chance)
    for levels, first in ((found.first, True), (found.drawn, False)):
        logp += np.log(
            links.slab(p["strength_mean"], p["strength_sd"], first, pooled)[levels]
        ).sum()
    logp -= (by_day * found.exposure).sum()
    # The exposures count a change's day as one without, so its term takes that back.
    hazards = by_day[:, found.day] * found.open_to
    total, own = hazards.sum(axis=0), hazards[found.kind, np.arange(len(found.day))]
    logp += (total + np.log(-np.expm1(-total) * own / total)).sum()
    return float(np.fmax(logp, -np.inf))


def history_gradient(
    p: Parameters,
    found: Tally,
    by_day: np.ndarray,
    tilts: np.ndarray,
    covariates: np.ndarray,
) -> dict[str, np.ndarray]:
    """The gradient of `history_logp` by the rates' parameters and by ``link_probability``."""
    chance, (linked, unlinked) = p["link_probability"], found.shared
    gradient = {"link_probability": linked / chance - unlinked / (1 - chance)}
    if "change_mean" not in p:
        return gradient
    hazards = by_day[:, found.day] * found.open_to
    total = hazards.sum(axis=0)
    of_changes = hazards * (1 / -np.expm1(-total) - 1 / total) + np.eye(3)[:, found.kind]
    by_log = -by_day * found.exposure
    np.add.at(by_log.T, found.day, of_changes.T)
    gradient["change_mean"] = by_log[:2].sum(axis=1) / p["change_mean"]
    gradient["jump_rate"] = by_log[JUMP].sum() / p["jump_rate"]
    if "change_gamma" in p:
        by_tilt = by_log[BIRTH] + by_log[JUMP], by_log[DEATH]
        pairs = zip(by_tilt, p["change_beta"], strict=True)
        by_news = np.array([fading_sums(pull[:0:-1], carry)[:0:-1] for pull, carry in pairs])
        gradient["change_gamma"] = by_news @ covariates[:-1]
        gradient["change_beta"] = (by_news * tilts[:, : by_news.shape[1]]).sum(axis=1)
    return gradient
