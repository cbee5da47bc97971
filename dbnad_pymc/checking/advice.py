"""The option that may help when a check fails, given the options that the fit already has."""

from dbnad_pymc.model.spec import Spec


def advice(check: str, spec: Spec) -> str:
    return {
        "tails": _tails,
        "autocorrelation": _autocorrelation,
        "volatility clustering": _clustering,
        "pairs": _pairs,
        "common factor": _factor,
        "coverage": _coverage,
    }[check](spec)


def _tails(spec: Spec) -> str:
    if spec.options.innovations == "normal":
        return 'Try innovations="student_t".'
    if spec.kind != "sparse":
        return "Try DBNAD.recommended, in which each asset has jumps of its own."
    return "Look for bad prices or splits, or allow lower degrees_of_freedom in priors=."


def _autocorrelation(spec: Spec) -> str:
    return (
        "No option models this. Look for stale prices or markets that close at different hours, "
        "or fit weekly returns."
    )


def _clustering(spec: Spec) -> str:
    if spec.options.volatility != "score":
        return 'Try volatility="score".'
    return "Allow a larger garch_alpha in priors=, or fit a shorter window."


def _pairs(spec: Spec) -> str:
    if spec.static:
        return 'A link is missing. Try network="dynamic", or a prior that allows more links.'
    option = "a larger link_probability in priors=" if spec.kind == "sparse" else "required_edges"
    return f"A link is missing. See that diagnose passes, and then try {option}."


def _factor(spec: Spec) -> str:
    if spec.kind == "sparse":
        return f"Try factors={len(spec.factor_names) + 1}."
    return 'Try factors="auto".' if spec.factor_names else 'Try factors="market" or factors="auto".'


def _coverage(spec: Spec) -> str:
    if spec.options.innovations == "normal":
        return _tails(spec)
    if spec.options.volatility != "score":
        return _clustering(spec)
    return "Mend any other check first. Then try a wider prior for long_run_variance."
