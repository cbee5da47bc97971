"""How far the data moved the probability that the network changed."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import logit, logsumexp

from dbnad_pymc.analysis.days import Period, period_label, period_positions
from dbnad_pymc.analysis.mixing import r_hat_and_ess
from dbnad_pymc.arguments import Seed, check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.draws import chain_count, posterior_draws
from dbnad_pymc.model.edges import Expected, Question
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.prior_draws import draw_priors
from dbnad_pymc.model.spec import Spec, read_config, stored_terms
from dbnad_pymc.validation import listing

#: A Bayes factor between this and its inverse is barely worth mentioning (Jeffreys, 1961).
WORTH_MENTIONING = 3.0
_NEAR_CERTAIN = 0.9


@dataclass(frozen=True)
class ChangeEvidence:
    """The evidence that the network, or one pair's link, changed. Printing it gives a paragraph.

    Attributes
    ----------
    prior, posterior
        The probability of at least one change, before and after the data.
    bayes_factor
        The posterior odds of a change over its prior odds. It is NaN if neither side has a draw
        that differs from the rest.
    bound
        None if `bayes_factor` is an estimate. Where every draw has a change it is a "lower" bound,
        and where none has, an "upper" one. A bound holds with about 95% confidence.
    error
        The Monte Carlo standard error of the log of the Bayes factor, or NaN for a bound.
    prior_count, posterior_count
        The expected number of changes. These still differ where both probabilities are 1.
    subject
        What was asked about, in words.
    """

    prior: float
    posterior: float
    bayes_factor: float
    bound: str | None
    error: float
    prior_count: float
    posterior_count: float
    subject: str

    @property
    def verdict(self) -> str:
        """One of "change", "no change", "too few data" and "too few draws".

        The first two need a Bayes factor beyond 3 or 1/3. The last means that there is only a
        bound, which does not reach so far. That is usual where the prior is all but certain.
        """
        if self.bayes_factor >= WORTH_MENTIONING and self.bound != "upper":
            return "change"
        if self.bayes_factor <= 1 / WORTH_MENTIONING and self.bound != "lower":
            return "no change"
        return "too few draws" if self.bound or np.isnan(self.bayes_factor) else "too few data"

    @property
    def too_few_to_tell(self) -> bool:
        """Whether the fit gives no evidence either way."""
        return self.verdict.startswith("too few")

    def __str__(self) -> str:
        opening = (
            f"The probability of {self.subject} is {_percent(self.prior)} before the data and "
            f"{_percent(self.posterior)} after, and the expected number of such changes goes from "
            f"{_digits(self.prior_count)} to {_digits(self.posterior_count)}."
        )
        side = {None: "", "lower": "at least ", "upper": "at most "}[self.bound]
        factor = f"The Bayes factor is {side}{_digits(self.bayes_factor)}"
        decided = not 1 - _NEAR_CERTAIN < self.prior < _NEAR_CERTAIN
        closing = {
            "change": f"{factor}, so the data speak for a change.",
            "no change": f"{factor}, so the data speak against a change.",
            "too few data": f"{factor}, so the data are too few to tell.",
            "too few draws": "The prior all but decides this, so it is no finding of the data."
            if decided
            else "The draws are too few to give a Bayes factor.",
        }
        return f"{opening} {closing[self.verdict]}"


def change_evidence(
    trace: Trace,
    pair: Sequence[str] | None = None,
    *,
    days: Period | None = None,
    least: float = 0.0,
    prior_draws: int = 1000,
    random_seed: Seed = 0,
) -> ChangeEvidence:
    """The probability that the network changed, before and after the data, and the Bayes factor.

    With many assets or days, the prior is all but sure of some change. Ask then about one pair,
    about some days, or about large changes only. Lagged links are left out, and
    `edge_changes` gives the probabilities of their changes.

    Parameters
    ----------
    trace
        A fit of a model whose network can change.
    pair
        The names of two assets, to ask only about their link. In the sparse model a link changes
        when it appears, goes or draws a new strength. In the paper's it appears or goes.
    days
        A period as for `compare_periods`, such as ``"2008-10"``. Only changes whose first day in
        the new state lies in it count.
    least
        For the sparse model: count only changes that move a strength by this much or more in one
        day, in Fisher's z. From no link, a strength of 0.5 is 0.55 away.
    prior_draws
        How many draws of the parameters the prior probability rests on.
    random_seed
        An integer or a numpy generator, for those draws.
    """
    spec = Spec.from_trace(trace)
    question, rng = _question(spec, pair, least), np.random.default_rng(random_seed)
    when = ""
    if days is not None:
        chosen = period_positions(spec.index, days)
        if chosen[-1] == 0:
            raise InputError("The network cannot change on its first day, so name a later one.")
        question = question._replace(first=max(int(chosen[0]), 1), stop=int(chosen[-1]) + 1)
        when = f" from {period_label(spec.index, chosen)}"
    draws = posterior_draws(trace)
    counts = count_changes(spec, draws, question).reshape(chain_count(trace), -1)
    before = _prior_parameters(trace, spec, draws, check_count("prior_draws", prior_draws, 2), rng)
    expected = spec.family.expected_changes(before, question, rng)

    prior, prior_odds, prior_error = _prior_odds(expected)
    posterior = float(np.mean(counts > 0))
    odds, error = _log_odds(posterior, _effective_draws(counts))
    # Odds that no draw contradicts are a bound: from below at a share of 1, and from above at 0.
    sides = {"lower" if posterior else "upper"} if np.isnan(error) else set()
    sides |= {"upper" if prior else "lower"} if np.isnan(prior_error) else set()
    with np.errstate(over="ignore"):
        factor = np.nan if len(sides) > 1 else float(np.exp(odds - prior_odds))
    where = "the link {} – {}".format(*pair) if question.pair and pair else "the network"
    return ChangeEvidence(
        prior,
        posterior,
        factor,
        sides.pop() if len(sides) == 1 else None,
        float(np.hypot(error, prior_error)),
        float(expected.number.mean()),
        float(counts.mean()),
        f"a change{f' of {least:g} or more' if least else ''} in {where}{when}",
    )


def count_changes(spec: Spec, draws: Sequence[Draw], question: Question) -> np.ndarray:
    """How many of the changes that the question asks about each draw has."""
    events, fisher = spec.family.events(draws), spec.family.fisher
    if question.pair:
        asked = np.isin(events.parent, question.pair) & np.isin(events.child, question.pair)
        events = events.take(asked).undirected()
    counted = (events.day >= question.first) & (events.day < (question.stop or spec.n_days))
    if fisher is not None:
        counted &= question.is_large(fisher[events.before], fisher[events.after])
    return np.bincount(events.draw[counted], minlength=len(draws))


def _question(spec: Spec, pair: Sequence[str] | None, least: float) -> Question:
    if spec.static:
        raise InputError('Under network="static" the network cannot change.')
    if not isinstance(least, Real) or not 0 <= float(least) < np.inf:
        raise InputError(f"least must be a number of 0 or more, not {least!r}.")
    if least and spec.family.fisher is None:
        raise InputError("least needs the sparse model, since only its changes have a size.")
    if pair is None:
        return Question(None, float(least))
    names = [str(name) for name in pair] if np.iterable(pair) and not isinstance(pair, str) else []
    if len(names) != 2 or len(set(names) & set(spec.assets)) != 2:
        raise InputError(f"pair must name two of {listing(spec.assets, 20)}, not {pair!r}.")
    return Question((spec.assets.index(names[0]), spec.assets.index(names[1])), float(least))


def _prior_parameters(
    trace: Trace, spec: Spec, posterior: Sequence[Draw], count: int, rng: np.random.Generator
) -> list[dict[str, np.ndarray]]:
    """Prior draws of what the changes depend on. An improper variance takes its posterior."""
    if stored_terms(trace):
        message = "The prior probability leaves out the terms that were added to the pymc_model."
        warnings.warn(message, DataWarning, stacklevel=3)
    own = list(spec.named("rates", "activeness", "selection", "network"))
    variances = list(spec.family.change_drivers)
    values = draw_priors(spec, read_config(trace)["priors"], own + variances, count, rng)
    if lacking := [name for name in own if name not in values]:
        raise InputError(
            f"The prior of {listing(lacking)} is improper or cannot be rebuilt, so a change has no "
            "prior probability. Fit with a proper prior."
        )
    for name in set(variances) - set(values):
        values[name] = np.array([posterior[k % len(posterior)][name] for k in range(count)])
    return [{name: values[name][k] for name in own + variances} for k in range(count)]


def _prior_odds(expected: Expected) -> tuple[float, float, float]:
    """The probability of a change, its log odds, and their standard error."""
    logs, count = expected.log_quiet, len(expected.log_quiet)
    log_quiet = min(float(logsumexp(logs) - np.log(count)), 0.0)
    prior = -float(np.expm1(log_quiet)) + 0.0
    if not prior or log_quiet == -np.inf:
        return prior, *_log_odds(prior, count)
    error = np.exp(logs - log_quiet).std() / np.sqrt(count) / prior
    return prior, np.log(prior) - log_quiet, error


def _log_odds(share: float, effective: float) -> tuple[float, float]:
    """A share's log odds and their error. A share of 0 or 1 gives its 95% bound, and NaN."""
    if 0 < share < 1:
        return logit(share), 1 / np.sqrt(effective * share * (1 - share))
    return logit(0.05 ** (1 / effective)) * (1 if share else -1), np.nan


def _effective_draws(counts: np.ndarray) -> float:
    """The ESS of whether there is a change or, if that is constant, of the number of changes."""
    ess = r_hat_and_ess({"any": counts > 0, "count": counts})["ess_bulk"].dropna()
    return min(ess.iloc[0], counts.size) if len(ess) else counts.size


def _percent(probability: float) -> str:
    if not 0.001 <= probability <= 0.999:
        return "under 0.1%" if probability < 0.5 else "over 99.9%"
    return f"{probability:.0%}" if 0.1 <= probability <= 0.99 else f"{probability:.1%}"


def _digits(value: float) -> str:
    return f"{value:,.0f}" if 10 <= value < 1e6 else f"{value:.2g}"
