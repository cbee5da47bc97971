"""Forecasts of many days ahead, by simulating the model forward."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.days import Day
from dbnad_pymc.analysis.labels import Weights
from dbnad_pymc.analysis.monte_carlo import error_of_mean
from dbnad_pymc.analysis.reliability import convergence_attrs
from dbnad_pymc.analysis.trading import warn_of_idle_holdings
from dbnad_pymc.arguments import Seed, Table, check_choice, check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting import arguments, paper
from dbnad_pymc.forecasting.calibration import RiskCalibration, scaled_risk
from dbnad_pymc.forecasting.days import (
    PATH,
    STEP,
    Scenario,
    describe_day,
    simulate_days,
    stack_days,
)
from dbnad_pymc.forecasting.filtering import PARTICLES, Filter, Risk
from dbnad_pymc.forecasting.horizon import held_outcomes
from dbnad_pymc.model.covariances import as_correlation, volatilities
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.draws import chain_count, posterior_draws
from dbnad_pymc.model.law import TailRisk
from dbnad_pymc.model.replay import Paths
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import label

_PATHS = {"posterior": 1000, "paper": paper.PATHS}
# Each draw costs a pass over the fitted days, and each further path of it only the horizon.
_MAX_DRAWS = 250
# Numbers in the returned arrays, and in one day's matrices: 2 GB and 0.4 GB of floats.
_MAX_STORED, _MAX_IN_A_DAY = 250_000_000, 50_000_000


def forecast(
    trace: Trace,
    horizon: int = 20,
    *,
    method: str = "posterior",
    n_paths: int | None = None,
    covariates: arguments.Future | None = None,
    activeness_data: arguments.Future | None = None,
    weights: Weights | None = None,
    long_only: bool = False,
    levels: Sequence[float] = arguments.LEVELS,
    interval: float = 0.9,
    initial_correlation: str = "long_run",
    new_returns: Table | None = None,
    new_covariates: Table | None = None,
    new_activeness_data: Table | None = None,
    new_factors: Table | None = None,
    calibrate: bool | None = None,
    check_data: bool = True,
    random_seed: Seed = None,
) -> xr.Dataset:
    """Forecast the ``horizon`` days after the fit.

    Parameters
    ----------
    method, n_paths
        ``"posterior"`` is the full posterior predictive, by default on 1,000 paths, or on
        fewer above 220 assets. ``"paper"``
        starts 100 paths from the posterior means and the MAP network.
    covariates, activeness_data
        A scenario: a dict of one value or ``horizon`` values by name, or a DataFrame of future
        days. A day's value acts on the next day. What is left out stays at its last value.
    weights, long_only
        The portfolio whose risk is forecast, by default each day's of minimum variance.
    levels, interval
        The tail probabilities of the value at risk, and the mass of the intervals.
    initial_correlation
        For the paper's method: the first day's partial correlations are the ``"long_run"`` ones
        (the paper's choice), or follow from the ``"posterior"`` mean of the last day's.
    new_returns, new_covariates, new_activeness_data, new_factors
        Days observed since the fit. They are filtered, and the forecast starts after them.
    calibrate
        Correct the tail risk by the portfolio's errors on those days, as in `filter_forecasts`.
    check_data
        Whether to check those days against the fit's, as in `filter_forecasts`.

    Returns
    -------
    A Dataset by ``step``: ``covariance`` and ``volatility``, each with ``_lower`` and ``_upper``;
    ``correlation``, ``mean``, ``weights``, the simulated ``returns``, and ``trading``, which is
    False for an asset that has stopped; ``edge_probability``,
    ``density`` and ``clustering``; and ``value_at_risk`` and ``expected_shortfall`` of each day
    and, as ``cumulative_``, of the first day's portfolio held until then. Losses are positive, in
    percent of the portfolio's value. The
    attributes ``convergence`` and ``verdict`` say what `diagnose` finds. ``volatility_error`` and
    ``correlation_error`` are as in `monte_carlo_errors`. They need several chains, and the paper's
    method has none. For measurements, ``returns`` holds their simulated values, and there is no
    portfolio and no tail risk.
    """
    spec = Spec.from_trace(trace)
    check_choice("method", method, list(_PATHS))
    check_choice("initial_correlation", initial_correlation, paper.INITIAL_CORRELATIONS)
    if n_paths is None:
        n_paths = usual_paths(spec, method)
    _check_size(horizon, n_paths, interval, spec.n_assets)
    tails, portfolio = arguments.check_portfolio(spec, weights, levels)
    new = None
    if new_returns is not None:
        if method == "paper":
            raise InputError("The paper's method takes in no new days. Use method='posterior'.")
        new = arguments.new_days(
            spec, new_returns, new_covariates, new_activeness_data, new_factors, check_data
        )
    origin = spec.index[-1] if new is None else new.dates[-1]
    future = _scenarios(spec, new, origin, horizon, covariates, activeness_data)

    rng = np.random.default_rng(random_seed)
    if method == "paper":
        paths = paper.point_paths(trace, spec, n_paths, initial_correlation, rng)
        calibration = RiskCalibration(tails)
    else:
        risk = Risk(portfolio, long_only, tails, calibrate)
        paths, calibration = posterior_paths(trace, spec, n_paths, new, risk, rng)
        paths.advance(rng)
    factors = np.array([calibration.factor(step + 1) for step in range(horizon)])
    chains = 1 if method == "paper" else chain_count(trace)
    days, simulated, so_far = [], [], []
    for step, returns in enumerate(simulate_days(paths, future, rng)):
        matrices = paths.law.covariance()
        day = describe_day(spec, paths, portfolio, long_only, tails, matrices)
        held = day.get("weights")
        if method == "paper" and portfolio is None:
            held, own = paper.own_risk(paths, long_only, tails)
            day |= own
        if held is not None and not step:
            so_far.append(TailRisk(day["value_at_risk"], day["expected_shortfall"]))
        if held is not None and not step and horizon > 1:
            outcomes = held_outcomes(paths, future, held, tails[0], rng.spawn(1)[0])
            so_far += [each.tail_risk(tails) for each in islice(outcomes, 1, None)]
        if so_far:
            day |= {f"cumulative_{name}": value for name, value in so_far[step]._asdict().items()}
            day = scaled_risk(day, factors[step])
            day = scaled_risk(day, np.sqrt((factors[: step + 1] ** 2).mean(axis=0)), "cumulative_")
        day |= _spread(matrices, day["covariance"], interval) | _errors(matrices, chains)
        days.append(day)
        simulated.append(returns)
    if portfolio is not None:
        warn_of_idle_holdings(portfolio, days[0]["trading"], spec.assets)
    result = stack_days(days, STEP, range(1, horizon + 1), spec, tails)
    result["returns"] = (PATH, STEP, ASSET), np.stack(simulated, axis=1)
    result.attrs = {"method": method, "interval": interval, "origin": label(origin)}
    return result.assign_attrs(convergence_attrs(trace))


def usual_paths(spec: Spec, method: str = "posterior") -> int:
    return min(_PATHS[method], _MAX_IN_A_DAY // spec.n_assets**2)


def _check_size(horizon: int, n_paths: int, interval: float, n: int) -> None:
    check_count("horizon", horizon)
    check_count("n_paths", n_paths)
    if not 0 < interval < 1:
        raise InputError(f"interval must lie between 0 and 1, such as 0.9; got {interval!r}.")
    if horizon * n * (n_paths + 6 * n) > _MAX_STORED or n_paths * n * n > _MAX_IN_A_DAY:
        raise InputError(
            f"{n_paths:,} paths of {n} assets over {horizon:,} days need too much memory. "
            "Lower n_paths or horizon."
        )


def _scenarios(
    spec: Spec,
    new: arguments.NewDays | None,
    origin: Day,
    horizon: int,
    covariates: arguments.Future | None,
    activeness_data: arguments.Future | None,
) -> list[Scenario]:
    """Each future day's covariates and activeness data."""
    known = spec if new is None else new
    columns = []
    for what, given, names in (
        ("covariates", covariates, spec.covariate_names),
        ("activeness_data", activeness_data, arguments.activeness_names(spec)),
    ):
        last = getattr(known, what)[-1] if len(names) else np.empty(0)
        columns.append(arguments.scenario(given, names, last, origin, horizon, what))
    return list(zip(*columns, strict=True))


def posterior_paths(
    trace: Trace,
    spec: Spec,
    n_paths: int,
    new: arguments.NewDays | None,
    risk: Risk,
    rng: np.random.Generator,
) -> tuple[Paths, RiskCalibration]:
    """The paths after any new days, and what those days taught about the portfolio's risk."""
    draws = posterior_draws(trace, min(n_paths, _MAX_DRAWS))
    repeats = -(-n_paths // len(draws))
    if new is None:
        paths, calibration = spec.family.paths(draws, repeats), RiskCalibration(risk.levels)
    else:
        running = Filter(spec, draws, max(repeats, PARTICLES), rng, risk)
        for position in range(len(new.dates)):
            running.observe(new, position)
        paths, calibration = running.particles, running.calibration
    # A random offset keeps the choice among a draw's particles fair.
    spacing = len(paths) / n_paths
    return paths.take(((np.arange(n_paths) + rng.random()) * spacing).astype(int)), calibration


def _spread(matrices: np.ndarray, covariance: np.ndarray, interval: float) -> dict[str, np.ndarray]:
    rows, columns = np.triu_indices(len(covariance))
    bounds, ends = np.empty((2, *covariance.shape)), [(1 - interval) / 2, (1 + interval) / 2]
    bounds[:, rows, columns] = np.quantile(matrices[:, rows, columns].T, ends, axis=1)
    bounds[:, columns, rows] = bounds[:, rows, columns]
    lower, upper = bounds
    return {
        "covariance_lower": lower,
        "covariance_upper": upper,
        "correlation": as_correlation(covariance),
        "volatility": volatilities(covariance),
        "volatility_lower": volatilities(lower),
        "volatility_upper": volatilities(upper),
    }


def _errors(matrices: np.ndarray, chains: int) -> dict[str, np.ndarray]:
    """The Monte Carlo errors of the paths' covariances, of which each chain's stand together."""
    if min(chains, len(matrices)) < 2:
        return {}
    return {
        "volatility_error": error_of_mean(volatilities(matrices), chains),
        "correlation_error": error_of_mean(as_correlation(matrices), chains),
    }
