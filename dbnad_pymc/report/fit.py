"""The sections of a fit's report."""

from typing import Any

from dbnad_pymc import plots
from dbnad_pymc.analysis import Diagnosis, diagnose, summary
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.compat import group
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.spec import Spec, read_config
from dbnad_pymc.report.markup import Markup, folded, table, tag
from dbnad_pymc.report.network import findings_blocks, network_blocks, risk_blocks
from dbnad_pymc.report.page import Sections, banner, figure
from dbnad_pymc.report.settings import settings_tables

_SHOWN_CHECKS = 25


def fit_sections(trace: Any, groups: Any = None) -> Sections:
    spec, findings, diagnosis = Spec.from_trace(trace), find(trace, groups), diagnose(trace)
    return {
        "Convergence": _convergence(trace, diagnosis),
        "Findings": findings_blocks(findings, diagnosis.converged),
        "Network": network_blocks(trace, spec, findings),
        "Systemic risk": risk_blocks(trace, spec),
        "Parameters": _parameters(trace, spec),
        "Through time": _series(trace, spec),
        "Data and model": _settings(trace, spec),
    }


def _convergence(trace: Any, diagnosis: Diagnosis) -> list[Markup]:
    worst = diagnosis.table.sort_values(["passed", "r_hat"], ascending=[True, False])
    groups = table(diagnosis.groups)
    blocks = [
        banner(diagnosis.status, diagnosis.headline),
        folded("The checks by group", groups) if diagnosis.converged else groups,
        tag("ul", *(tag("li", step) for step in diagnosis.advice)),
        folded("The worst checks", table(worst.head(_SHOWN_CHECKS))),
    ]
    if diagnosis.chains > 1:
        caption = "Chains that agree on the network lie on the diagonal, and under the limit."
        blocks.append(
            folded("Chain against chain", figure(caption, plots.plot_chain_agreement, trace))
        )
    return blocks


def _parameters(trace: Any, spec: Spec) -> list[Markup]:
    posterior = group(trace, "posterior")
    by_asset = [name for name, dims in spec.parameter_dims.items() if tuple(dims) == (ASSET,)]
    means = posterior[by_asset].mean(["chain", "draw"]).to_dataframe()
    return [
        tag("p", "Posterior means, with 95% intervals from lower to upper."),
        table(summary(trace)),
        folded("Posterior means by asset", table(means)),
    ]


def _series(trace: Any, spec: Spec) -> list[Markup]:
    captions = {
        plots.plot_changes: "Edges added and deleted each day, and the density of the network.",
        plots.plot_volatility: "Volatility.",
        plots.plot_activeness: "Activeness: edges come between active assets, and go between "
        "quiet ones. The reference asset stays at 0.5.",
    }
    if spec.static:
        del captions[plots.plot_changes], captions[plots.plot_activeness]
    return [
        tag("p", "Lines are posterior means, and bands are 95% intervals."),
        *(figure(caption, plot, trace) for plot, caption in captions.items()),
    ]


def _settings(trace: Any, spec: Spec) -> list[Markup]:
    data = {
        "assets": ", ".join(map(str, spec.assets)),
        "days": f"{spec.n_days}, from {day_label(spec.index[0])} to {day_label(spec.index[-1])}",
        "covariates": ", ".join(map(str, spec.covariate_names)) or "none",
    }
    return settings_tables(data, read_config(trace))
