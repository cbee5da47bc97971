"""One-day-ahead forecasts for the days after a fit, without refitting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.labels import Weights
from dbnad_pymc.analysis.reliability import convergence_attrs
from dbnad_pymc.arguments import Seed, Table, check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.forecasting.arguments import (
    LEVELS,
    NewDays,
    check_portfolio,
    new_days,
)
from dbnad_pymc.forecasting.calibration import RiskCalibration, scaled_risk
from dbnad_pymc.forecasting.days import describe_day, log_score, stack_days
from dbnad_pymc.forecasting.risk import covariance_scores, one_day_returns
from dbnad_pymc.model.dims import TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import Paths
from dbnad_pymc.model.risk.money import realised_loss
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress

DRAWS, PARTICLES = 100, 10


def filter_forecasts(
    trace: Trace,
    returns: Table,
    covariates: Table | None = None,
    *,
    activeness_data: Table | None = None,
    factors: Table | None = None,
    n_draws: int = DRAWS,
    n_particles: int = PARTICLES,
    weights: Weights | None = None,
    long_only: bool = False,
    levels: Sequence[float] = LEVELS,
    calibrate: bool | None = None,
    check_data: bool = True,
    random_seed: Seed = None,
) -> xr.Dataset:
    """Forecast each day after the fit from the days before it, and score the forecast.

    Parameters
    ----------
    returns, covariates, activeness_data, factors
        Tables that cover the new days. Rows up to the fit's last day are skipped, and so are
        tables that the fit did not use. A latent factor needs none.
    n_draws, n_particles
        The posterior draws to use, and the particles that follow the counts for each. The sparse
        model needs no particles.
    weights, long_only, levels
        The portfolio and the tail probabilities of the value at risk, as in `forecast`.
    calibrate
        Correct the value at risk and the expected shortfall by the portfolio's errors on the
        earlier new days. By default it is on only for the portfolio of minimum variance of a model
        that understates its risk, which the recommended one does not.
    check_data
        Whether to refuse returns that look like prices or decimals, or that contradict the fit's
        own, and to warn of skipped days and odd values.

    Returns
    -------
    A Dataset by ``time``: ``covariance``, ``mean``, ``weights``, ``edge_probability``,
    ``density``, ``clustering``, ``trading``, ``value_at_risk`` and ``expected_shortfall``, known
    the evening before; then the day's ``returns``, the model's own ``log_score``, and the
    ``gaussian_log_score`` and ``student_t_log_score`` (8 degrees of freedom) of the covariance.
    The attributes ``convergence`` and ``verdict`` say what `diagnose` finds of the fit.
    Measurements have no portfolio and no tail risk.

    Notes
    -----
    The draws keep equal weights, since reweighting them by the new days would soon leave a single
    one. Given a draw, only the daily changes of the network are unknown, and a bootstrap particle
    filter follows them. In the sparse model, the links of the last 120 days are redrawn instead,
    which finds new ones. Its new returns may have gaps, and a day's scores are then those of the
    assets that traded.
    """
    check_count("n_draws", n_draws)
    check_count("n_particles", n_particles)
    spec = Spec.from_trace(trace)
    tails, portfolio = check_portfolio(spec, weights, levels)
    new = new_days(spec, returns, covariates, activeness_data, factors, check_data)
    rng = np.random.default_rng(random_seed)
    draws = posterior_draws(trace, n_draws)
    risk = Risk(portfolio, long_only, tails, calibrate)
    running = Filter(spec, draws, n_particles, rng, risk)
    days = [running.observe(new, k) for k in with_progress(range(len(new.dates)), "New days")]
    return stack_days(days, TIME, new.dates, spec, tails).assign_attrs(convergence_attrs(trace))


class Risk(NamedTuple):
    """The portfolio whose tail risk is forecast, its levels, and whether it is calibrated."""

    weights: np.ndarray | None = None
    long_only: bool = False
    levels: np.ndarray = np.array(LEVELS)
    calibrate: bool | None = None

    def is_calibrated(self, spec: Spec) -> bool:
        needed = self.weights is None and not spec.anchor.has_outlook
        return needed if self.calibrate is None else self.calibrate


class Filter:
    """Forecasts each day after the fit, takes in its returns and scores the forecast."""

    def __init__(
        self,
        spec: Spec,
        draws: Sequence[dict[str, np.ndarray]],
        n_particles: int,
        rng: np.random.Generator,
        risk: Risk | None = None,
    ) -> None:
        self._spec, self._following = spec, spec.family.follower(draws, n_particles, rng)
        self._risk, self._latest = risk or Risk(), spec.returns[-1]
        self.calibration = RiskCalibration(self._risk.levels)
        self._prediction: dict[str, np.ndarray] | None = None

    @property
    def particles(self) -> Paths:
        return self._following.particles

    def predict(self) -> dict[str, np.ndarray]:
        """The model's own forecast of the next day, to which the particles move."""
        if self._prediction is None:
            self._following.advance()
            risk = self._risk
            self._prediction = describe_day(
                self._spec, self.particles, risk.weights, risk.long_only, risk.levels
            )
        return self._prediction

    def observe(self, new: NewDays, position: int) -> dict[str, np.ndarray]:
        """Take in one day. Gives the forecast that was made for it, and that forecast's scores."""
        day, returns = self.predict(), new.returns[position]
        others = new.covariates[position], new.activeness_data[position], new.factors[position]
        logp, self._prediction = self._following.observe(returns, *others), None

        factor = self.calibration.factor()
        if self._risk.is_calibrated(self._spec) and "weights" in day:
            weights = day["weights"]
            deviation = np.sqrt(weights @ day["covariance"] @ weights)
            self.calibration.update(
                realised_loss(weights, returns).item(), deviation, day["value_at_risk"]
            )
        scored, self._latest = one_day_returns(self._latest, returns[None])[0], returns
        errors = np.where(day["trading"], scored - day["mean"], np.nan)
        scores = covariance_scores(errors, day["covariance"])
        return (
            scaled_risk(day, factor) | {"returns": returns, "log_score": log_score(logp)} | scores
        )
