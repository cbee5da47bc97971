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
from skfolio.containers import AssetPanel
from skfolio.descriptor import EWMarketBeta, EWMomentum, EWResidualVolatility
from skfolio.factor_exposure import FixedWeightedFactor, GlobalFactor, OneHotCategoricalFactors
from skfolio.moments import EWMu, RegimeAdjustedEWCovariance
from skfolio.prior import CharacteristicsFactorModel, EmpiricalPrior
from sklearn.covariance import graphical_lasso
from sklearn.exceptions import ConvergenceWarning

from dbnad_pymc.portfolio.baselines import nonlinear_shrinkage

MONTH, RANK, MOST_FACTORS = 21, 10, 10
SLOW_EXPERTS = [(63, 125), (125, 250), (250, 500), (500, 1000)]
DESCRIPTION = f"""\
| Peer | Forecast |
| --- | --- |
| garch_shrinkage | A Student-t GARCH(1, 1) for each asset, from arch, and the nonlinear shrinkage \
of the standardised returns' correlations, estimated daily |
| factor_lasso | Lee and Seregina's factor graphical lasso, estimated every {MONTH} days. Bai and \
Ng's criterion counts the principal components, and the extended BIC sets the penalty |
| cm_iewma_factors | CM-IEWMA with its authors' slower half-lives for large markets, brought to \
{RANK} factors and a diagonal by cvxcovariance's EM |
| skfolio_factors | skfolio's `CharacteristicsFactorModel` with the settings of its example, \
updated daily. Its factors are the market, the GICS sectors, beta, momentum and volatility. It \
lacks market values and accounts, which we do not have |"""


def garch_shrinkage(train, test):
    both, days = pd.concat([train, test]).to_numpy(), len(train)
    sigma = np.empty(both.shape)
    for i, returns in enumerate(both.T):
        model = arch_model(returns, mean="Zero", dist="t", rescale=False)
        fitted = model.fit(last_obs=days, disp="off", show_warning=False)
        sigma[:days, i] = fitted.conditional_volatility[:days]
        sigma[days:, i] = fitted.forecast(start=days - 1).variance.to_numpy()[:-1, 0] ** 0.5
    shrunk = nonlinear_shrinkage(*np.split(both / sigma, [days]), expanding=False)
    scale = sigma[days:] / np.sqrt(np.diagonal(shrunk, 0, 1, 2))
    return shrunk * scale[:, :, None] * scale[:, None]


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


def cm_iewma_factors(train, test):
    known = pd.concat([train, test[:-1]], ignore_index=True)
    experts = from_ewmas(known, SLOW_EXPERTS, 63, len(train) - 100, clip_at=4.2)
    # The result dated t is the forecast of day t + 1.
    full = {x.time: x.covariance for x in experts.solve(10, times=known.index[len(train) - 1 :])}
    first = dict(regularize_covariance(full, RANK, low_rank_format=True))
    return np.array([x.F @ x.F.T + np.diag(x.d) for _, x in em_regularize_covariance(full, first)])


def skfolio_factors(train, test, sectors):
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
        max_history=MONTH,
    )
    batches = [panel[: len(train)], *(panel[t : t + 1] for t in range(len(train), len(returns)))]
    fits = (model.partial_fit(characteristics=batch) for batch in batches)
    return 1e4 * np.array([fit.return_distribution_.covariance for fit in fits])
