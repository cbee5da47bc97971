"""The last sections of a fit's report, for the reader who ran the model."""

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.parameters import summary, usual_names
from dbnad_pymc.analysis.verdict import Diagnosis
from dbnad_pymc.compat import Trace, group
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.spec import Spec, read_config
from dbnad_pymc.plots.edges import plot_chain_agreement
from dbnad_pymc.report.markup import Markup, folded, note, table, tag
from dbnad_pymc.report.measures import fixed, own_digits, to_known_digits
from dbnad_pymc.report.page import banner, figure
from dbnad_pymc.report.settings import settings_tables

_SHOWN_CHECKS = 25
_CALLS = {
    "dbn.risk_contributions(trace, weights)": "the portfolio's risk",
    "dbn.plot_correlation(trace), dbn.compare_periods(trace, before, after)": "the correlations",
    "dbn.edge_probabilities(trace), dbn.edge_strengths(trace)": "the network",
    "dbn.edge_changes(trace), dbn.change_evidence(trace)": "its changes",
    "dbn.factor_loadings(trace)": "the factors",
    "dbn.stress(trace, shocks), dbn.systemic_risk(trace)": "the scenarios and systemic risk",
    "dbn.plot_volatility(trace), dbn.plot_activeness(trace)": "each asset through the days",
    "dbn.diagnose(trace), dbn.summary(trace)": "convergence and the parameters",
}


def convergence_blocks(trace: Trace, diagnosis: Diagnosis) -> list[Markup]:
    worst = diagnosis.table.sort_values(["passed", "r_hat"], ascending=[True, False])
    worst = worst.head(_SHOWN_CHECKS)
    sizes = {name: fixed(0)(worst[name]) for name in worst.filter(like="ess_")}
    worst = worst.assign(r_hat=fixed(2)(worst["r_hat"]), **sizes)
    groups = table(diagnosis.groups)
    blocks = [
        tag(
            "p",
            "The rest of this page is for whoever ran the model. Its figures are averages over "
            "random draws from several runs, called chains, which must agree. R-hat is 1 when "
            "they do, and ESS is the number of independent draws that they are worth.",
        ),
        banner(diagnosis.status, diagnosis.headline),
        folded("The checks by group", groups) if diagnosis.converged else groups,
        tag("ul", *(tag("li", step) for step in [*diagnosis.advice, *diagnosis.precision])),
        folded("The worst checks", table(worst, ["r_hat", *sizes])),
    ]
    if diagnosis.status == "not converged":
        caption = "Chains that agree on the network lie on the diagonal, and under the limits."
        plot = figure(caption, plot_chain_agreement, trace, narrow=False)
        blocks.append(folded("Chain against chain", plot))
    return blocks


def parameter_blocks(trace: Trace, spec: Spec) -> list[Markup]:
    posterior = group(trace, "posterior")
    estimates = summary(trace, usual_names(trace)).query("not fixed").drop(columns="fixed")
    by_asset = [name for name, dims in spec.parameter_dims.items() if tuple(dims) == (ASSET,)]
    means = posterior[by_asset].mean(["chain", "draw"]).to_dataframe()
    each = "series" if spec.anchor.measured else ASSET
    return [
        tag(
            "p",
            "Posterior means and standard deviations, with 95% intervals from lower to upper. "
            "Digits below the Monte Carlo error of the mean are left off. The manual's page on "
            "the model defines each parameter.",
        ),
        table(to_known_digits(estimates), list(estimates.select_dtypes("number"))),
        folded(
            f"Posterior means by {each}", table(means.rename_axis(each).apply(own_digits), by_asset)
        ),
    ]


def settings_blocks(trace: Trace, spec: Spec, has_weights: bool) -> list[Markup]:
    data = {
        "assets": ", ".join(map(str, spec.assets)),
        "days": f"{spec.n_days}, from {day_label(spec.index[0])} to {day_label(spec.index[-1])}",
        "covariates": ", ".join(map(str, spec.covariate_names)) or "none",
    }
    if spec.anchor.measured:
        return settings_tables({"series": data.pop("assets"), **data}, read_config(trace))
    calls = list(_CALLS.items())[not has_weights :]
    listed = tag("ul", *(tag("li", tag("code", call), f" for {what}.") for call, what in calls))
    return [
        note(
            "The model's returns, and so the volatilities and the shocks that dbn.stress takes, "
            "are 100 times the change in the log of a price. The scenarios on this page give the "
            "change in the price itself."
        ),
        *settings_tables(data, read_config(trace)),
        folded("The same in Python", listed),
    ]
