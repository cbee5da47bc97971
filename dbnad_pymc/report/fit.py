"""A fit's report: what a reader needs first, and the sampler's details last."""

import numpy as np

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.diagnostics import with_steadiness
from dbnad_pymc.analysis.draws import affordable_draws
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.analysis.labels import ByAsset, Weights
from dbnad_pymc.analysis.reliability import verdict_on
from dbnad_pymc.analysis.scenarios import single_falls
from dbnad_pymc.analysis.series import latent_series
from dbnad_pymc.compat import Trace
from dbnad_pymc.forecasting.contributions import risk_contributions
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.series import change_series, draw_changes
from dbnad_pymc.report import network, technical
from dbnad_pymc.report.dependence import dependence_blocks
from dbnad_pymc.report.measures import risk_draws
from dbnad_pymc.report.memory import lead_blocks, measurements_content
from dbnad_pymc.report.opening import opening
from dbnad_pymc.report.page import Content, figure
from dbnad_pymc.report.portfolio import portfolio_blocks
from dbnad_pymc.report.slider import FALL_LEVEL
from dbnad_pymc.report.volatility import volatility_blocks

_DRAWS_OF_MEANS, _DRAWS_OF_BANDS = 50, 200
_DRIVERS = (
    "The links added and deleted a day, counting those too unsure to name, with bands that hold "
    "the truth with probability 95%. The density is the share of all pairs that are linked. Below "
    "it stands what may drive the changes."
)


def fit_content(
    trace: Trace, groups: ByAsset | None = None, weights: Weights | None = None
) -> Content:
    spec = Spec.from_trace(trace)
    risk = None if weights is None else risk_contributions(trace, weights)
    findings, diagnosis = find(trace, groups), with_steadiness(trace, verdict_on(trace))
    if spec.anchor.measured and risk is None:
        return measurements_content(trace, spec, findings, diagnosis)
    # A reader takes a fall for one of the price, and not of its logarithm.
    falls = 100 * np.expm1(single_falls(trace, FALL_LEVEL, risk_draws(spec.n_assets)) / 100)
    driven = bool(spec.covariate_names) and not spec.static
    names = ["volatility", *change_series(spec)] if driven else ["volatility"]
    draws = _DRAWS_OF_BANDS if driven else _DRAWS_OF_MEANS
    series = latent_series(trace, names, max_draws=affordable_draws(spec, draws))
    sections = {
        "Your portfolio": [] if risk is None else portfolio_blocks(trace, spec, risk, falls),
        "Findings": network.findings_blocks(trace, findings),
        "Correlation": dependence_blocks(trace, spec, findings),
        "Network": network.network_blocks(findings, falls),
        "Who leads whom": lead_blocks(findings),
        "Factors": network.factor_blocks(findings) if findings.links.factors.names else [],
        "Systemic risk": network.risk_blocks(trace, spec),
        "Volatility": volatility_blocks(series["volatility"][0], findings.links.trading),
        "Covariates": [figure(_DRIVERS, draw_changes, spec, series)] if driven else [],
        "Convergence": technical.convergence_blocks(trace, diagnosis),
        "Parameters": technical.parameter_blocks(trace, spec),
        "Data and model": technical.settings_blocks(trace, spec, risk is not None),
    }
    about = (
        f"This page shows {'' if risk is None else 'where the risk of a portfolio lies, '}which of "
        f"{spec.n_assets} assets move together, and whether that changed. It rests on a "
        f"statistical model of their returns on {spec.n_days:,} days, from "
        f"{day_label(spec.index[0])} to {day_label(spec.index[-1])}."
    )
    return Content(opening(about, diagnosis), sections)
