"""The steps of one iteration of the paper's sampler."""

from dbnad_pymc.paper.printed.counts import CountCycle, CountWalk
from dbnad_pymc.paper.printed.network import MultiStepNetwork
from dbnad_pymc.paper.printed.pxmh import PXMetropolis
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Target

# The paper's eight blocks in its order, then the parameters that it does not have.
BLOCKS = {
    "dcc": ("dcc_a", "dcc_b"),
    "change_mean": ("change_mean",),
    "change_slopes": ("change_alpha", "change_beta"),
    "change_gamma": ("change_gamma",),
    "activeness_rate": ("activeness_rate",),
    "garch": ("garch_alpha", "garch_beta", "garch_gamma"),
    "long_run_variance": ("long_run_variance",),
    "initial_activeness": ("initial_activeness",),
    "mean": ("mean",),
    "degrees_of_freedom": ("degrees_of_freedom",),
}


def paper_steps(target: Target) -> list[Step]:
    """Give the steps for G₁, the counts, R̄, each block, and each other variable alone."""
    blocks = {label: target.behind(*names) for label, names in BLOCKS.items()}
    variables = {value.name: rv.name for rv, value in target.model.rvs_to_values.items()}
    for name in target.others:
        label = variables[name]
        blocks[f"own_{label}" if label in BLOCKS else label] = [name]
    counts = target.behind("additions", "deletions")
    return [
        MultiStepNetwork(target.block(target.behind("initial_network"))),
        CountWalk(target.block(counts)),
        CountCycle(target.block(counts)),
        PXMetropolis(target.block(target.behind("long_run_correlation")), days=target.spec.n_days),
        *(
            RobustAdaptiveMetropolis(target.block(names), label, gain=1.0)
            for label, names in blocks.items()
            if names
        ),
    ]
