"""The page of the forecast study. ``runs`` holds a list of stretches by (market, forecaster)."""

import forecast_risk
import numpy as np
import pandas as pd
from forecast_peers import DESCRIPTION
from studies import markdown

from dbnad_pymc.portfolio.scores import block_resamples

OURS, VARIANTS = "recommended", ("no_links", "static")
TITLES = {
    "paper": "Dow, the paper's period",
    "fx": "Currencies",
    "uk": "UK stocks",
    "us": "US stocks*",
    "dow": "Dow, 2020*",
    "us100": "100 US stocks",
}
CRISES = (2008, 2020)


def joined(stretches, part="days"):
    return pd.concat(each[part] for each in stretches)


def table(rows, names, digits=2):
    return markdown(pd.DataFrame.from_dict(rows, orient="index").rename_axis(names), digits)


def excess(ours, theirs):
    """By how many percent our volatility is higher, along the last axis."""
    return 100 * (np.std(ours, axis=-1) / np.std(theirs, axis=-1) - 1)


def contest(ours, theirs):
    """Our gain in log score and our excess volatility, with bootstrap intervals."""
    ours, theirs = joined(ours).align(joined(theirs), join="inner", axis=0)
    days = np.vstack([np.arange(len(ours)), block_resamples(len(ours), np.random.default_rng(0))])
    gain = (ours["score"] - theirs["score"]).to_numpy()[days].mean(axis=1)
    more = excess(ours["return"].to_numpy()[days], theirs["return"].to_numpy()[days])

    def shown(values, digits):
        low, high = np.quantile(values[1:], [0.025, 0.975])
        return f"{values[0]:+.{digits}f} ({low:+.{digits}f} to {high:+.{digits}f})"

    return {"our gain": shown(gain, 2), "our excess (%)": shown(more, 1)}


def own_row(stretches):
    days = joined(stretches)
    return {
        "log score": days["score"].mean(),
        "volatility": days["return"].std() * 252**0.5,
        "variance ratio": (days["return"] ** 2 / days["variance"]).mean(),
        "CPU seconds": f"{np.mean([each['seconds'] for each in stretches]):.1f}",
    }


def fits_row(stretches):
    days = joined(stretches).index
    return {
        "assets": stretches[0]["assets"],
        "days scored": f"{len(days):,}, from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}",
        "pass diagnose": passing(stretches),
        "worst R-hat": max(each["r_hat"] for each in stretches),
        "chains": stretches[0]["chains"],
        "median draws a chain": int(np.median([each["draws"] for each in stretches])),
    }


def passing(stretches):
    return f"{sum(each['passes'] for each in stretches)} of {len(stretches)}"


def worst_quarters(ours, peers):
    """For each year of crisis, the quarter in which the peers' portfolios were most volatile."""
    returns = pd.DataFrame({name: joined(run)["return"] for name, run in peers.items()})
    returns = returns.assign(**{OURS: joined(ours)["return"]}).dropna()
    quarters = returns.groupby(returns.index.to_period("Q")).std() * 252**0.5
    for year in set(CRISES) & set(quarters.index.year):
        quarter = quarters[quarters.index.year == year][list(peers)].mean(axis=1).idxmax()
        theirs, own = quarters.loc[quarter, list(peers)], quarters.loc[quarter, OURS]
        yield {
            "quarter": str(quarter),
            "our volatility": own,
            "best peer": theirs.idxmin(),
            "our excess (%)": f"{100 * (own / theirs.min() - 1):+.1f}",
            "over the median peer (%)": f"{100 * (own / theirs.median() - 1):+.1f}",
        }


def variant_row(ours, theirs):
    own = (joined(ours)["own"] - joined(theirs)["own"]).dropna()
    return {
        "days": len(own),
        "our fits pass": passing(ours),
        "its fits pass": passing(theirs),
        **contest(ours, theirs),
        "our gain in the model's own score": f"{own.mean():+.2f}",
    }


def page(runs):
    markets = [market for market in TITLES if (market, OURS) in runs]
    events = sorted({market for market, name in runs if market not in TITLES and name == OURS})
    ours = {market: runs[market, OURS] for market in markets}
    peers = {
        market: {k: x for (m, k), x in runs.items() if m == market and k not in (OURS, *VARIANTS)}
        for market in markets + events
    }
    contests, crises = {}, {}
    for market in markets:
        contests[TITLES[market], OURS] = own_row(ours[market])
        for name in sorted(peers[market], key=lambda k: -own_row(peers[market][k])["log score"]):
            theirs = peers[market][name]
            contests[TITLES[market], name] = own_row(theirs) | contest(ours[market], theirs)
        for row in worst_quarters(ours[market], peers[market]) if peers[market] else ():
            crises[TITLES[market], row.pop("quarter")] = row
    variants = {
        (TITLES.get(market, market), name): variant_row(runs[market, OURS], runs[market, name])
        for market in markets + events
        for name in VARIANTS
        if (market, name) in runs
    }
    after = {}
    for event in (event for event in events if peers[event]):
        best = max(peers[event], key=lambda k: own_row(peers[event][k])["log score"])
        after[event, best] = contest(runs[event, OURS], peers[event][best])
    risks = {market: forecast_risk.judged(run) for market, run in ours.items()}
    sections = {
        "The fits": (
            "Each forecaster gets the same 500 days, and then forecasts the next 125 one by one. "
            "The recommended model's chains start cold and run until they pass "
            "`diagnose` or their time is spent. Forty of its draws follow the new days. A star "
            "marks the markets from whose files the model's settings were chosen, which flatter "
            "it. The currencies before 2005, the UK stocks outside these years and the 100 US "
            "stocks before 2016 served for that too. The VIX is the covariate of the "
            "20 US stocks and of the Dow, where it stands in for the VXD. All the US stocks "
            "survived to 2025.",
            {TITLES[market]: fits_row(run) for market, run in ours.items()},
            "market",
        ),
        "Against the peers": (
            "Every covariance is scored as a Student-t with 8 degrees of freedom. The volatility "
            "is that of the minimum-variance portfolio, in percent a year, and the ratio is its "
            "realised variance over its forecast one. The seconds are those of one fit and its "
            "forecasts. A positive gain and a negative excess favour the recommended model. The "
            "95% intervals come from a circular block bootstrap. The peers are "
            f"[those of the backtest](../../docs/backtests.md#models) and these:\n\n{DESCRIPTION}",
            contests,
            ["market", "forecaster"],
        ),
        "The worst quarters": (
            "These are the quarters of 2008 and 2020 in which the peers' minimum-variance "
            "portfolios were most volatile. The best peer is chosen afterwards, for each quarter.",
            crises,
            ["market", "quarter"],
        ),
        "The risk of portfolios, over all markets": (
            forecast_risk.DESCRIPTION,
            forecast_risk.risk_rows(risks.values()),
            "portfolio",
        ),
        "The risk of portfolios, by market": (
            "Four years hold about ten breaches at 1%, so each share is uncertain by a third.",
            {
                (TITLES[market], kind): row
                for market, judged in risks.items()
                for kind, row in forecast_risk.risk_rows([judged]).items()
            },
            ["market", "portfolio"],
        ),
        "What the links and their changes add": (
            "Each variant has fits of its own. The gain on `no_links` is what the links add, and "
            "that on `static`, whose links never change, is what their changes add. For a dated "
            "event, the fit ends on its eve and the next 120 days are scored. The events shaped "
            "the model's form.",
            variants,
            ["market", "variant"],
        ),
        "After the events, against the peer with the best log score": (
            "These are the same 120 days.",
            after,
            ["event", "peer"],
        ),
    }
    blocks = ["# One-day-ahead forecasts of the recommended model"]
    for title, (text, rows, names) in sections.items():
        blocks += [f"## {title}", text, table(rows, names)] if rows else []
    return blocks
