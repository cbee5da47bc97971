"""The mean and the tails of a day's returns. Neither has a state."""

from math import inf

from dbnad_pymc.model.declaration import REAL, Component, Parameter, column_scale, prior
from dbnad_pymc.model.dims import ASSET


class ConstantMean(Component):
    declared = (
        Parameter(
            "mean", (ASSET,), "mean",
            prior("Normal", mu=0, sigma=lambda data: 0.1 * column_scale(data.returns)), REAL,
            typical=0.05, scatter=0.0,
        ),
    )  # fmt: skip


class StudentT(Component):
    declared = (
        Parameter(
            "degrees_of_freedom", (), "tails", prior("Gamma", alpha=2, beta=0.1, shift=2),
            (2.0, inf), open=True, typical=8.0,
        ),
    )  # fmt: skip
