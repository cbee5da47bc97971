"""How the dependence of some assets differs between two periods."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple
from warnings import warn

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import Period, period_label, period_positions
from dbnad_pymc.analysis.dependence import (
    laws_in_blocks,
    moments,
    one_day_returns,
    positions_of,
    sample_correlation,
)
from dbnad_pymc.analysis.draws import daily_draws, day_step
from dbnad_pymc.analysis.intervals import tail_probability
from dbnad_pymc.analysis.surprises import Surprises, surprises
from dbnad_pymc.arguments import Seed
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.covariances import as_correlation
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import listing

#: The rows of a comparison, each with the least difference that counts. The first is Fisher's z.
MEASURES = {
    "correlation": 0.03,
    "from_factors": 0.03,
    "from_links": 0.03,
    "connectedness": 2.0,
    "links": 0.5,
}
#: A pair needs returns on this many common days of each period.
FEWEST_DAYS = 10
_SAMPLES, _NEARLY_ONE = 4000, 1 - 1e-9


class _Network(NamedTuple):
    """What the draws say of one period's links.

    ``correlation`` is the mean correlation (asset, asset) of what the factors leave. ``part`` is
    its mean over the pairs, and ``links`` the number of links, both by draw.
    """

    correlation: np.ndarray
    part: np.ndarray
    links: np.ndarray


def compare_periods(
    trace: Trace,
    before: Period,
    after: Period,
    assets: Iterable[str] | None = None,
    *,
    probability: float = 0.95,
    random_seed: Seed = 0,
) -> pd.DataFrame:
    """How strongly some assets depended on each other in two periods, and whether that differs.

    The model's correlations for a day follow from earlier days, so they trail a change, and their
    posterior leaves out the chance in those days. Each period is therefore measured from its own
    returns, each divided by the model's volatility for its day and capped at 2. The intervals
    carry the sampling noise of both periods, by a jackknife over the days with Student's t, and
    the posterior uncertainty of the links.

    Parameters
    ----------
    trace
        A fit.
    before, after
        Each is a year, a quarter or a month, such as ``"2008-10"``, or a first and a last day, such
        as ``("2008-01-01", "2008-09-12")``. Those are dates or positions, and None is an end of
        the data. A day that lies in both periods counts for `after` alone. Each needs 10 days.
    assets
        The names of a pair or a group. The default is all. One that lacks 10 returns in either
        period is left out, with a warning.
    probability
        The mass of the equal-tailed interval from ``lower`` to ``upper``.
    random_seed
        An integer or a numpy generator, for the draws of the noise.

    Returns
    -------
    pandas.DataFrame
        The columns are ``before``, ``after`` and their ``difference``, its ``lower`` and ``upper``
        bounds, and the ``probability`` of a difference in the likelier direction that is not
        negligible: 0.03 in a correlation's Fisher z or in its parts, 2 points of connectedness, or
        half a link. The rows are:

        - ``correlation``, the mean over the pairs.
        - ``from_links`` and ``from_factors``, the part of it that the model's links carry, and the
          rest. Without factors, the links carry all of it.
        - ``connectedness``, the percentage of an asset's variance that is due to the others among
          `assets` on the same day, as in `systemic_risk`.
        - ``links``, the number of links among the assets on an average day.

        The attrs name the two periods, their numbers of ``days`` and the ``assets``.
    """
    spec = Spec.from_trace(trace)
    later = period_positions(spec.index, after)
    periods = np.setdiff1d(period_positions(spec.index, before), later), later
    for name, days in zip(("before", "after"), periods, strict=True):
        if len(days) < FEWEST_DAYS:
            raise InputError(
                f"The period {name!r} has {len(days)} days of its own, and needs {FEWEST_DAYS}."
            )
    chosen = _with_returns(spec, positions_of(assets, spec), periods)
    return compare(trace, surprises(trace, spec), periods, chosen, probability, random_seed)


def compare(
    trace: Trace,
    every: Surprises,
    periods: Sequence[np.ndarray],
    chosen: np.ndarray,
    probability: float = 0.95,
    random_seed: Seed = 0,
) -> pd.DataFrame:
    """`compare_periods` from a fit's surprises, and the positions of the days and the assets."""
    tail, rng = tail_probability(probability), np.random.default_rng(random_seed)
    spec = Spec.from_trace(trace)
    scores = [every.take(days, chosen) for days in periods]
    pairs = comparable_pairs(scores)
    if not pairs.any():
        raise InputError(f"No two of the assets share {FEWEST_DAYS} days in both periods.")

    networks = _networks(spec, daily_draws(trace, spec), periods, chosen, pairs)
    first, second = _measure(scores, pairs, networks, bool(spec.family.active_factors), rng)
    change = second - first
    lower, upper = np.quantile(change[1:], [tail, 1 - tail], axis=0)
    columns = {"before": first[0], "after": second[0], "difference": change[0]}
    columns |= {"lower": lower, "upper": upper, "probability": _probability(first[1:], second[1:])}
    table = pd.DataFrame(columns, pd.Index(list(MEASURES), name="measure"))
    table.attrs = {
        "before": period_label(spec.index, periods[0]),
        "after": period_label(spec.index, periods[1]),
        "days": [len(days) for days in periods],
        "assets": [spec.assets[k] for k in chosen],
        "probability": probability,
    }
    return table


def comparable_pairs(periods: Iterable[Surprises]) -> np.ndarray:
    """Whether two different assets share enough days in every period, by (asset, asset)."""
    shared = np.min([each.seen.T.astype(float) @ each.seen for each in periods], axis=0)
    return (shared >= FEWEST_DAYS) & ~np.eye(len(shared), dtype=bool)


def _fisher_z(correlation: np.ndarray) -> np.ndarray:
    return np.arctanh(correlation.clip(-_NEARLY_ONE, _NEARLY_ONE))


def _with_returns(spec: Spec, chosen: np.ndarray, periods: Sequence[np.ndarray]) -> np.ndarray:
    seen = one_day_returns(spec)[:, chosen]
    enough = np.all([seen[days].sum(axis=0) >= FEWEST_DAYS for days in periods], axis=0)
    if not enough.all():
        lacking = listing([spec.assets[k] for k in compress(chosen, ~enough)])
        message = f"One of the periods has fewer than {FEWEST_DAYS} returns of {lacking}"
        if enough.sum() < 2:
            raise InputError(f"{message}, so no pair is left to compare.")
        warn(f"{message}, which the comparison leaves out.", DataWarning, stacklevel=3)
    return chosen[enough]


def _networks(
    spec: Spec,
    draws: Sequence[Draw],
    periods: Sequence[np.ndarray],
    chosen: np.ndarray,
    pairs: np.ndarray,
) -> list[_Network]:
    """The links of each period. A large fit's correlations are read on evenly spaced days."""
    step, among = day_step(spec, sum(map(len, periods))), np.ix_(chosen, chosen)
    compared = np.zeros((spec.n_assets,) * 2, bool)
    compared[among] = pairs
    found = [_Network(np.zeros(pairs.shape), *np.zeros((2, len(draws)))) for _ in periods]
    for number, draw in enumerate(draws):
        history = trajectory_of(spec, draw)
        parent, child, level = history.edges
        counts = (level[compared[parent, child]] > 0).sum(axis=0)
        for network, days in zip(found, periods, strict=True):
            network.links[number] = counts[days].mean()
            spacing = min(step, len(days) // 5)
            read = days[spacing // 2 :: spacing] if spec.family.active_factors else days[:0]
            for _, law in laws_in_blocks(history, read):
                covariance, exposure = (
                    law.covariance()[:, among[0], among[1]],
                    law.exposure[:, chosen],
                )
                left = covariance - exposure @ exposure.mT
                parts = as_correlation(left).sum(axis=0) / len(read)
                network.correlation[:] += parts / len(draws)
                network.part[number] += parts[pairs].mean()
    return found


def _measure(
    scores: Sequence[Surprises],
    pairs: np.ndarray,
    networks: Sequence[_Network],
    factors: bool,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """Each period's `MEASURES`, with the estimates in the first row and samples in the others."""
    each = zip(scores, networks, strict=True)
    jackknives = [_jackknife(own, pairs, network.correlation) for own, network in each]
    pulls = [(rows[1:] - rows[1:].mean(axis=0)) * (len(rows) - 2) for rows in jackknives]
    found = []
    for rows, pull, network in zip(jackknives, pulls, networks, strict=True):
        noise = _noise(pull, np.vstack(pulls), rng)
        fisher, scale, common = np.vstack([rows[0], rows[0] + noise]).T
        # Both periods take the draws of the links in the same order.
        part, count = (np.r_[draws.mean(), np.resize(draws, _SAMPLES)] for draws in network[1:])
        correlation = np.tanh(fisher)
        links = part * scale.clip(0, 1) if factors else correlation
        squared = np.tanh(common) ** 2 * (1 + 1 / len(pull)) - 1 / len(pull)
        connectedness = 100 - 100 / (1 + (len(pairs) - 1) * squared.clip(0))
        found.append(np.c_[correlation, correlation - links, links, connectedness, count])
    return found


def _jackknife(scores: Surprises, pairs: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """Three statistics of a period, from all its days in the first row and then without each day.

    The first is Fisher's z of the mean correlation. The second is the share of variance that the
    factors leave to the `linked` pairs. The third stands for the connectedness: it is Fisher's z of
    the one correlation that all pairs would need to give as much, with the noise of its square.
    """
    products, squares = moments(scores.score, scores.seen)
    weights, left = np.abs(linked) * pairs, scores.leftover.sum(axis=0)
    weights /= weights.sum() or 1
    days = np.flatnonzero(scores.seen.sum(axis=1) > 1)
    means, scales, sums = [], [], []
    for seen, score, leftover in [np.zeros((3, len(pairs))), *np.stack(scores, axis=1)[days]]:
        spread = squares - np.outer(score**2, seen)
        correlation = sample_correlation(products - np.outer(score, score), spread) * pairs
        share = np.sqrt(np.clip((left - leftover) / np.maximum(spread.diagonal(), 1e-12), 0, 1))
        means.append(correlation.sum() / pairs.sum())
        scales.append(share @ weights @ share)
        sums.append((correlation**2).sum(axis=1))
    # Chance alone makes a squared correlation positive, and the more so the shorter the period.
    fair = sums - (len(days) - 1) * (np.mean(sums[1:], axis=0) - sums[0])
    fair = np.maximum(fair, fair.mean(axis=1, keepdims=True).clip(-0.5, 0))
    squared = (1 / (1 / (1 + fair)).mean(axis=1) - 1) / (len(pairs) - 1)
    common = np.sqrt(((squared * len(days) + 1) / (len(days) + 1)).clip(0))
    return np.c_[_fisher_z(np.array(means)), scales, _fisher_z(common)]


def _noise(pull: np.ndarray, pooled: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws of the errors of some statistics, from the pull (day, statistic) of each day on them.

    A short period may by chance lack the days that pull hardest, so its days count as at least as
    noisy as the `pooled` ones of both periods.
    """
    count, own = len(pull), np.maximum(pull.var(axis=0), 1e-24)
    normal = rng.multivariate_normal(np.zeros(len(own)), pull.T @ pull / count, _SAMPLES)
    widening = np.maximum(pooled.var(axis=0) / own, 1)
    return normal * np.sqrt(widening / rng.chisquare(count - 1, (_SAMPLES, 1)))


def _probability(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The share of the samples (sample, measure) that rise, or that fall, by `MEASURES` or more."""
    change, least = after - before, np.array(list(MEASURES.values()))
    change[:, 0] = _fisher_z(after[:, 0]) - _fisher_z(before[:, 0])
    return np.maximum((change >= least).mean(axis=0), (change <= -least).mean(axis=0))
