"""Two graphical lassos and a change-point test, tuned against the truth on data of their own.

The time-varying one is that of Hallac, Park, Boyd and Leskovec (2017), as regain implements it.
"""

import warnings
from itertools import product

import numpy as np
from network_data import ASSETS, DAYS, PAIRS, precision_recall_f1, score_changes, score_edges
from regain.covariance.time_graphical_lasso_ import time_graphical_lasso
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm, rankdata
from skchange.detectors import SeededBinarySegmentation
from skchange.interval_scorers import MultivariateGaussianScore
from sklearn.covariance import graphical_lasso

STEP, BLOCK = 10, 20
ALPHAS = (0.01, 0.05, 0.15, 0.3)
THRESHOLDS = (1e-3, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4)
BANDS = (0, 0.05, 0.1, 0.15, 0.2)
HOLDS = (1, 60, 120)
DESCRIPTION = (
    "The baselines get returns that are divided by a smoothed common volatility and turned into "
    "normal scores. Each runs on those alone, as DBN-AD does, and also with the true market "
    "regressed out, which DBN-AD is not told. The rolling lasso (scikit-learn) is refitted every "
    f"{STEP} days on a centred window. The time-varying lasso (regain) has blocks of {BLOCK} days "
    "and an L1 penalty on their differences. The change-point test (skchange's seeded binary "
    "segmentation) looks for changes in the covariance of each pair of residuals, after the true "
    "market or else the assets' mean is regressed out, and gives each stretch its correlation. An "
    "edge is a size above a threshold. A change is a passage through a band around a threshold, "
    "between two states that each hold for some days, or else a move of the size by more than a "
    "threshold between the stretches before and after a day. All these settings maximise the F1 "
    "score against the truth on separate data "
    "sets from the same generator, once for edges and once for changes. DBN-AD is not tuned here."
)


def rolling(scores, window, alpha):
    precisions = []
    for middle in range(STEP // 2, DAYS, STEP):
        start = np.clip(middle - window // 2, 0, DAYS - window)
        correlation = np.corrcoef(scores[start : start + window].T)
        precisions.append(graphical_lasso(correlation, alpha, tol=1e-3, enet_tol=1e-6)[1])
    return np.repeat(precisions, STEP, axis=0)


def time_varying(scores, alpha, beta):
    blocks = scores.reshape(-1, BLOCK, ASSETS)
    precisions = time_graphical_lasso(
        blocks.mT @ blocks / BLOCK,
        alpha=alpha,
        beta=beta,
        psi="l1",
        max_iter=1000,
        compute_objective=False,
    )[0]
    return np.repeat(precisions, BLOCK, axis=0)


def change_points(scores, penalty):
    """Each day's correlations off a unit diagonal, which `sizes` reads like precisions."""
    found = np.tile(np.eye(ASSETS), (DAYS, 1, 1))
    for pair in PAIRS:
        both = scores[:, pair]
        limits = {"min_subinterval_length": 30, "max_interval_length": DAYS}
        # The corrected score of skchange 0.18 is a hundredth of the likelihood ratio statistic.
        score = MultivariateGaussianScore(apply_bartlett_correction=False)
        detector = SeededBinarySegmentation(score, penalty, **limits)
        for stretch in np.split(np.arange(DAYS), detector.fit(both).predict(both)):
            found[stretch, *pair] = np.corrcoef(both[stretch].T)[0, 1]
    return found


ESTIMATORS = {
    "rolling lasso": (rolling, {"window": (60, 120, 180, 260, 340), "alpha": ALPHAS}),
    "time-varying lasso": (
        time_varying,
        {"alpha": ALPHAS, "beta": (0.1, 0.2, 0.4, 0.8, 1.6)},
    ),
    "change-point test": (change_points, {"penalty": (18, 24, 32, 45)}),
}
METHODS = {
    name + ", given the market" * told: (*estimator, told)
    for told in (False, True)
    for name, estimator in ESTIMATORS.items()
}


def sizes(method, data, settings):
    """The absolute partial correlations by (day, pair)."""
    estimate, _, told = METHODS[method]
    returns = data.returns.to_numpy()
    squares = ((returns / returns.std(axis=0)) ** 2).mean(axis=1)
    volatility = np.sqrt(gaussian_filter1d(squares, 10))
    values = returns / volatility[:, None]
    if told or estimate is change_points:
        market = data.market / volatility if told else (values / values.std(axis=0)).mean(axis=1)
        values = values - np.outer(market, market @ values / (market @ market))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        precision = estimate(norm.ppf(rankdata(values, axis=0) / (DAYS + 1)), **settings)
    rows, columns = np.triu_indices(ASSETS, 1)
    scale = np.sqrt(precision[:, rows, rows] * precision[:, columns, columns])
    return np.abs(precision[:, rows, columns]) / scale


def edges(size, threshold):
    return size > threshold


def changes(size, rule, **settings):
    return {"passage": passages, "move": moves}[rule](size, **settings)


def moves(size, threshold, hold):
    """Each pair's largest move of Fisher's z between the stretches around a day, if it is large."""
    total = np.arctanh(size.clip(0, 0.999)).cumsum(axis=0)
    move = (total[2 * hold :] - 2 * total[hold:-hold] + total[: -2 * hold]) / hold
    best = enumerate(np.abs(move).argmax(axis=0))
    return [
        (k, bool(move[t, k] > 0), int(t + hold + 1)) for k, t in best if abs(move[t, k]) > threshold
    ]


def passages(size, threshold, band, hold):
    """Each (pair, whether it appears, day) at which one lasting state gives way to the other."""
    found, above = [], size > threshold
    for pair in np.flatnonzero(above.any(axis=0) & ~above.all(axis=0)):
        starts = np.r_[0, np.flatnonzero(np.diff(above[:, pair])) + 1]
        before = None
        for start, end in zip(starts, [*starts[1:], DAYS], strict=True):
            state, values = bool(above[start, pair]), size[start:end, pair]
            if end - start >= hold and np.abs(values - threshold).max() >= band:
                if before is not None and before[0] != state:
                    found.append((int(pair), state, int(before[1] + start) // 2))
                before = state, end
    return found


def grid(choices):
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


RULES = [
    *grid({"rule": ["passage"], "threshold": THRESHOLDS, "band": BANDS, "hold": HOLDS}),
    *grid({"rule": ["move"], "threshold": THRESHOLDS, "hold": (60, 100, 140)}),
]
TASKS = {
    "edges": (edges, score_edges, grid({"threshold": THRESHOLDS})),
    "changes": (changes, score_changes, RULES),
}


def tune(method, data_sets):
    """For each task, the settings of the estimator and of the rule with the best F1 score."""
    trials = {task: [] for task in TASKS}
    for settings in grid(METHODS[method][1]):
        fits = [(sizes(method, data, settings), data) for data in data_sets]
        for task, (read, score, rules) in TASKS.items():
            for rule in rules:
                f1 = precision_recall_f1([score(read(size, **rule), data) for size, data in fits])[
                    2
                ]
                trials[task].append((f1, {"estimator": settings, "rule": rule}))
    return {task: max(tried, key=lambda trial: trial[0])[1] for task, tried in trials.items()}


def evaluate(method, tuned, data):
    """The scores of a tuned method on one data set."""
    return {
        task: score(
            read(sizes(method, data, tuned[task]["estimator"]), **tuned[task]["rule"]), data
        )
        for task, (read, score, _) in TASKS.items()
    }
