"""What a report says of series with memory, and the whole report on measurements."""

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.changes import link_name
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.findings import Findings
from dbnad_pymc.analysis.verdict import Diagnosis
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.lags import draw_lags
from dbnad_pymc.plots.networks import plot_network
from dbnad_pymc.report import network, technical
from dbnad_pymc.report.markup import Markup, folded, tag
from dbnad_pymc.report.measures import Measure, explained, fixed, probabilities
from dbnad_pymc.report.opening import opening
from dbnad_pymc.report.page import Content, figure

_LEADS = {
    "probability": Measure("probability", "That the first leads the second.", probabilities),
    "effect": Measure(
        "effect",
        "How far the second moves one row after the first has moved by 1, in standard deviations.",
        fixed(2, "+"),
    ),
    "lower": Measure("from", "The lower end of the effect's 95% range.", fixed(2, "+")),
    "upper": Measure("to", "The upper end of that range.", fixed(2, "+")),
}


def lead_blocks(findings: Findings) -> list[Markup]:
    """The last day's lagged effects and probable lagged links, or nothing without memory."""
    edges, effects, names = findings.links.lagged, findings.effects, findings.links.assets
    if edges is None or effects is None:
        return []
    words = (
        "One series leads another if its last value foretells the other's next, beyond what that "
        "one's own last value does. The data choose the direction. A lead need not be a cause, "
        "since something that was not measured may reach one series before the other."
    )
    caption = (
        "A row is a series now, and a column is a series one row later. A dot marks a probable "
        "lagged link, and any other colour is a lead through the factors. The diagonal gives the "
        "share of its own last value that a series keeps."
    )
    blocks = [tag("p", words), figure(caption, draw_lags, effects, edges, -1, narrow=False)]
    probable = edges.probability[:, -1] >= 0.5
    if not probable.any():
        return blocks
    parent, child = edges.parent[probable], edges.child[probable]
    pairs = [link_name(names[i], names[j], 1) for i, j in zip(parent, child, strict=True)]
    values = np.column_stack([edges.probability[probable, -1], *effects.values[:, parent, child]])
    table = pd.DataFrame(values, pd.Index(pairs, name="pair"), list(_LEADS))
    table = table.sort_values("effect", key=abs, ascending=False)
    return [*blocks, folded("The probable lagged links of the last day", explained(table, _LEADS))]


def measurements_content(
    trace: Trace, spec: Spec, findings: Findings, diagnosis: Diagnosis
) -> Content:
    """The report on series that are not returns, and so have no portfolio and no losses."""
    about = (
        f"This page shows which of {spec.n_assets} series move together, which lead others, and "
        f"whether that changed. It rests on a statistical model of {spec.n_days:,} rows of "
        f"measurements, from {day_label(spec.index[0])} to {day_label(spec.index[-1])}."
    )
    caption = (
        "The links within the last row. A link joins two series whose surprises go together by "
        "more, or by less, than any factors explain."
    )
    picture = figure(caption, plot_network, findings.links, groups=findings.groups, narrow=False)
    sections = {
        "Findings": network.findings_blocks(trace, findings),
        "Who leads whom": lead_blocks(findings),
        "Network": [picture],
        "Convergence": technical.convergence_blocks(trace, diagnosis),
        "Parameters": technical.parameter_blocks(trace, spec),
        "Data and model": technical.settings_blocks(trace, spec, False),
    }
    return Content(opening(about, diagnosis), sections)
