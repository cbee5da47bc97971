"""One stored draw of a retired variant through the observed days, in plain NumPy.

Each such variant is the paper's vine with some of these: a strength of its own for each pair, edges
that were drawn and stored, a latent market or observed factors, and variances that follow a score.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, combinations
from typing import NamedTuple, NoReturn

import networkx as nx
import numpy as np
from scipy.special import expit, log_expit, logit

from dbnad_pymc.errors import InputError
from dbnad_pymc.kernels.innovations import radial_logp
from dbnad_pymc.model.edges import Levels
from dbnad_pymc.model.elliptical import Elliptical
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.replay import Days
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import HOW_TO_REFIT

_FLOOR = 1e-14


class Scales(NamedTuple):
    """A day's residuals with their volatilities, its loadings, and the factors' covariance."""

    residuals: np.ndarray
    sigma: np.ndarray
    loadings: np.ndarray
    factor_covariance: np.ndarray


def refuse(*arguments: object, **keywords: object) -> NoReturn:
    """Say how to refit, in place of whatever a retired variant cannot do."""
    raise InputError(HOW_TO_REFIT)


class FactorLaw(Elliptical):
    """The elliptical laws of some days' returns, which also know those days' factors."""

    scales: Scales

    @property
    def loadings(self) -> np.ndarray:
        return self.scales.loadings

    @property
    def exposure(self) -> np.ndarray:
        return self.loadings @ np.linalg.cholesky(self.scales.factor_covariance)

    @property
    def factor_variance(self) -> np.ndarray:
        if self.loadings.shape[-1] > 1:  # Several observed factors are not independent.
            refuse()
        return np.diagonal(self.scales.factor_covariance, 0, 1, 2)


class Replay:
    """The `History` of one draw. Each series is computed when it is first read."""

    def __init__(self, spec: Spec, draw: Draw) -> None:
        self.spec, self.parameters = spec, draw

    @cached_property
    def scales(self) -> Scales:
        return Scales(*map(np.array, zip(*_filtered(self.spec, self.parameters), strict=True)))

    @cached_property
    def logits(self) -> np.ndarray:
        """The logit of each asset's activeness."""
        spec, p = self.spec, self.parameters
        if spec.static:
            return np.zeros(spec.returns.shape)
        if spec.options.activeness == "realised":
            sums, start = spec.returns**2 + 1e-8, np.ones(spec.n_assets)
            drivers = np.log(_faded(start, 0.5 ** (1 / 10), sums)[1:])
        else:
            drivers = self.scales.sigma**2 if spec.activeness_data is None else spec.activeness_data
        gaps, rate = drivers - drivers[:, [spec.reference]], p["activeness_rate"]
        start = logit(p["initial_activeness"])
        start[spec.reference] = 0.0
        return _faded(start, 1 - rate, rate * gaps[:-1])

    @cached_property
    def network(self) -> np.ndarray:
        """Adjacency matrices (day, parent, child)."""
        spec, p = self.spec, self.parameters
        path = np.repeat(p["initial_network"][None].astype(np.int8), spec.n_days, axis=0)
        for t in range(1, 1 if spec.static else spec.n_days):
            path[t] = path[t - 1]
            if "added_edges" in p:
                for name, value in (("deleted_edges", 0), ("added_edges", 1)):
                    path[t].flat[p[name][t - 1][p[name][t - 1] >= 0]] = value
            elif any(counts := (p["additions"][t - 1], p["deletions"][t - 1])):
                _change_by_rank(path[t], *counts, self.logits[t], spec)
        return path

    @cached_property
    def edges(self) -> Levels:
        """The edges that ever stand, with a level of 1 on the days on which they do."""
        return Levels.of(self.network)

    @property
    def counts(self) -> np.ndarray:
        """Additions and deletions on the days from the second on."""
        steps = np.diff(self.edges.level, axis=1)
        return np.column_stack([(steps == sign).sum(axis=0) for sign in (1, -1)])

    @property
    def rates(self) -> np.ndarray:
        """The Poisson rates of each day's additions and deletions."""
        spec, p, recursion = self.spec, self.parameters, self.spec.options.recursion
        weights = p["change_alpha"], p["change_beta"]
        news, carry = weights[::-1] if recursion == "printed" else weights
        counts = np.vstack([[0, 0], self.counts])
        level, slopes = np.log(p["change_mean"]), p.get("change_gamma", np.zeros((2, 0)))
        inputs = (1 - news - carry) * level + (spec.covariates - spec.covariate_mean) @ slopes.T
        inputs += news * (np.log1p(counts) if recursion == "log1p" else counts)
        return np.exp(np.minimum(_faded(level, carry, inputs[:-1]), 600))

    @property
    def activeness(self) -> np.ndarray:
        return expit(self.logits)

    @property
    def total_variance(self) -> np.ndarray:
        """The diagonal of `covariance`."""
        _, sigma, loadings, factors = self.scales
        return sigma**2 + (loadings @ factors * loadings).sum(axis=-1)

    @cached_property
    def correlation(self) -> np.ndarray:
        """The correlation matrices of the residuals."""
        return _correlations(self.spec, self.parameters, self.network, self.scales)

    @property
    def residual_covariance(self) -> np.ndarray:
        sigma = self.scales.sigma
        return self.correlation * sigma[:, :, None] * sigma[:, None, :]

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of each day's returns, given the days before it."""
        _, _, loadings, factors = self.scales
        return self.residual_covariance + loadings @ factors @ loadings.mT

    def law(self, days: Days = slice(None)) -> FactorLaw:
        plain = Elliptical.of(self.parameters, self.total_variance[days], self.correlation[days])
        law = FactorLaw(plain.mean, self.covariance[days], plain.degrees)
        law.scales = Scales(*(series[days] for series in self.scales))
        return law

    @property
    def forecast_logp(self) -> np.ndarray:
        """The log density of each day's returns, given the past and any observed factors."""
        n, observed = self.spec.n_assets, self.spec.factor_returns
        dof = self.parameters.get("degrees_of_freedom")
        if observed is None:
            x, matrix = self.spec.returns - self.parameters.get("mean", 0.0), self.covariance
            logp = radial_logp(_quadratic(x, matrix), n, dof)
        else:
            matrix, k = self.residual_covariance, observed.shape[1]
            given = _quadratic(observed, self.scales.factor_covariance)
            both = given + _quadratic(self.scales.residuals, matrix)
            logp = radial_logp(both, n + k, dof) - radial_logp(given, k, dof)
        return logp - np.linalg.slogdet(matrix)[1] / 2

    returns_logp = forecast_logp
    replicas = dataset = refuse


def _faded(start: np.ndarray, carry: np.ndarray | float, inputs: np.ndarray) -> np.ndarray:
    """The start, and after each row of inputs that row plus a share of the value before."""
    return np.array(list(accumulate(inputs, lambda last, new: carry * last + new, initial=start)))


def _quadratic(x: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return (x * np.linalg.solve(covariance, x[..., None])[..., 0]).sum(axis=-1)


def _bounded(z: np.ndarray) -> np.ndarray:
    """A standardised return, pulled in so that its square less 1 is the score of a Student-t(8)."""
    return 3 * z / np.sqrt(6 + z * z)


def _filtered(spec: Spec, p: Draw) -> Iterator[Scales]:
    """Run the variances and the loadings through the days, in units of the long-run volatility."""
    unit, observed = np.sqrt(p["long_run_variance"]), spec.factor_returns
    latent, kind = spec.options.factors == "market", spec.options.volatility
    level = np.eye(int(latent)) if observed is None else observed.T @ observed / len(observed)
    size = np.sqrt(np.diag(level))
    usual = p.get("factor_loading", np.zeros((len(unit), 0))) * size / unit[:, None]
    alpha, beta, gamma = (p.get(f"garch_{name}", 0.0) for name in ("alpha", "beta", "gamma"))
    variance, factor_covariance, drift = np.ones(len(unit)), level, np.zeros(usual.shape)
    slow = fast = common = 0.0
    for t, x in enumerate((spec.returns - p.get("mean", 0.0)) / unit):
        loadings = usual + drift
        if latent:
            precision = 1 + (loadings**2).sum()
            f = x @ loadings / precision
            residuals = (x - loadings @ f) / np.sqrt(1 - loadings[:, 0] ** 2 / precision)
            news = _bounded(f / np.sqrt(factor_covariance[0] * (1 - 1 / precision + 1e-12)))
        else:
            f = np.zeros(0) if observed is None else observed[t]
            residuals = x - loadings @ (f / size)
            news = _bounded(f / np.sqrt(np.diag(factor_covariance)))
        sigma = np.sqrt(variance)
        yield Scales(
            residuals * unit, sigma * unit, loadings * unit[:, None] / size, factor_covariance
        )

        z = residuals / sigma
        e = _bounded(z)
        if kind == "score":
            score, market = e * e - 1, news[0] if len(news) else e.mean()
            slow, fast = beta * slow + alpha * score, fast / 2 + p["fast_alpha"] * score
            common = p["common_beta"] * common + p["common_alpha"] * score.mean()
            common -= p["common_gamma"] * market
            variance = np.exp(slow + fast + common)
        elif kind == "egarch":
            excess = beta * np.log(variance) + alpha * (abs(z) - np.sqrt(2 / np.pi)) + gamma * z
            variance = np.exp(excess.clip(-30, 30))
        else:
            shock = (alpha + gamma * (z < 0)) * residuals**2
            variance = 1 - alpha - gamma / 2 - beta + shock + beta * variance
        if latent:
            change = p["factor_alpha"] * (news * news - 1) - p["factor_gamma"] * news
            factor_covariance = factor_covariance ** p["factor_beta"] * np.exp(change)
        else:
            factor_covariance = 0.02 * level + 0.08 * np.outer(f, f) + 0.9 * factor_covariance
        drift = 0.99 * drift + p.get("loading_drift", 0.0) * np.outer(e, news)


def _change_by_rank(
    graph: np.ndarray, additions: int, deletions: int, logits: np.ndarray, spec: Spec
) -> None:
    """Delete the least active edges of a graph, and then join its most active pairs."""
    (allowed, required, most), log_w, before = spec.rules, log_expit(logits), graph.copy()

    def activeness(pair: tuple[int, int]) -> tuple[float, ...]:
        """Order pairs by w_i w_j. The logits decide where the products round alike."""
        return log_w[pair[0]] + log_w[pair[1]], *sorted(logits[list(pair)])

    for edge in sorted(map(tuple, np.argwhere(graph & ~required)), key=activeness)[:deletions]:
        graph[edge] = 0
    paths = nx.DiGraph(graph)
    pairs = combinations(np.argsort(-logits, kind="stable").tolist(), 2)
    for pair in sorted(pairs, key=activeness, reverse=True):
        for parent, child in (pair, pair[::-1]) if additions else ():
            free = allowed[parent, child] and not (before[parent, child] or graph[parent, child])
            if free and graph[:, child].sum() < most and not nx.has_path(paths, child, parent):
                graph[parent, child], additions = 1, additions - 1
                paths.add_edge(parent, child)


def _correlations(spec: Spec, p: Draw, network: np.ndarray, scales: Scales) -> np.ndarray:
    """Run the DCC of the partial correlations, and give the matrix that they imply on each day.

    Families of all sizes are padded to one, with further nodes that are independent of the rest.
    """
    (days, n), width = spec.returns.shape, max(int(network.sum(axis=1).max()), 1)
    pairwise, padding = spec.retired["pairwise"], ((0, 0), (0, width))
    lags = spec.options.correlation_lags if "dcc_a" in p else 0
    z = np.pad(scales.residuals / scales.sigma, padding)
    sigma = np.pad(scales.sigma, padding, constant_values=1)
    matrices, long_run = np.tile(np.eye(n + width), (days, 1, 1)), np.eye(n + width)
    long_run[:n, :n] = p["long_run_correlation"]
    stood = np.pad(network, ((0, 0), (0, width), (0, 0))) > 0
    for t in range(days):
        if t == 0 or (network[t] != network[t - 1]).any():
            graph = nx.DiGraph(network[t])
            generations = list(nx.topological_generations(graph))[1:]
        order = list(range(n))
        if not pairwise:  # The more volatile of two parents comes first, if the network lets it.
            order = list(nx.lexicographical_topological_sort(graph, (-sigma[t]).item))
        families = _families(network[t], np.array(order), width)
        parents, child = families[:, :-1], families[:, -1:]
        partials = level = (
            long_run[parents, child] if pairwise else _read(long_run, z[t], sigma[t], families)[0]
        )
        if t and lags:
            earlier = range(max(t - lags, 0), t)
            past, u, v = np.stack(
                [_read(matrices[day], z[day], sigma[day], families) for day in earlier], axis=1
            )
            size = np.sqrt((u * u).sum(axis=0) * (v * v).sum(axis=0))
            defined = (size > 0) & (t >= lags)
            sample = np.divide((u * v).sum(axis=0), size, out=level.copy(), where=defined)
            last = np.where(stood[t - 1, parents, child] | (not pairwise), past[-1], level)
            partials = level + p["dcc_a"] * (sample - level) + p["dcc_b"] * (last - level)
        remaining = np.cumprod(np.pad(1 - partials**2, ((0, 0), (1, 0)), constant_values=1), axis=1)
        shares = partials * np.sqrt(remaining[:, :-1])
        for children in generations:
            _place(matrices[t], children, parents[children], shares[children])
    return matrices[:, :n, :n]


def _families(graph: np.ndarray, order: np.ndarray, width: int) -> np.ndarray:
    """For each node, its parents in this order, then the padding, and last the node itself."""
    n = len(graph)
    first = order[np.argsort(-graph[order].T, axis=1, kind="stable")[:, :width]]
    real = np.arange(width) < graph.sum(axis=0)[:, None]
    return np.column_stack([np.where(real, first, n + np.arange(width)), np.arange(n)])


def _root(matrix: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The Cholesky factor of the block of each row of members."""
    blocks = matrix[members[:, :, None], members[:, None, :]]
    return np.linalg.cholesky(blocks + _FLOOR * np.eye(members.shape[1]))


def _read(matrix: np.ndarray, z: np.ndarray, sigma: np.ndarray, families: np.ndarray) -> np.ndarray:
    """Each edge's partial correlation, and both ends' residuals, given the earlier parents."""
    root, child = _root(matrix, families), families[:, -1:]
    white = np.linalg.solve(root, z[families][..., None])[:, :-1, 0]
    shares = root[:, -1, :-1]
    remaining = 1 - np.cumsum(shares**2, axis=1) + shares**2
    own = z[child] - np.cumsum(shares * white, axis=1) + shares * white
    theirs = white * np.diagonal(root, 0, 1, 2)[:, :-1] * sigma[families[:, :-1]]
    return np.array([shares / np.sqrt(remaining.clip(_FLOOR)), own * sigma[child], theirs])


def _place(
    matrix: np.ndarray, children: list[int], parents: np.ndarray, shares: np.ndarray
) -> None:
    """Fill the rows and columns of nodes whose parents are all filled."""
    slopes = np.zeros((len(children), len(matrix)))
    found = np.linalg.solve(_root(matrix, parents).mT, shares[..., None])[..., 0]
    np.put_along_axis(slopes, parents, found, axis=1)
    matrix[children] = slopes @ matrix
    matrix[:, children] = matrix @ slopes.T
    matrix[children, children] = 1.0
