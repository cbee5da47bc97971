from typing import Any

import numpy as np

from dbnad_pymc.kernels.innovations import radial_gradient, radial_logp


def conditional_logp(quadratic: Any, n: int, dof: Any, given: tuple[Any, int]) -> Any:
    """`radial_logp` given further innovations, of which the sum of squares and number are known."""
    if not given[1]:
        return radial_logp(quadratic, n, dof)
    return radial_logp(quadratic + given[0], n + given[1], dof) - radial_logp(*given, dof)


def conditional_gradient(
    quadratic: np.ndarray, n: int, dof: Any, given: tuple[Any, int]
) -> tuple[Any, Any]:
    slope, d_dof = radial_gradient(quadratic + given[0], n + given[1], dof)
    return slope, d_dof - radial_gradient(*given, dof)[1] if given[1] else d_dof
