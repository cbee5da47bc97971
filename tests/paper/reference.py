"""The model's equations written out plainly and slowly, to test the kernels against."""

import itertools
from types import SimpleNamespace

import networkx as nx
import numpy as np
from scipy import special, stats


def is_dag(network):
    return nx.is_directed_acyclic_graph(nx.DiGraph(np.asarray(network)))


def all_dags(n):
    pairs = list(itertools.combinations(range(n), 2))
    for states in itertools.product(range(3), repeat=len(pairs)):
        network = np.zeros((n, n), dtype=np.int64)
        for (i, j), state in zip(pairs, states, strict=True):
            network[i, j], network[j, i] = state == 1, state == 2
        if is_dag(network):
            yield network


def garch(x, alpha, beta, long_run):
    variance = [long_run]
    for row in x[:-1]:
        variance.append((1 - alpha - beta) * long_run + alpha * row**2 + beta * variance[-1])
    return np.array(variance)


def activeness(driver, initial, rate, reference):
    logits = [special.logit(initial)]
    for row in driver[:-1]:
        logits.append((1 - rate) * logits[-1] + rate * (row - row[reference]))
    return special.expit(logits)


def change_network(network, w, additions, deletions, forbidden=(), required=(), max_parents=None):
    """The next network, and the caps on additions and deletions."""
    n, network = len(w), network.copy()
    pairs = list(itertools.permutations(range(n), 2))
    removable = [edge for edge in pairs if network[edge] and edge not in required]
    deleted = sorted(removable, key=lambda edge: w[edge[0]] * w[edge[1]])[:deletions]
    for edge in deleted:
        network[edge] = 0
    full, added = network.copy(), []
    for i, j in sorted(pairs, key=lambda edge: (-w[edge[0]] * w[edge[1]], -w[edge[0]])):
        if full[i, j] or full[j, i] or (i, j) in deleted or (i, j) in forbidden:
            continue
        full[i, j] = 1
        if is_dag(full) and full[:, j].sum() <= (n if max_parents is None else max_parents):
            added.append((i, j))
        else:
            full[i, j] = 0
    for edge in added[:additions]:
        network[edge] = 1
    return network, (len(added), len(removable))


def rates(p, covariates, recursion):
    counts = np.vstack([[0, 0], np.column_stack([p["additions"], p["deletions"]])])
    alpha, beta, level = p["change_alpha"], p["change_beta"], np.log(p["change_mean"])
    gamma = p.get("change_gamma", np.zeros((2, 0)))
    logs = [level]
    for count, v in zip(counts[:-1], covariates - covariates.mean(axis=0), strict=False):
        memory = {
            "persistent": alpha * count + beta * logs[-1],
            "printed": alpha * logs[-1] + beta * count,
            "log1p": alpha * np.log1p(count) + beta * logs[-1],
        }[recursion]
        logs.append((1 - alpha - beta) * level + gamma @ v + memory)
    return np.exp(logs)


def censored_poisson_logp(count, rate, cap):
    tail = np.where(count == cap, stats.poisson.logsf(cap - 1, rate), -np.inf)
    return np.where(count < cap, stats.poisson.logpmf(count, rate), tail)


def topological_order(network, variance):
    order = []
    while len(order) < len(network):
        ready = [
            node
            for node in range(len(network))
            if node not in order and set(np.flatnonzero(network[:, node])) <= set(order)
        ]
        order.append(max(ready, key=lambda node: variance[node]))
    return order


def partial(matrix, i, j, given):
    precision = np.linalg.inv(matrix[np.ix_([i, j, *given], [i, j, *given])])
    return -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])


def residual(x, covariance, i, given):
    if not given:
        return x[i]
    return x[i] - np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, i]) @ x[given]


def sample_partial(days, i, j, given, fallback):
    u = np.array([residual(x, covariance, i, given) for x, covariance in days])
    v = np.array([residual(x, covariance, j, given) for x, covariance in days])
    scale = np.sqrt((u @ u) * (v @ v))
    return u @ v / scale if scale > 0 else fallback


def vine(network, order, partial_of):
    """The correlation matrix from each node's partial correlations with its ordered parents."""
    matrix = np.eye(len(order))
    for position, child in enumerate(order):
        parents = [node for node in order[:position] if network[node, child]]
        earlier = parents + [node for node in order[:position] if node not in parents]
        partials = [partial_of(child, node, parents[:k]) for k, node in enumerate(parents)]
        partials += [0.0] * (len(earlier) - len(parents))
        for k, node in enumerate(earlier):
            rho = partials[k]
            for m in reversed(range(k)):
                other = partial(matrix, node, earlier[m], earlier[:m])
                rho = rho * np.sqrt((1 - partials[m] ** 2) * (1 - other**2)) + partials[m] * other
            matrix[child, node] = matrix[node, child] = rho
    return matrix


def correlations(x, variance, networks, long_run, a, b, lags):
    matrices, history = [], []

    def partial_of(i, j, given):
        level = partial(long_run, i, j, given)
        if not matrices:
            return level
        xi = sample_partial(history[-lags:], i, j, given, level) if len(history) >= lags else level
        return (1 - a - b) * level + a * xi + b * partial(matrices[-1], i, j, given)

    for row, today, network in zip(x, variance, networks, strict=True):
        matrices.append(vine(network, topological_order(network, today), partial_of))
        history.append((row, matrices[-1] * np.sqrt(np.outer(today, today))))
    return np.array(matrices), np.array([covariance for _, covariance in history])


def returns_logp(x, covariance, nu=None):
    if nu is None:
        return stats.multivariate_normal.logpdf(x, cov=covariance)
    return stats.multivariate_t.logpdf(x, shape=covariance * (nu - 2) / nu, df=nu)


def evaluate(
    returns, covariates, p, recursion="persistent", lags=2, reference=-1, driver=None, **rules
):
    """Every latent series and both log densities, under GARCH or constant variances."""
    x = returns - p.get("mean", 0.0)
    variance = garch(x, p.get("garch_alpha", 0), p.get("garch_beta", 0), p["long_run_variance"])
    driver = variance if driver is None else driver
    w = activeness(driver, p["initial_activeness"], p["activeness_rate"], reference)
    counts = np.column_stack([p["additions"], p["deletions"]])
    networks, caps = [np.asarray(p["initial_network"])], []
    for today, (additions, deletions) in zip(w[1:], counts, strict=True):
        network, cap = change_network(networks[-1], today, additions, deletions, **rules)
        networks.append(network)
        caps.append(cap)
    dcc = p["long_run_correlation"], p.get("dcc_a", 0), p.get("dcc_b", 0)
    correlation, covariance = correlations(x, variance, networks, *dcc, lags)
    rate = rates(p, covariates, recursion)
    nu = p.get("degrees_of_freedom")
    return SimpleNamespace(
        variance=variance,
        activeness=w,
        network=np.array(networks),
        caps=np.array(caps),
        rates=rate,
        correlation=correlation,
        returns_logp=np.array([returns_logp(*day, nu) for day in zip(x, covariance, strict=True)]),
        counts_logp=censored_poisson_logp(counts, rate[1:], np.array(caps)).sum(),
    )
