"""The density of the returns with the factors integrated out, given the Student-t's precisions.

A whitened innovation is a weighted sum of residuals, with a term for its own asset and one for each
link. It is therefore z · (−f, 1) for the day's factors f, and one elimination of the day's normal
equations Σ z z' integrates f out. Days are the last axis of every array.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_nested, vectorised_part
from dbnad_pymc.sparse.kernels.form import Form
from dbnad_pymc.sparse.steps.segments import DAY, END, LEVEL, acting_on, diagonal_by_day

_LONGEST_PRODUCT = 16


class Panel(NamedTuple):
    """What stays as it is while the links, the loadings and the levels move.

    ``returns`` are less their mean, ``drift`` moves the loadings at the place's rate, and
    ``unit`` is the long-run volatility over the day's, or 0 without a return. ``whitening`` is the
    root of each innovation's precision. ``counts`` are each asset's returns, and ``known``
    (factor, day) holds the observed factors.
    """

    returns: np.ndarray
    drift: np.ndarray
    unit: np.ndarray
    span: np.ndarray
    whitening: np.ndarray
    counts: np.ndarray
    known: np.ndarray
    form: Form


class Place(NamedTuple):
    """The links' segments in any order, the loadings, the log levels, and the rate of drift."""

    segments: np.ndarray
    loadings: np.ndarray
    log_level: np.ndarray
    drift_rate: float


@vectorised_part
def _sum_of_logs(values: np.ndarray) -> float:
    """By short products, since a logarithm costs as much as many multiplications."""
    total = 0.0
    for begin in range(0, len(values), _LONGEST_PRODUCT):
        part, product = values[begin : begin + _LONGEST_PRODUCT], 1.0
        for t in range(len(part)):
            product *= part[t]
        total += math.log(product)
    return total


@vectorised_nested
def _add(total: np.ndarray, factor: float, left: np.ndarray, right: np.ndarray) -> None:
    for t in range(len(total)):
        total[t] += factor * left[t] * right[t]


@vectorised_nested
def _own_weight(panel: Panel, place: Place, i: int, work: np.ndarray) -> None:
    """Write the weight of asset i's residual in its own innovation to the first row of ``work``."""
    weight = work[0]
    diagonal_by_day(panel.form, place.segments, panel.span, i, weight, work[1])
    scale, unit, whitening = math.exp(-place.log_level[i] / 2), panel.unit[i], panel.whitening[i]
    for t in range(len(weight)):
        weight[t] *= scale * unit[t] * whitening[t]


@vectorised_nested
def _link_weight(
    panel: Panel, place: Place, i: int, j: int, segment: np.ndarray, weight: np.ndarray
) -> None:
    """Write the weight of asset j's residual in asset i's innovation, on a segment's days."""
    a = segment[DAY]
    scale = -panel.form.weight[segment[LEVEL]] * math.exp(-place.log_level[j] / 2)
    own, other = panel.span[i, a:], panel.span[j, a:]
    unit, whitening = panel.unit[j, a:], panel.whitening[i, a:]
    for t in range(len(weight)):
        weight[t] = scale * unit[t] * whitening[t] * (own[t] == other[t])


@vectorised_nested
def _add_term(
    panel: Panel, place: Place, j: int, a: int, weight: np.ndarray, z: np.ndarray
) -> None:
    """Add asset j's weighted residual to an innovation, from day ``a`` on."""
    size, b = len(z) - 1, a + len(weight)
    for k in range(size):
        row, loading, drift = z[k, a:b], place.loadings[j, k], panel.drift[j, k, a:b]
        for t in range(len(row)):
            row[t] += (loading + place.drift_rate * drift[t]) * weight[t]
    _add(z[size, a:b], 1.0, weight, panel.returns[j, a:b])


@vectorised_nested
def design_one(panel: Panel, place: Place, i: int, z: np.ndarray, work: np.ndarray) -> None:
    """Fill in z for innovation i. ``work`` is two rows of working memory."""
    for k in range(len(z)):
        for t in range(z.shape[1]):
            z[k, t] = 0.0
    _own_weight(panel, place, i, work)
    _add_term(panel, place, i, np.int64(0), work[0], z)
    for row in range(len(place.segments)):
        j = acting_on(panel.form, place.segments, row, i)
        if j >= 0:
            weight = work[0, : place.segments[row, END] - place.segments[row, DAY]]
            _link_weight(panel, place, i, j, place.segments[row], weight)
            _add_term(panel, place, j, place.segments[row, DAY], weight, z)


@vectorised
def design(panel: Panel, place: Place, z: np.ndarray) -> None:
    work = np.empty((2, z.shape[2]))
    for i in range(len(z)):
        design_one(panel, place, i, z[i], work)


@vectorised_nested
def add_products(a: np.ndarray, one: np.ndarray, sign: float, other: np.ndarray) -> None:
    """Add z z' of one innovation to the normal equations, and that of another with a sign."""
    for k in range(len(a)):
        for j in range(k + 1):
            entry, p, q, r, s = a[k, j], one[k], one[j], other[k], other[j]
            for t in range(len(entry)):
                entry[t] += p[t] * q[t] + sign * r[t] * s[t]


@vectorised_nested
def copy_lower(source: np.ndarray, a: np.ndarray) -> None:
    for k in range(len(a)):
        for j in range(k + 1):
            entry, given = a[k, j], source[k, j]
            for t in range(len(entry)):
                entry[t] = given[t]


@vectorised_nested
def _put_known(a: np.ndarray, k: int, value: np.ndarray) -> None:
    """Take factor k out of the equations, as if its prior were infinitely firm at this value."""
    size = len(a) - 1
    for t in range(len(value)):
        a[size, size, t] += value[t] * (value[t] * a[k, k, t] - 2 * a[size, k, t])
        a[size, k, t], a[k, k, t] = value[t], 0.0
    for j in range(k + 1, size):
        for t in range(len(value)):
            a[size, j, t] -= value[t] * a[j, k, t]
            a[j, k, t] = 0.0


@vectorised_nested
def eliminate(a: np.ndarray, known: np.ndarray) -> float:
    """Factor the equations as L D L' in place, and give −(quadratic form + log |P|) / 2.

    L is left below the diagonal, and 1 / D on it but for the last entry.
    """
    size, total = len(a) - 1, 0.0
    for k in range(len(known)):
        _put_known(a, k, known[k])
    for k in range(len(known), size):
        pivot = a[k, k]
        total += _sum_of_logs(pivot)
        for t in range(len(pivot)):
            pivot[t] = 1 / pivot[t]
        for i in range(size, k, -1):
            left = a[i, k]
            for j in range(k + 1, i + 1):
                entry, right = a[i, j], a[j, k]
                for t in range(len(pivot)):
                    entry[t] -= left[t] * right[t] * pivot[t]
            for t in range(len(pivot)):
                left[t] *= pivot[t]
    quadratic = a[size, size]
    for t in range(len(quadratic)):
        total += quadratic[t]
    return -total / 2


@vectorised
def integrate(
    z: np.ndarray, known: np.ndarray, equations: np.ndarray, factored: np.ndarray
) -> float:
    """Add all innovations to equations that hold the factors' precisions, and eliminate a copy."""
    for i in range(0, len(z), 2):
        add_products(equations, z[i], 1.0 * (i + 1 < len(z)), z[min(i + 1, len(z) - 1)])
    copy_lower(equations, factored)
    return eliminate(factored, known)


@vectorised
def back_substitute(factored: np.ndarray, v: np.ndarray) -> None:
    """Solve L' x = v in place."""
    for k in range(len(v) - 2, -1, -1):
        for i in range(k + 1, len(v)):
            _add(v[k], -1.0, factored[i, k], v[i])


@vectorised_nested
def _pull_term(
    panel: Panel,
    place: Place,
    j: int,
    a: int,
    weight: np.ndarray,
    by_z: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """The adjoint of `_add_term`."""
    size, b, by_scale, by_rate = len(by_z) - 1, a + len(weight), 0.0, 0.0
    for k in range(size):
        row, drift, slope = by_z[k, a:b], panel.drift[j, k, a:b], 0.0
        for t in range(len(weight)):
            slope += weight[t] * row[t]
            by_rate += weight[t] * row[t] * drift[t]
        gradient[j, k] += slope
        by_scale += slope * place.loadings[j, k]
    last, returns = by_z[size, a:b], panel.returns[j, a:b]
    for t in range(len(weight)):
        by_scale += weight[t] * returns[t] * last[t]
    gradient[j, size] -= (by_scale + place.drift_rate * by_rate) / 2
    gradient[j, size + 1] += by_rate


@vectorised
def slopes(
    panel: Panel, place: Place, z: np.ndarray, factored: np.ndarray, gradient: np.ndarray
) -> None:
    """Add the log density's gradient to each asset's row: loadings, log level and rate of drift."""
    size, days = len(factored) - 1, z.shape[2]
    by_z, work = np.empty((size + 1, days)), np.empty((2, days))
    for i in range(len(z)):
        for k in range(size + 1):
            for t in range(days):
                by_z[k, t] = -z[i, k, t]
            for j in range(k):
                _add(by_z[k], -1.0, factored[k, j], by_z[j])
        for k in range(size):
            for t in range(days):
                by_z[k, t] *= factored[k, k, t]
        back_substitute(factored, by_z)
        _own_weight(panel, place, i, work)
        _pull_term(panel, place, i, np.int64(0), work[0], by_z, gradient)
        gradient[i, size] -= panel.counts[i] / 2
        for row in range(len(place.segments)):
            j = acting_on(panel.form, place.segments, row, i)
            if j >= 0:
                weight = work[0, : place.segments[row, END] - place.segments[row, DAY]]
                _link_weight(panel, place, i, j, place.segments[row], weight)
                _pull_term(panel, place, j, place.segments[row, DAY], weight, by_z, gradient)
