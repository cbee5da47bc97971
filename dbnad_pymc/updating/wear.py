"""Whether an updated fit should be made anew: its draws wear out, and its choices may not last."""

from collections.abc import Hashable, Mapping

from dbnad_pymc import compat
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import listing

#: Attributes of an updated posterior: the days that its parameters rest on, and the days since.
FITTED_DAYS, DAYS_SINCE_FIT = "fitted_days", "days_since_fit"
#: The draws are worn once the days since the fit exceed this share of its days, or of the window.
WORN_SHARE = 0.25
_DRAWS = 8
_FIT_ANEW = "Make a new fit of these days with DBNAD.recommended (dbnad fit)"


def aged(attrs: Mapping[Hashable, int], earlier: Spec, new_days: int) -> dict[str, int]:
    """The attributes of a posterior whose parameters are held for so many more days."""
    return {
        FITTED_DAYS: int(attrs.get(FITTED_DAYS, earlier.n_days)),
        DAYS_SINCE_FIT: int(attrs.get(DAYS_SINCE_FIT, 0)) + new_days,
    }


def advice_on(trace: Trace) -> dict[str, str]:
    """What to tell the user, under the causes "worn" and "factors". Mostly it is empty."""
    attrs = compat.group(trace, "posterior").attrs
    if not (since := int(attrs.get(DAYS_SINCE_FIT, 0))):
        return {}
    spec, draws, advice = Spec.from_trace(trace), posterior_draws(trace, _DRAWS), {}
    fitted, last_fitted = int(attrs[FITTED_DAYS]), max(spec.n_days - 1 - since, 0)
    if since > WORN_SHARE * min(fitted, spec.n_days):
        advice["worn"] = (
            f"The draws have worn out: most parameters rest on {fitted} days, and have not seen "
            f"the {since} days since. {_FIT_ANEW}, or keep the priors and the factors "
            "with DBNAD.from_trace(trace).fit(start=trace)."
        )
    if members := spec.family.missed_factor(draws, last_fitted):
        advice["factors"] = (
            f"Since the fit, {listing(members)} have moved together in a way that its factors do "
            f"not describe, so their joint risk may be understated. {_FIT_ANEW}, which chooses "
            "the factors again."
        )
    return advice
