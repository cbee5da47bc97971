"""What the data say on whether the network changed at all, for a reader new to the model."""

from dbnad_pymc.checking.evidence import change_evidence
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.report.measures import decimals_for, number

_SURE, _PRIOR_DRAWS = 0.9, 300
# With many assets a draw is dear, and the prior is all but sure of a change.
_MANY_ASSETS, _FEW_PRIOR_DRAWS = 50, 100


def evidence_sentences(trace: Trace, any_listed: bool) -> list[str]:
    """`change_evidence` in words. `any_listed` says whether a single change was credible."""
    if (spec := Spec.from_trace(trace)).static:
        return []
    draws = _FEW_PRIOR_DRAWS if spec.n_assets > _MANY_ASSETS else _PRIOR_DRAWS
    try:
        evidence = change_evidence(trace, prior_draws=draws)
    except InputError as error:
        return [f"The evidence for a change cannot be weighed. {error}"]
    subject = "any link within a day" if spec.anchor.lags else "anything in the network"
    opening = (
        f"The chance that {subject} changed was {_chance(evidence.prior)} before "
        f"seeing the data, and is {_chance(evidence.posterior)} after."
    )
    # Where the prior is all but sure of changes, the odds of one can fall though it stays probable.
    if not evidence.too_few_to_tell and not (any_listed and evidence.verdict == "no change"):
        side = "at least" if evidence.bound else "about"
        odds = max(evidence.bayes_factor, 1 / max(evidence.bayes_factor, 1e-6))
        favoured = "some change over none" if evidence.verdict == "change" else "no change"
        size = "over 1,000" if odds > 1000 else f"{side} {_rough(odds)}"
        return [f"{opening} The data favour {favoured}, by {size} to 1 (the Bayes factor)."]
    if evidence.prior > _SURE:
        opening += (
            f" The model takes some change almost for granted: it expected about "
            f"{_rough(evidence.prior_count)}, and now expects {_rough(evidence.posterior_count)}, "
            "counting those too small or unsure to name."
        )
    if any_listed:
        return [f"{opening} That alone tells little, so go by the changes that are named."]
    scarce = (
        "the data are" if evidence.verdict == "too few data" else "the data and the fit's draws are"
    )
    return [f"{opening} So {scarce} too few to tell whether the network changed or held still."]


def _chance(probability: float) -> str:
    if not 0.05 <= probability <= 0.95:
        return "under 5%" if probability < 0.5 else "over 95%"
    return f"about {5 * round(20 * probability)}%"


def _rough(value: float) -> str:
    return number(value, decimals_for(value, 1 if value < 10 else 2))
