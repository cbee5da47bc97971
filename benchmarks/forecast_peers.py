"""The covariance forecasts that people use for a hundred stocks and more.

Each takes the training returns and the returns that follow, as tables, and gives a covariance for
each following day from earlier days alone. The peers for small markets are the backtest's own.
"""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from cvx.covariance.combination import from_ewmas
from cvx.covariance.regularization import em_regularize_covariance, regularize_covariance
from scipy import optimize, signal
from skfolio.containers import AssetPanel
from skfolio.descriptor import EWMarketBeta, EWMomentum, EWResidualVolatility
from skfolio.factor_exposure import FixedWeightedFactor, GlobalFactor, OneHotCategoricalFactors
from skfolio.moments import EWCovariance, EWMu, RegimeAdjustedEWCovariance
from skfolio.prior import CharacteristicsFactorModel, EmpiricalPrior
from sklearn.covariance import graphical_lasso
from sklearn.exceptions import ConvergenceWarning

from dbnad_pymc.portfolio.baselines import nonlinear_shrinkage

MONTH, MOST_FACTORS = 21, 10
RANKS, THRESHOLDS = (5, 10, 20, 40), (0.0, 0.3, 0.45)
SLOW_EXPERTS = [(63, 125), (125, 250), (250, 500), (500, 1000)]
DESCRIPTION = f"""\
| Peer | Forecast |
| --- | --- |
| garch_shrinkage | A Student-t GARCH(1, 1) for each asset, from arch, and the nonlinear shrinkage \
of the standardised returns' correlations, estimated daily |
| dcc_shrinkage | Engle, Ledoit and Wolf's DCC: the same GARCH, and a DCC whose target has that \
shrinkage, fitted by the composite likelihood of neighbouring pairs |
| factor_lasso | Lee and Seregina's factor graphical lasso, estimated every {MONTH} days. Bai and \
Ng's criterion counts the principal components, and the extended BIC sets the penalty |
| cm_iewma_factors(k) | CM-IEWMA with its authors' slower half-lives for large markets, brought to \
k factors and a diagonal by cvxcovariance's EM |
| skfolio_factors(τ) | skfolio's `CharacteristicsFactorModel` with the settings of its example, \
updated daily. Its factors are the market, the GICS sectors, beta, momentum and volatility. It \
lacks market values and accounts, which we do not have. It keeps the residual correlations above \
τ, and none at 0 |"""


def _garch(train, test):
    """The standardised returns of all days, and the volatilities of those that follow."""
    both, days = pd.concat([train, test]).to_numpy(), len(train)
    sigma = np.empty(both.shape)
    for i, returns in enumerate(both.T):
        model = arch_model(returns, mean="Zero", dist="t", rescale=False)
        fitted = model.fit(last_obs=days, disp="off", show_warning=False)
        sigma[:days, i] = fitted.conditional_volatility[:days]
        sigma[days:, i] = fitted.forecast(start=days - 1).variance.to_numpy()[:-1, 0] ** 0.5
    return both / sigma, sigma[days:]


def _rescaled(covariances, sigma):
    scale = sigma / np.sqrt(np.diagonal(covariances, 0, -2, -1))
    return covariances * scale[..., :, None] * scale[..., None, :]


def garch_shrinkage(train, test):
    z, sigma = _garch(train, test)
    return _rescaled(nonlinear_shrinkage(*np.split(z, [len(train)]), expanding=False), sigma)


def dcc_shrinkage(train, test):
    z, sigma = _garch(train, test)
    past = z[: len(train)]
    target = _rescaled(nonlinear_shrinkage(past, z[:1], expanding=False)[0], 1.0)

    def recursion(products, level, a, b):
        news = np.concatenate([np.zeros_like(products[:1]), products[:-1] - level])
        return level + signal.lfilter([a], [1, -b], news, axis=0)

    def composite_loss(parameters):
        persistence, share = parameters
        rates = persistence * share, persistence * (1 - share)
        left, right = past[:, :-1], past[:, 1:]
        own = recursion(past**2, 1.0, *rates)
        rho = recursion(left * right, np.diagonal(target, 1), *rates)
        rho /= np.sqrt(own[:, :-1] * own[:, 1:])
        squares = left**2 + right**2 - 2 * rho * left * right
        return np.sum(np.log(1 - rho**2) + squares / (1 - rho**2))

    best = optimize.minimize(composite_loss, [0.97, 0.01], bounds=[(0.5, 0.999), (0, 0.2)])
    persistence, share = best.x
    q = recursion(
        z[:, :, None] * z[:, None], target, persistence * share, persistence * (1 - share)
    )
    return _rescaled(q[len(train) :], sigma)


def factor_lasso(train, test):
    both, days = pd.concat([train, test]).to_numpy(), len(train)
    monthly = [_factor_lasso(both[day : day + days]) for day in range(0, len(test), MONTH)]
    return np.repeat(monthly, MONTH, axis=0)[: len(test)]


def _factor_lasso(returns):
    days, n = returns.shape
    sample = returns.T @ returns / days
    values, vectors = (each[..., ::-1] for each in np.linalg.eigh(sample))
    counts = np.arange(1, MOST_FACTORS + 1)
    penalty = counts * (n + days) / (n * days) * np.log(n * days / (n + days))
    count = counts[np.argmin(np.log(values.sum() - values.cumsum()[counts - 1]) + penalty)]
    common = vectors[:, :count] * values[:count] @ vectors[:, :count].T
    scale = np.sqrt(np.outer(*[np.diag(sample - common)] * 2))
    correlation = (sample - common) / scale

    def extended_bic(fit):
        precision = fit[1]
        misfit = np.vdot(correlation, precision) - np.linalg.slogdet(precision)[1]
        return days * misfit + np.count_nonzero(np.triu(precision, 1)) * np.log(days * n**4)

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fits = [
            graphical_lasso(correlation, alpha, tol=1e-2) for alpha in np.geomspace(0.1, 0.5, 6)
        ]
    return common + min(fits, key=extended_bic)[0] * scale


def cm_iewma_factors(train, test, rank):
    known = pd.concat([train, test[:-1]], ignore_index=True)
    experts = from_ewmas(known, SLOW_EXPERTS, 63, len(train) - 100, clip_at=4.2)
    # The result dated t is the forecast of day t + 1.
    full = {x.time: x.covariance for x in experts.solve(10, times=known.index[len(train) - 1 :])}
    first = dict(regularize_covariance(full, rank, low_rank_format=True))
    return np.array([x.F @ x.F.T + np.diag(x.d) for _, x in em_regularize_covariance(full, first)])


def skfolio_factors(train, test, sectors, threshold):
    returns = np.expm1(pd.concat([train, test[:-1]]) / 100)
    fields = {"returns": returns.to_numpy(), "market_cap": np.ones(returns.shape)}
    panel = AssetPanel(fields, returns.index.to_numpy(), list(returns.columns))
    codes, names = pd.factorize(sectors[returns.columns])
    panel.add_categorical_field("industry", np.tile(codes, (len(returns), 1)), levels=list(names))
    styles = {
        "beta": EWMarketBeta(half_life=63),
        "momentum": EWMomentum(half_life=126, skip=21),
        "volatility": EWResidualVolatility(),
    }
    factors = [
        ("market", GlobalFactor()),
        ("industry", OneHotCategoricalFactors(category="industry", family="industry")),
    ]
    for name, style in styles.items():
        exposure = FixedWeightedFactor(descriptors=[(name, style)], family="style")
        factors.append((name, exposure))
    covariance = RegimeAdjustedEWCovariance(half_life=40, corr_half_life=60)
    model = CharacteristicsFactorModel(
        factors=factors,
        neutralize_against={"momentum": ["industry"], "volatility": ["beta"]},
        constrained_families=[("industry", None)],
        factor_prior_estimator=EmpiricalPrior(EWMu(), covariance),
        inv_idio_variance_weight_shrinkage=0.5,
        idio_corr_estimator=EWCovariance(half_life=250),
        idio_corr_threshold=threshold,
        max_history=MONTH,
    )
    batches = [panel[: len(train)], *(panel[t : t + 1] for t in range(len(train), len(returns)))]
    fits = (model.partial_fit(characteristics=batch) for batch in batches)
    return 1e4 * np.array([fit.return_distribution_.covariance for fit in fits])
