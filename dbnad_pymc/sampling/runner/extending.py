"""The checks that a trace's chains go on under the posterior that they were drawn from."""

from collections.abc import Sequence

import numpy as np

from dbnad_pymc import compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.continuing import differences
from dbnad_pymc.model.integrity import added_terms, config_of
from dbnad_pymc.model.spec import Spec, read_config, stored_terms
from dbnad_pymc.sampling.runner.checkpoint import data_digest
from dbnad_pymc.sampling.runner.sampler import Sampler
from dbnad_pymc.sampling.runner.samplers import Samplers
from dbnad_pymc.sampling.runner.state import ChainState, decode
from dbnad_pymc.validation import listing

SAME_TERMS = (
    "Its draws would come from two posteriors. Add the same terms to pymc_model first, or begin "
    "new chains with fit(start=trace)."
)


def check_same_model(trace: compat.Trace, samplers: Samplers) -> None:
    """Refuse a trace of other data, options, priors or added terms."""
    changed = differences(read_config(trace), decode(config_of(samplers.model)))
    if data_digest(Spec.from_trace(trace)) != data_digest(samplers.spec):
        changed.insert(0, "data")
    if changed:
        raise InputError(
            "The trace is a fit of other data, options or priors than this model's. It differs "
            f"in: {', '.join(changed)}. Extend it with DBNAD.from_trace(trace).extend, or "
            "begin new chains with fit(start=trace)."
        )
    theirs, ours = stored_terms(trace), added_terms(samplers.model)
    if theirs not in (None, ours):
        raise InputError(
            f"The trace's model had these terms added: {listing(theirs) or 'none'}. "
            f"This one has: {listing(ours) or 'none'}. {SAME_TERMS}"
        )


def check_same_density(trace: compat.Trace, sampler: Sampler, states: Sequence[ChainState]) -> None:
    """Refuse a trace whose last draws have another density, which shows any changed term."""
    if "sample_stats" not in compat.group_names(trace):
        return
    posterior = compat.group(trace, "posterior")
    stats = compat.group(trace, "sample_stats").reindex_like(posterior[["chain", "draw"]])
    for chain, state in enumerate(states if "lp" in stats else ()):
        logp = float(stats["lp"].isel(chain=chain, draw=-1))
        if np.isnan(logp) or sampler.has_density(state, logp):
            continue
        last = posterior.isel(chain=chain, draw=-1)
        values = sampler.target.parameters.items()
        # A trace whose last draws were cut off no longer holds the state's density.
        if all(np.allclose(last[name], value) for name, value in values if name in last):
            raise InputError(
                "The trace's draws have another density under this model, so a Potential, a "
                f"variable or data of your own differ. {SAME_TERMS}"
            )
