"""The sparse model's equations in plain, slow code, and small problems to try them on."""

import numpy as np
import pandas as pd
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
    "ordered_garch": {"factors": 1, "mean": "constant", "order": ["S2", "S1", "S5", "S3", "S4"]},
    "observed_and_rules": {
        **OPTIONS,
        "factors": pd.DataFrame(
            np.random.default_rng(0).normal(size=(40, 2)) @ [[1, 0.5], [0, 0.4]],
            pd.bdate_range("2021-01-04", periods=40),
            ["index", "oil"],
        ),
        "latent_factors": 1,
        "volatility": "gjr",
        "required_edges": [("S3", "S1")],
        "forbidden_edges": [("S2", "S4")],
        "link_priors": {("S1", "S2"): 0.7, ("S5", "S4"): 0.2},
        "max_parents": 3,
    },
    "no_factors": {"factors": 0, "volatility": "constant", "innovations": "student_t"},
    "static": {**OPTIONS, "network": "static", "covariates": False},
}


def problem(n_assets=5, n_days=40, seed=0, gaps=True, **options):
    """A model of simulated returns with frequent changes, gaps and a shock, and true values."""
    busy = {"change_mean": 0.3, "jump_rate": 0.05} if "network" not in options else {}
    if options.get("innovations") == "student_t":
        busy["relative_dof"] = np.geomspace(0.4, 2, n_assets)
    data = dbn.simulate(n_assets, n_days, parameters=busy, n_edges=4, random_seed=seed, **options)
    returns = data.returns.copy()
    returns.iloc[n_days // 2, 2] = 25.0
    if gaps:
        returns.iloc[:6, 0] = returns.iloc[15:18, 1] = returns.iloc[-4:, 3] = np.nan
        returns.iloc[25:29, 4] = 0.0
    options.pop("covariates", None)
    model = dbn.DBNAD(returns, data.covariates, check_data=False, **options)
    return model, data.parameters


def unit_t(x, dof):
    if dof is None:
        return stats.norm.logpdf(x)
    return stats.t.logpdf(x, dof, scale=np.sqrt(1 - 2 / dof))


def skewed_t(x, skew):
    """The log density of the market's shock, by quadrature over its random variance."""
    w = np.exp(np.linspace(-4, 9, 131))
    mass = stats.invgamma.pdf(w, 3, scale=2) * w * 0.1
    given = stats.norm.pdf(np.asarray(x)[..., None], skew * (w - 1), np.sqrt((1 - skew**2) * w))
    return np.log(given @ mass)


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
    c = p.get("garch_gamma", 0.0)
    for q, sign in zip(squares[:-1], tracked.residuals[0], strict=False):
        news = np.where(np.isnan(q), (a + c / 2) * found[-1], (a + c * (sign < 0)) * q)
        found.append(1 - a - b - c / 2 + news + b * found[-1])
    return np.array(found)


def levels_of(spec, events):
    """The level of every pair on every day, as (day, parent, child)."""
    levels = np.zeros((spec.n_days, spec.n_assets, spec.n_assets), int)
    for parent, child, day, level in events[events[:, 0] >= 0]:
        levels[day:, parent, child] = level
    return levels


def equations(levels, directed):
    """The matrix A of one day's levels (parent, child)."""
    rho = links.STRENGTH[levels]
    if directed:
        b = rho / np.sqrt(1 - rho**2)
        return np.diag(np.sqrt(1 + (b**2).sum(axis=0))) - b.T
    rho = rho + rho.T
    q = (1 / np.sqrt(1 - rho) - 1 / np.sqrt(1 + rho)) / 2
    return np.diag(np.abs(q).sum(axis=0) + 1 / np.sqrt((1 + np.abs(rho)).prod(axis=0))) - q


def returns_logp(spec, p, tracked):
    variance = relative_variances(spec, p, tracked) * p["long_run_variance"]
    levels, found = levels_of(spec, p["links"]), np.zeros(spec.n_days)
    dof = 2 + (p["degrees_of_freedom"] - 2) * p["relative_dof"] if "relative_dof" in p else None
    for t, span in enumerate(tracked.span[0]):
        mean, scale = p.get("mean", 0.0) * span, tracked.scale[0, t]
        if spec.factor_names:
            drift = tracked.drift[0, t] * np.sqrt(spec.anchor.variance)[:, None]
            loadings = p["factor_loading"] + p["loading_drift"] * drift @ np.linalg.inv(
                spec.anchor.root
            )
            mean = mean + scale * (loadings @ p["factor_values"][t])
        sigma = scale * np.sqrt(variance[t] * np.maximum(span, 1))
        u = (tracked.returns[0, t] - mean) / sigma
        a = equations(levels[t] * (span > 0) * (span[:, None] == span), spec.anchor.directed)
        each = unit_t(a @ u, dof) - np.log(sigma)
        found[t] = each[span > 0].sum() + np.log(np.linalg.det(a))
    return found


def factors_logp(spec, p, tracked):
    if not spec.factor_names:
        return 0.0
    beta = p["factor_beta"]
    coefficients = p["factor_alpha"], beta, 0, 0, beta, p["factor_gamma"], p["shock_alpha"]
    h = np.sqrt(score_variances(tracked.factor_squares[0], tracked.market[0], *coefficients))
    shocks = p["factor_values"] @ np.linalg.inv(spec.anchor.root) / h
    logp = unit_t(shocks, 6 if "degrees_of_freedom" in p else None)
    if "market_skew" in p:
        logp[:, 0] = skewed_t(shocks[:, 0], p["market_skew"])
    return (logp - np.log(h)).sum()


def history_logp(spec, p, drivers, residuals):
    n, events = spec.n_assets, p["links"][p["links"][:, 0] >= 0]
    levels = levels_of(spec, events)
    first, slab = (links.slab(p["strength_mean"], p["strength_sd"], x) for x in (True, False))
    drawn = {(day, parent, child) for parent, child, day, _ in events}
    pairs = [
        (i, j) for i in range(n) for j in range(n) if spec.anchor.rank[i] < spec.anchor.rank[j]
    ]
    options, own = spec.options, {}
    stated = [(*edge, 1) for edge in options.required_edges] + list(options.link_priors)
    for one, other, chance in stated + [(*edge, 0) for edge in options.forbidden_edges]:
        own[tuple(sorted(map(spec.assets.index, (one, other))))] = chance
    chances = np.array([own.get(pair, p["link_probability"]) for pair in pairs])
    total = sum(
        np.log(chance * first[k] if (k := levels[0][pair]) else 1 - chance)
        for pair, chance in zip(pairs, chances, strict=True)
    )
    alarm = np.zeros(n)
    logit, tilt = np.zeros(n), np.zeros(2)
    for t in () if spec.static else range(1, spec.n_days):
        logit += p["activeness_rate"] * (drivers[t - 1] - drivers[t - 1].mean() - logit)
        news = p["change_gamma"] @ (spec.covariates[t - 1] - spec.covariates.mean(axis=0))
        tilt = p["change_beta"] * tilt + news
        w = 1 / (1 + np.exp(-logit))
        up = np.array([(w[i] * w[j]) ** p["selection_sharpness"] for i, j in pairs])
        alarm = 0.8 * alarm + (np.abs(residuals[t - 1]) > 2.832)
        lifts = 1 + p["alarm_lift"] * np.minimum(alarm, 1)
        lift = np.array([lifts[i] * lifts[j] for i, j in pairs])
        births = lift * (chances > 0) * p["change_mean"][0] * np.exp(tilt[0]) * up / up.sum()
        deaths = (
            lift * (chances < 1) * p["change_mean"][1] / n * np.exp(tilt[1]) / up / (1 / up).mean()
        )
        jumps = lift * p["jump_rate"] * np.exp(tilt[0]) * up / up.mean()
        for pair, birth, death, jump in zip(pairs, births, deaths, jumps, strict=True):
            before, now = levels[t - 1][pair], levels[t][pair]
            leaving = death + jump if before else birth
            if (t, *pair) not in drawn:
                total -= leaving
                continue
            share = 1 if not before else jump / leaving if now else death / leaving
            total += np.log((1 - np.exp(-leaving)) * share * (slab[now] if now else 1))
    return total
