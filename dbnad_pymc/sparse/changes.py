"""How many changes of the links to expect under given parameters, before the returns are seen."""

import numpy as np

from dbnad_pymc.model.edges import Question
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.hazards import BIRTH, DEATH, JUMP
from dbnad_pymc.sparse.trajectory import SparseTrajectory

# One pair seldom changes, so it gets this many histories for each draw of the parameters.
_HISTORIES_OF_A_PAIR = 50


def expected_changes(
    latent: SparseTrajectory, question: Question, rng: np.random.Generator
) -> tuple[float, float]:
    """The log probability of no change, and the expected number of changes.

    The pairs are independent chains, so the probability that none moves is a product. The days
    before those in question are simulated. Where only large changes count, all days are.
    """
    one, other = np.triu_indices(latent.spec.n_assets, 1)
    histories = _HISTORIES_OF_A_PAIR if question.pair else 1
    if question.pair:
        one, other = (np.full(histories, asset) for asset in question.pair)
    own = np.fmax(latent.data.rules.own, latent.data.rules.own.T)[one, other]
    chance = np.where(np.isnan(own), latent.parameters["link_probability"], own)
    may_come, may_go = chance > 0, chance < 1
    shape = latent.parameters["strength_mean"], latent.parameters["strength_sd"]
    slab, first = (links.slab(*shape, x, latent.spec.anchor.pooled_slab) for x in (False, True))
    level = np.zeros(len(one), int)
    linked = rng.random(len(one)) < chance
    level[linked] = rng.choice(len(slab), linked.sum(), p=first)

    def advance(days: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Move the levels. Give the summed hazards without and with a link, and the counts."""
        up, down, rates = (each[:, days] for each in (*latent.preferences, latent.hazards))
        birth = ((up * rates[BIRTH]) @ up.T)[one, other] * may_come
        leaving = ((down * rates[DEATH]) @ down.T)[one, other] * may_go
        leaving += ((up * rates[JUMP]) @ up.T)[one, other]
        wait = rng.standard_exponential(len(one))
        moves = wait < np.where(level > 0, leaving, birth)
        rising, falling = (each[one[moves]] * each[other[moves]] for each in (up, down))
        hazards = rates[:, None] * np.array([rising, falling * may_go[moves, None], rising])
        counts = np.zeros(len(one))
        moved = _simulate(hazards, level[moves], wait[moves], slab, question, rng)
        counts[moves], level[moves] = moved
        return birth, leaving, counts.reshape(histories, -1).sum(axis=1)

    if question.first > 1:
        advance(slice(1, question.first))
        chance = (level > 0).astype(float)
    birth, leaving, counts = advance(slice(question.first, question.stop))
    with np.errstate(divide="ignore"):
        if question.least:
            return np.log(np.mean(counts == 0)), counts.mean()
        quiet = np.logaddexp(np.log1p(-chance) - birth, np.log(chance) - leaving)
    by_history = quiet.reshape(histories, -1).sum(axis=1)
    return np.logaddexp.reduce(by_history) - np.log(histories), counts.mean()


def _simulate(
    hazards: np.ndarray,
    level: np.ndarray,
    wait: np.ndarray,
    slab: np.ndarray,
    question: Question,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each chain's number of large changes, and its last level.

    A chain moves once its hazards (3, chain, day) add up to `wait`.
    """
    counts, chains, final = np.zeros(len(level)), np.arange(len(level)), level.copy()
    days, last = np.arange(hazards.shape[-1]), np.full(len(level), -1)
    while len(chains):
        birth, death, jump = hazards[:, chains]
        total = np.where(level[:, None] > 0, death + jump, birth) * (days > last[:, None])
        last = (total.cumsum(axis=1) <= wait[:, None]).sum(axis=1)
        moves = np.flatnonzero(last < len(days))
        chains, level, last = chains[moves], level[moves], last[moves]
        dies = (level > 0) & (rng.random(len(moves)) * total[moves, last] < death[moves, last])
        new = np.where(dies, 0, rng.choice(len(slab), len(moves), p=slab))
        counts[chains] += question.is_large(links.FISHER[level], links.FISHER[new])
        final[chains] = new
        level, wait = new, rng.standard_exponential(len(moves))
    return counts, final
