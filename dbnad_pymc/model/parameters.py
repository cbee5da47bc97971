"""The parameters of all variants, by the role that they play. The components declare them."""

from dbnad_pymc.model.components import ALL

#: For each role that a parameter can have, the group under which ``diagnose`` reports it.
GROUPS = {
    "mean": "other parameters",
    "variance": "volatilities",
    "factors": "correlations",
    "correlation": "correlations",
    "tails": "other parameters",
    "rates": "change dynamics",
    "activeness": "activeness",
    "selection": "activeness",
    "network": "network skeleton",
    "changes": "change dynamics",
    "latent": "other parameters",
}
TABLE = tuple(each for component in ALL for each in component.declared)


def named(*roles: str) -> tuple[str, ...]:
    """The parameters of any variant that have one of these roles."""
    return tuple(dict.fromkeys(each.name for each in TABLE if each.role in roles))


VARIANCE = named("mean", "variance", "factors")
CORRELATION = named("correlation")
ACTIVENESS = named("activeness")
CHANGE = named("rates")
DISCRETE = named("network", "changes")
#: What the data say about single days, as opposed to the parameters that all days share.
LATENT = named("changes", "latent")
