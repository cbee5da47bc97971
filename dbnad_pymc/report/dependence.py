"""The section of a fit's report on how the returns themselves moved together."""

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.dependence import mean_correlation
from dbnad_pymc.analysis.findings import Findings
from dbnad_pymc.analysis.links import as_links
from dbnad_pymc.analysis.partials import least_partial
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.dependence import draw_correlation
from dbnad_pymc.plots.matrix import plot_network_matrix
from dbnad_pymc.report.markup import Markup, folded, tag
from dbnad_pymc.report.measures import Measure, adding_up, explained, fixed, probabilities
from dbnad_pymc.report.page import figure

# With more assets than this, the names in a matrix are too small to read on paper.
_IN_A_MATRIX = 50
_PARTS = {"from_factors": "from the factors", "from_links": "from the links"}


def dependence_blocks(trace: Trace, spec: Spec, findings: Findings) -> list[Markup]:
    every, factors = np.arange(spec.n_assets), bool(findings.links.factors.names)
    series = mean_correlation(trace, spec, every, 0.95)
    caption = (
        "The model's line is what it expects of each day from the days before, so it trails a "
        "change. Its band holds that figure with probability 95%."
    )
    blocks = [
        tag(
            "p",
            "Correlation runs from −1 to +1, and says how closely two assets move together for any "
            "reason. The higher its mean, the less it helps to spread a portfolio over them.",
        ),
        figure(caption, draw_correlation, spec, every, series),
    ]
    if findings.shift is not None:
        heading = f"The clearest shift, that of {findings.shift.attrs['name']}"
        blocks.append(folded(heading, _shift(findings.shift, factors)))
    if spec.n_assets <= _IN_A_MATRIX:
        caption = (
            "These are not the links. A square's colour is the correlation of two returns given "
            "all the other returns, with the part of any factors left in, so a sector shows as a "
            f"block. Its area is the probability of a size of {least_partial(spec.n_assets):g} or "
            "more."
        )
        direct = as_links(trace, [None], partial=True)
        matrix = figure(caption, plot_network_matrix, direct, groups=findings.groups, narrow=False)
        blocks.append(folded("The returns' own network on the last day", matrix))
    return blocks


def _shift(shift: pd.DataFrame, factors: bool) -> Markup:
    """The table of `compare_periods`, cut to the correlation and its parts, which add up."""
    rows = shift.loc[["correlation", *_PARTS]].round({"before": 2, "after": 2})
    for period in ("before", "after"):
        parts, whole = shift[period][list(_PARTS)], shift[period]["correlation"]
        rows.loc[list(_PARTS), period] = adding_up(parts, whole, 2)
    rows["difference"] = rows["after"] - rows["before"]
    columns = {
        "before": Measure("before", f"{shift.attrs['before']}.", fixed(2)),
        "after": Measure("after", f"{shift.attrs['after']}.", fixed(2)),
        "difference": Measure("change", "", fixed(2, "+")),
        "lower": Measure("from", "The lower end of the change's 95% range.", fixed(2, "+")),
        "upper": Measure("to", "The upper end of that range.", fixed(2, "+")),
        "probability": Measure("probability", "That the change is not negligible.", probabilities),
    }
    named = rows.rename({"correlation": "mean correlation", **_PARTS})
    return explained(named if factors else named[:1], columns)
