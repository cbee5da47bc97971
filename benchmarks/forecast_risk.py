"""The portfolios of the forecast study, the peer of their tail risk, and the tables of both."""

import numpy as np
import pandas as pd
from arch import arch_model

from dbnad_pymc.forecasting.arguments import LEVELS
from dbnad_pymc.portfolio.scores import block_resamples, coverage_tests

PAIRS, YEAR, MONTH = 4, 250, 21
LIMITS = [f"value at risk {level}" for level in LEVELS]
SHORTFALLS = [f"shortfall {level}" for level in LEVELS]
DESCRIPTION = f"""\
Losses are in percent of the portfolio's value, and nothing is calibrated. The winners are the \
half of the assets that rose most in the last {YEAR} days but for the last {MONTH}, and a beta is \
that on equal weights over {YEAR} days. Both are chosen anew each day. A pair is long one asset \
and short the next, and each market has {PAIRS}. The variance ratio is the mean of the squared \
return over its forecast variance. Breaches are clustered if Christoffersen's test rejects their \
independence at 5%, which happens to one series in 20 by chance.

FZ0 is Patton, Ziegel and Chen's joint loss of value at risk and expected shortfall, averaged over \
both levels. A negative excess favours the recommended model. The peer is arch's GJR-GARCH with \
skewed Student-t shocks, fitted for each stretch to all the portfolio's own earlier returns. \
Those of the first window are the returns of the first day's weights."""


def portfolios(past, safest):
    """The weights of each portfolio on the day after these returns."""
    n, year = past.shape[1], past[-YEAR:]

    def upper_half(score):
        return np.sign(score - np.median(score)) * 2 / n

    one = np.eye(n)
    return {
        "equal weights": np.full(n, 1 / n),
        "equal weights, sold short": np.full(n, -1 / n),
        "minimum variance": safest,
        "winners against losers": upper_half(year[:-MONTH].sum(axis=0)),
        "low against high beta": upper_half(-year.mean(axis=1) @ year),
        **{f"pair {k + 1}": one[2 * k] - one[2 * k + 1] for k in range(PAIRS)},
    }


def gjr_risk(past, losses):
    """The peer's value at risk and expected shortfall (day, level) of these later losses."""
    unit = past.std()
    returns = -np.r_[past, losses] / unit
    model = arch_model(returns, mean="Zero", o=1, dist="skewt", rescale=False)
    fitted = model.fit(last_obs=len(past), disp="off", show_warning=False)
    sigma = unit * fitted.forecast(start=len(past) - 1).variance.to_numpy()[:-1] ** 0.5
    shape, levels = fitted.params.to_numpy()[-2:], np.array(LEVELS)
    tails = ((np.arange(2000) + 0.5) / 2000)[:, None] * levels
    shortfall = model.distribution.ppf(tails.ravel(), shape).reshape(tails.shape).mean(axis=0)
    return -sigma * model.distribution.ppf(levels, shape), -sigma * shortfall


def joint_loss(loss, limit, shortfall):
    """Each day's FZ0, averaged over the levels."""
    beyond = np.maximum(loss[:, None] - limit, 0) / np.array(LEVELS)
    return ((beyond + limit) / shortfall + np.log(shortfall) - 1).mean(axis=1)


def judged(stretches):
    """Each portfolio's days over stretches that follow one another, with both joint losses."""
    found = {}
    for name, past in stretches[0]["past losses"].items():
        parts = []
        for stretch in stretches:
            days = stretch["risks"][stretch["risks"]["portfolio"] == name]
            loss = days["loss"].to_numpy()
            ours = joint_loss(loss, days[LIMITS].to_numpy(), days[SHORTFALLS].to_numpy())
            theirs = joint_loss(loss, *gjr_risk(past, loss))
            parts.append(days.assign(ours=ours, theirs=theirs))
            past = np.r_[past, loss]
        found[name] = pd.concat(parts)
    return found


def risk_row(series):
    """The figures of several series of days, pooled."""
    days = pd.concat(series)
    row = {"variance ratio": days["ratio"].mean()}
    for level, limit in zip(LEVELS, LIMITS, strict=True):
        tests = [coverage_tests((x["loss"] > x[limit]).to_numpy(), level) for x in series]
        clustered = sum(test["independence_p"] < 0.05 for test in tests)
        row[f"breaches at {level:.1%} (%)"] = 100 * (days["loss"] > days[limit]).mean()
        row[f"clustered at {level:.1%}"] = f"{clustered} of {len(tests)}"
    by_day = (days["ours"] - days["theirs"]).groupby(days["day"]).agg(["sum", "size"]).to_numpy()
    total, count = by_day[block_resamples(len(by_day), np.random.default_rng(0))].sum(axis=1).T
    low, high = np.quantile(total / count, [0.025, 0.975])
    excess = (days["ours"] - days["theirs"]).mean()
    return row | {"our excess FZ0": f"{excess:+.3f} ({low:+.3f} to {high:+.3f})"}


def risk_rows(markets):
    """A row for each kind of portfolio, pooled over these markets' results of `judged`."""
    series = {}
    for market in markets:
        for name, days in market.items():
            series.setdefault("pairs" if name.startswith("pair") else name, []).append(days)
    return {kind: risk_row(each) for kind, each in series.items()}
