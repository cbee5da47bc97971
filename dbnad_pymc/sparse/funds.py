"""Finding the columns that are nearly weighted sums of others, as an index is beside its members.

Neither factors nor links can describe such a column, since it holds its members' own noise. The
model therefore takes the weighted sum off it, and describes what is left as it does any asset.
"""

import numpy as np
import scipy

# A fund's holdings leave at most this share of its variance, and this share of what the closest
# single asset leaves. A column that one other explains is half of a pair, which a link describes.
_MOST_LEFT, _OVER_A_PAIR = 0.1, 0.4
# A mere sibling of its "holdings" has noise of its own that exceeds all that theirs adds up to.
_OVER_THEIR_NOISE = 1.5
_MOST_GAPS, _LEAST_DAYS, _MOST_TRIED = 0.05, 40, 12


def find_funds(returns: np.ndarray, volatility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The funds' positions and their weights (fund, asset). ``volatility`` weighs the days.

    A fund may hold a fund that comes later in the result, and never an earlier one.
    """
    n = returns.shape[1]
    scaled = returns / volatility[:, None]
    size = np.sqrt(np.nanmean(scaled**2, axis=0)).clip(1e-100)
    scaled, whole = scaled / size, np.isnan(returns).mean(axis=0) <= _MOST_GAPS
    funds, holdings, others = [], [], np.arange(n)
    while found := _best_fund(scaled[:, others], whole[others]):
        fund, weights = others[found[0]], np.zeros(n)
        weights[others] = found[1] * size[fund] / size[others]
        funds.append(fund)
        holdings.append(weights)
        others = others[others != fund]
    return np.array(funds, int), np.reshape(holdings, (len(funds), n if funds else 0))


def _best_fund(scaled: np.ndarray, whole: np.ndarray) -> tuple[int, np.ndarray] | None:
    """The column that is most clearly a fund of the ``whole`` ones, with its weights, if any is."""
    filled, best, least = np.nan_to_num(scaled), None, _OVER_THEIR_NOISE
    products = filled.T @ filled
    products /= np.sqrt(np.outer(np.diag(products), np.diag(products))).clip(1e-100)
    explained = np.diag(np.linalg.inv(products + 0.01 * np.eye(len(products))))
    for column in np.argsort(-explained)[:_MOST_TRIED]:
        days = ~np.isnan(scaled[:, column])
        members = np.flatnonzero(whole & (np.arange(len(whole)) != column))
        if days.sum() < _LEAST_DAYS or len(members) < 2:
            continue
        fitted, ratio = _as_fund(filled[days, column], filled[np.ix_(days, members)])
        if ratio < least:
            weights = np.zeros(len(whole))
            weights[members] = fitted
            best, least = (int(column), weights), ratio
    return best


def _as_fund(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights of x in y, and y's own noise over that of its holdings, or inf for no fund."""
    weights, norm = scipy.optimize.nnls(x, y, maxiter=10 * x.shape[1])
    held, days = x[:, weights > 0], len(y)
    if not 2 <= held.shape[1] < 0.8 * days:
        return weights, np.inf
    left = norm**2 / (1 - held.shape[1] / days) ** 2  # This is about what it would be on new days.
    alone = y @ y - np.max((y @ held) ** 2 / (held**2).sum(axis=0))
    if left > min(_MOST_LEFT * (y @ y), _OVER_A_PAIR * alone):
        return weights, np.inf
    noise = 1 / np.diag(np.linalg.pinv(held.T @ held, hermitian=True))
    return weights, norm**2 / (weights[weights > 0] ** 2 @ noise)
