"""The option that may help when a check fails, given the options that the fit already has."""

from dbnad_pymc.model.spec import Spec


def advice(check: str, spec: Spec) -> str:
    """What to try when the check of this name has failed."""
    options = spec.options
    if check in ("tails", "coverage") and options.innovations == "normal":
        return 'Try innovations="student_t".'
    if check in ("volatility clustering", "coverage") and options.volatility != "score":
        return 'Try volatility="score".'
    if check == "pairs" and spec.static:
        return 'A link is missing. Try network="dynamic", or a prior that allows more links.'
    if check == "autocorrelation" and spec.anchor.lags:
        return "The model looks back one row only. Take off any trend or season, or use fewer rows."
    return {
        "autocorrelation": "Try DBNAD.recommended with lags=1, and look for stale prices.",
        "volatility clustering": "Allow a larger garch_alpha in priors=, or fit a shorter window.",
        "coverage": "Mend any other check first. Then try a wider prior for long_run_variance.",
        **spec.family.remedies,
    }[check]
