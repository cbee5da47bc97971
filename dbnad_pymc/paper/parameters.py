"""The parameters of the paper's model, by the role that they play. The components declare them."""

from dbnad_pymc.paper.components import ALL

TABLE = tuple(each for component in ALL for each in component.declared)


def named(*roles: str) -> tuple[str, ...]:
    """The parameters of any variant that have one of these roles."""
    return tuple(dict.fromkeys(each.name for each in TABLE if each.role in roles))


VARIANCE = named("mean", "variance", "factors")
CORRELATION = named("correlation")
ACTIVENESS = named("activeness")
CHANGE = named("rates")
DISCRETE = named("network", "changes")
