"""The sections of a fit's report that say what its network shows."""

from typing import Any

import numpy as np

from dbnad_pymc import plots
from dbnad_pymc.analysis import latent_series, systemic_risk, to_networkx
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.export import edge_table
from dbnad_pymc.analysis.findings import Findings
from dbnad_pymc.analysis.intervals import STATISTIC
from dbnad_pymc.analysis.scenarios import single_falls
from dbnad_pymc.analysis.series import asset_series, flat_table
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET, TIME
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.edges import draw_edge_changes
from dbnad_pymc.report.markup import Markup, folded, table, tag
from dbnad_pymc.report.page import figure
from dbnad_pymc.report.slider import FALL_LEVEL, network_slider

# The page rounds its figures, so these few draws serve for its tables of risk.
_DRAWS = 200


def findings_blocks(findings: Findings, converged: bool) -> list[Markup]:
    caveat = "The chains did not pass the convergence checks, so read all of this as provisional."
    blocks = [] if converged else [tag("p", tag("strong", caveat))]
    blocks.append(tag("ul", *(tag("li", sentence) for sentence in findings.sentences)))
    if not findings.changes.empty:
        caption = "The likeliest day of each credible change, with its 90% interval."
        blocks += [
            figure(caption, draw_edge_changes, findings.changes, findings.links),
            folded("Each credible change", table(findings.changes.set_index([ASSET, OTHER_ASSET]))),
        ]
    return blocks


def network_blocks(trace: Any, spec: Spec, findings: Findings) -> list[Markup]:
    links, groups = findings.links, findings.groups
    assets = asset_series(trace).sel({STATISTIC: "mean"}, drop=True).mean(TIME).to_dataframe()
    if spec.factor_names:
        loadings = latent_series(trace, "loadings")["loadings"][0].mean(TIME).to_pandas()
        assets = assets.join(loadings.add_prefix("loading on "))
    blocks = [
        tag(
            "p",
            "An edge says that two assets' returns depend on each other, given the child's other "
            f"parents{' and the factors' if spec.factor_names else ''}. Its strength is that "
            "partial correlation. It does not show a cause, and the data say little about its "
            "direction.",
        ),
        network_slider(links, groups, single_falls(trace, FALL_LEVEL, _DRAWS)),
        figure(
            "The last day as a matrix. A square's area is the probability of the edge.",
            plots.plot_network_matrix,
            links,
            groups=groups,
        ),
        folded("Probable edges of the last day", table(edge_table(to_networkx(links)))),
        folded(
            "Each asset's place in the network, averaged over the days",
            table(assets.sort_values("strength", ascending=False)),
        ),
    ]
    if spec.static:
        return blocks
    days = spec.index[np.linspace(0, spec.n_days - 1, 3).astype(int)]
    varying = "The pairs whose probability varies most, whether or not that is a credible change."
    return [
        *blocks,
        folded(
            "Edge probabilities through the days",
            figure(varying, plots.plot_edge_probabilities, links),
        ),
        folded(
            "The first, middle and last day",
            figure(
                "Edges with probability 0.5 or more. One that is marked as new or gone has only "
                "crossed that level, which need not be a credible change.",
                plots.plot_network,
                links,
                days,
                groups=groups,
            ),
        ),
    ]


def risk_blocks(trace: Any, spec: Spec) -> list[Markup]:
    risk = systemic_risk(trace, max_draws=_DRAWS)
    total = risk["total_connectedness"].values[0]
    last = flat_table(risk.drop_vars("total_connectedness").isel({TIME: -1}, drop=True))
    shown = last[["delta_covar", "delta_covar_lower", "delta_covar_upper"]].set_axis(
        ["ΔCoVaR", "lower", "upper"], axis=1
    )
    shown = shown.join(last[["marginal_expected_shortfall", "connectedness_to"]])
    shown = shown.sort_values("ΔCoVaR", ascending=False)
    return [
        tag(
            "p",
            f"On {day_label(spec.index[-1])}, {total[-1]:.0f}% of an average asset's variance is "
            "shared with the others, by the measure of Diebold and Yilmaz. That share was highest "
            f"on {day_label(spec.index[total.argmax()])} ({total.max():.0f}%) and lowest on "
            f"{day_label(spec.index[total.argmin()])} ({total.min():.0f}%). The asset whose "
            f"distress comes with the most added risk is {shown.index[0]}: when it is at its own "
            "5% value at risk, that of the equally weighted portfolio is "
            f"{shown['ΔCoVaR'].iloc[0]:.2f} percentage points higher. This is conditioning, and "
            "does not show a cause.",
        ),
        folded("Each asset on the last day", table(shown)),
    ]
