"""The first lines of a fit's report: what the page is, and whether it can be relied on."""

from dbnad_pymc.analysis.verdict import Diagnosis
from dbnad_pymc.report.markup import Markup, note, tag
from dbnad_pymc.report.page import banner

_RELIANCE = {
    "converged": "The calculation passed its convergence checks, so you can rely on these figures "
    "as the model's estimates, though not as a promise that the future will be like the past.",
    "not converged": "Do not rely on this page yet: the calculation failed its convergence checks, "
    "so every figure is provisional and may change in a longer run.",
    "cannot tell": "Do not rely on this page yet: the calculation was too short for its "
    "convergence checks, so every figure is provisional.",
}
_PRECISION = (
    "Separate runs of the calculation agree on the last day's link probabilities to within "
    "±{:.2f}, on its correlations to within ±{:.2f}, and on its volatilities to within ±{:.1%} of "
    "their size. All runs may still share an error."
)


def opening(about: str, diagnosis: Diagnosis) -> list[Markup]:
    """The sentences `about` the page, the verdict in plain words, and what is steady."""
    blocks = [tag("p", about), banner(diagnosis.status, _RELIANCE[diagnosis.status])]
    if diagnosis.steady is not None:
        blocks.append(note(_PRECISION.format(*diagnosis.steady["worst"])))
    return blocks
