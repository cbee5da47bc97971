"""The sparse model's equations in plain, slow code, and small problems to try them on."""

import numpy as np
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc.sparse import links

OPTIONS = {
    "factors": 2,
    "innovations": "student_t",
    "volatility": "score",
    "activeness": "realised",
}
VARIANTS = {
    "recommended": OPTIONS,
    "garch": {"factors": 1, "mean": "constant"},
    "no_factors": {"factors": 0, "volatility": "constant", "innovations": "student_t"},
    "static": {**OPTIONS, "network": "static", "covariates": False},
}


def problem(n_assets=5, n_days=40, seed=0, gaps=True, **options):
    """A model of simulated returns with frequent changes, gaps and a shock, and true values."""
    busy = {"change_mean": 0.3, "jump_rate": 0.05} if "network" not in options else {}
    data = dbn.simulate(n_assets, n_days, parameters=busy, n_edges=4, random_seed=seed, **options)
    returns = data.returns.copy()
    returns.iloc[n_days // 2, 2] = 25.0
    if gaps:
        returns.iloc[:6, 0] = returns.iloc[15:18, 1] = returns.iloc[-4:, 3] = np.nan
        returns.iloc[25:29, 4] = 0.0
    options.pop("covariates", None)
    model = dbn.DBNAD(returns, data.covariates, order=list(returns), check_data=False, **options)
    return model, data.parameters


def unit_t(x, dof):
    if dof is None:
        return stats.norm.logpdf(x)
    return stats.t.logpdf(x, dof, scale=np.sqrt(1 - 2 / dof))


def score_variances(
    squares, market, alpha, beta, fast_alpha, c_alpha, c_beta, c_gamma, shock_alpha
):
    slow = fast = common = shock = np.zeros(squares.shape[1])
    found = []
    for q, m in zip(squares, market, strict=True):
        found.append(v := np.exp(slow + fast + common) + shock + 1e-6)
        z = q / v
        score = np.nan_to_num(9 * z / (6 + z) - 1)
        slow, fast = beta * slow + alpha * score, fast / 2 + fast_alpha * score
        common = c_beta * common + c_alpha * np.nanmean(5 * z / (2 + z) - 1) - c_gamma * m
        shock = 0.7 * shock + shock_alpha * np.fmax(q - 16 * v, 0)
    return np.array(found)


def relative_variances(spec, p, tracked):
    squares = tracked.squares[0]
    if spec.options.volatility == "score":
        names = (
            "garch_alpha garch_beta fast_alpha common_alpha common_beta common_gamma shock_alpha"
        )
        return score_variances(squares, tracked.market[0], *(p[name] for name in names.split()))
    if spec.options.volatility == "constant":
        return np.full(squares.shape, 1 + 1e-6)
    a, b, found = p["garch_alpha"], p["garch_beta"], [np.ones(spec.n_assets)]
    for q in squares[:-1]:
        found.append(1 - a - b + a * np.where(np.isnan(q), found[-1], q) + b * found[-1])
    return np.array(found)


def levels_of(spec, events):
    """The level of every pair on every day, as (day, parent, child)."""
    levels = np.zeros((spec.n_days, spec.n_assets, spec.n_assets), int)
    for parent, child, day, level in events[events[:, 0] >= 0]:
        levels[day:, parent, child] = level
    return levels


def returns_logp(spec, p, tracked):
    variance = relative_variances(spec, p, tracked) * p["long_run_variance"]
    slopes, found = links.SLOPE[levels_of(spec, p["links"])], np.zeros(spec.n_days)
    for t, span in enumerate(tracked.span[0]):
        mean = p.get("mean", 0.0) * span
        if spec.factor_names:
            drift = tracked.drift[0, t] * np.sqrt(spec.anchor.variance)[:, None]
            loadings = p["factor_loading"] + p["loading_drift"] * drift
            mean = mean + loadings @ p["factor_values"][t]
        sigma = np.sqrt(variance[t] * np.maximum(span, 1))
        u = (tracked.returns[0, t] - mean) / sigma
        for i in np.flatnonzero(span):
            b = slopes[t, :, i] * (span == span[i])
            root = np.sqrt(1 + b @ b)
            found[t] += unit_t(root * u[i] - b @ u, p.get("degrees_of_freedom"))
            found[t] += np.log(root / sigma[i])
    return found


def factors_logp(spec, p, tracked):
    if not spec.factor_names:
        return 0.0
    beta = p["factor_beta"]
    coefficients = p["factor_alpha"], beta, 0, 0, beta, p["factor_gamma"], p["shock_alpha"]
    h = np.sqrt(score_variances(tracked.factor_squares[0], tracked.market[0], *coefficients))
    return (
        unit_t(p["factor_values"] / h, 6 if "degrees_of_freedom" in p else None) - np.log(h)
    ).sum()


def history_logp(spec, p, drivers):
    n, events = spec.n_assets, p["links"][p["links"][:, 0] >= 0]
    levels = levels_of(spec, events)
    first, slab = (links.slab(p["strength_mean"], p["strength_sd"], x) for x in (True, False))
    drawn = {(day, parent, child) for parent, child, day, _ in events}
    pairs = [
        (i, j) for i in range(n) for j in range(n) if spec.anchor.rank[i] < spec.anchor.rank[j]
    ]
    chance = p["link_probability"]
    total = sum(
        np.log(chance * first[k] if (k := levels[0][pair]) else 1 - chance) for pair in pairs
    )
    logit, tilt = np.zeros(n), np.zeros(2)
    for t in () if spec.static else range(1, spec.n_days):
        logit += p["activeness_rate"] * (drivers[t - 1] - drivers[t - 1].mean() - logit)
        news = p["change_gamma"] @ (spec.covariates[t - 1] - spec.covariates.mean(axis=0))
        tilt = p["change_beta"] * tilt + news
        w = 1 / (1 + np.exp(-logit))
        up = np.array([(w[i] * w[j]) ** p["selection_sharpness"] for i, j in pairs])
        births = p["change_mean"][0] * np.exp(tilt[0]) * up / up.sum()
        deaths = p["change_mean"][1] / n * np.exp(tilt[1]) / up / (1 / up).mean()
        jumps = p["jump_rate"] * np.exp(tilt[0]) * up / up.mean()
        for pair, birth, death, jump in zip(pairs, births, deaths, jumps, strict=True):
            before, now = levels[t - 1][pair], levels[t][pair]
            leaving = death + jump if before else birth
            if (t, *pair) not in drawn:
                total -= leaving
                continue
            share = 1 if not before else jump / leaving if now else death / leaving
            total += np.log((1 - np.exp(-leaving)) * share * (slab[now] if now else 1))
    return total
