"""The limits that a fit has to meet, and the verdict on it in plain words."""

import math
import textwrap
from dataclasses import dataclass
from html import escape

import pandas as pd

from dbnad_pymc.model.family import Directions

MAX_R_HAT, MIN_ESS = 1.05, 100
STRICT_R_HAT, STRICT_ESS = 1.01, 400
MAX_SKELETON_GAP, MAX_EDGE_GAP, MAX_DIRECTION_GAP = 0.05, 0.2, 0.15
MIN_DRAWS = 50
CLEAR_DIRECTION = 0.9
# Above this R-hat, chains are in different regions and not merely slow.
_SEPARATED = 1.2

VOLATILITIES = "volatilities"
CORRELATIONS = "correlations"
CHANGES = "change dynamics"
ACTIVENESS = "activeness"
SKELETON = "network skeleton"
DIRECTIONS = "directions"
LIKELIHOOD = "likelihood"
OTHER = "other parameters"
_ORDER = (VOLATILITIES, CORRELATIONS, CHANGES, ACTIVENESS, SKELETON, DIRECTIONS, LIKELIHOOD, OTHER)

_ANSWERS = {
    "edge_probability": ("link probabilities", ".2f"),
    "correlation": ("correlations", ".2f"),
    "volatility": ("volatilities", ".1%"),
}
_SHARED_BIAS = (
    "These are 95% margins from the spread between the chains. All chains may share a bias, which "
    "they cannot show. monte_carlo_errors(trace) has each answer's error, and more chains lower it."
)

LIKELIHOOD_ROW = "log_likelihood[total]"
FROZEN_ROW = "initial_network"
LAST_DAY_ROW = "skeleton[last day]"
EDGE_ROW = "skeleton[per edge]"
FULL_ROW = "links[room]"
WORST_DAY_ROW = "skeleton[worst day]"
DIRECTIONS_ROW = "directions[last day]"


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """What `diagnose` found. ``str()`` gives all of it in plain words.

    Attributes
    ----------
    table
        A row for each quantity: its ``group``; ``r_hat``, ``ess_bulk`` and ``ess_tail``, or the
        ``chain_gap`` of a network; whether `converged` ``required`` it, and whether it ``passed``.
    chains, draws
        The size of the trace, `draws` being those of one chain.
    probable_edges, directed_edges
        The last day's edges with probability 0.5 or more, and how many of them point one way
        in at least 90% of the draws that have them.
    paper_network
        Whether the network is the paper's kind, whose chains mix slowly on real prices.
    directions
        Whether the links' directions are "learned", "given" by an order, or "absent".
    divergences
        How many draws followed a divergent trajectory of Hamiltonian Monte Carlo.
    steady
        For a fit that has not converged, a row for each kind of answer of `monte_carlo_errors`: how
        many are ``steady`` of all ``answers``, which is to have a 95% margin ``within`` a limit,
        and the ``worst`` margin. A volatility's margins are shares of it.
    """

    table: pd.DataFrame
    chains: int
    draws: int
    probable_edges: int
    directed_edges: int
    paper_network: bool = False
    directions: Directions = "learned"
    divergences: int = 0
    steady: pd.DataFrame | None = None

    @property
    def suggests_recommended(self) -> bool:
        return self.paper_network and self.status == "not converged"

    @property
    def status(self) -> str:
        """One of "converged", "not converged" and "cannot tell"."""
        if self.chains < 2 or self.draws < MIN_DRAWS:
            return "cannot tell"
        return "converged" if self._required["passed"].all() else "not converged"

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def strict(self) -> bool:
        """Whether the fit has converged with R-hat ≤ 1.01 and bulk and tail ESS ≥ 400."""
        return self.converged and self.max_r_hat <= STRICT_R_HAT and self._least_ess >= STRICT_ESS

    @property
    def max_r_hat(self) -> float:
        return float(self.table["r_hat"].max())

    @property
    def min_ess(self) -> float:
        return float(self.table["ess_bulk"].min())

    @property
    def skeleton_gap(self) -> float:
        """The mean difference between chains' skeleton probabilities on the last day."""
        return float(self.table["chain_gap"][LAST_DAY_ROW])

    @property
    def headline(self) -> str:
        """The verdict in a sentence or two."""
        if self.chains < 2:
            return "Cannot tell whether the fit has converged: one chain has none to agree with."
        if self.draws < MIN_DRAWS:
            return (
                f"Cannot tell whether the fit has converged: the chains are too short "
                f"({self.draws} of the {MIN_DRAWS} draws each that it takes)."
            )
        size = f"{self.chains} chains of {self.draws:,} draws"
        if self.converged:
            return (
                f"Converged: {size} pass all {len(self._required)} checks. The stricter R-hat <= "
                f"{STRICT_R_HAT} and ESS >= {STRICT_ESS} are {'' if self.strict else 'not '}met."
            )
        failed = self._required[~self._required["passed"]]
        return (
            f"Not converged: {size} fail {len(failed)} of {len(self._required)} checks, in "
            f"{', '.join(title for title in _ORDER if title in set(failed['group']))}."
        )

    @property
    def groups(self) -> pd.DataFrame:
        """The ``verdict`` on each group of quantities, and the ``finding`` behind it."""
        rows = {
            title: self._judge(title, self.table[self.table["group"] == title])
            for title in _ORDER
            if (self.table["group"] == title).any()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["verdict", "finding"])

    @property
    def precision(self) -> list[str]:
        """Sentences on the last day's answers that are steady in a fit that has not converged."""
        if self.steady is None:
            return []
        lines = []
        for name, (kind, digits) in _ANSWERS.items():
            steady, answers, within, worst = self.steady.loc[name]
            lines.append(
                f"{steady:,.0f} of {answers:,.0f} {kind} are good to +/-{within:{digits}}, and the "
                f"worst to +/-{worst:{digits}}."
            )
        return [*lines, _SHARED_BIAS]

    @property
    def advice(self) -> list[str]:
        """What to do next."""
        if self.status == "cannot tell":
            return ["Rely on nothing yet. Fit with at least 2 chains, better 4, and more draws."]
        steps = []
        if not self.converged:
            steps.append(
                'Do not report what is marked "do not trust". The parameters depend on each '
                'other, so what is "provisional" may still shift, and so may forecasts.'
            )
            if FROZEN_ROW in self.table.index:
                steps.append(
                    "No chain ever changed its first network. If you gave pm.sample step methods "
                    "of your own, use model.steps() or model.fit(). If the network is that "
                    "certain, state it with required_edges, forbidden_edges or max_parents."
                )
            elif FULL_ROW in self.table.index:
                steps.append(
                    "Some draws have as many links and changes as the model has room for. Use more "
                    "factors, so that fewer links are needed."
                )
            elif self.max_r_hat > _SEPARATED:
                steps.append(
                    "The chains sit in different places, which more draws alone may not cure. Fit "
                    'again with a larger tune, and with sampler="default" if you used another. If '
                    "they stay apart, use fewer assets or firmer priors on what fails."
                )
            else:
                more = self._more_draws(MIN_ESS, self.min_ess)
                steps.append(f"The chains overlap but move slowly. {more}")
        elif not self.strict:
            more = self._more_draws(STRICT_ESS, self._least_ess)
            steps.append(f"For precise interval ends, run on. {more}")
        if self.divergences:
            steps.append(
                f"{self.divergences:,} of {self.chains * self.draws:,} draws followed a divergent "
                "trajectory. If that is more than one in a hundred, fit again with a larger tune."
            )
        if self.suggests_recommended:
            steps.append(
                "The paper's model mixes slowly on most real prices. Unless you need that very "
                "model, fit DBNAD.recommended(returns), or leave --paper out of dbnad fit."
            )
        unclear = self.directed_edges < self.probable_edges
        if self.directions == "learned" and (unclear or not self.table["passed"][DIRECTIONS_ROW]):
            steps.append(
                "Read the network without its arrows, as edge_probabilities(trace, skeleton=True)."
            )
        return steps

    def __str__(self) -> str:
        lines = [textwrap.fill(self.headline, 100), ""]
        for title, (verdict, finding) in self.groups.iterrows():
            lines.append(_hanging(f"  {title:<18}{verdict:<14}", finding))
        for heading, items in self._lists.items():
            lines += ["", heading, *(_hanging("  - ", item) for item in items)]
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        advice = "".join(
            f"<p>{heading}</p><ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
            for heading, items in self._lists.items()
        )
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.headline)}</b></p>'
            f"{self.groups.to_html(border=0)}{advice}</div>"
        )

    @property
    def _lists(self) -> dict[str, list[str]]:
        lists = {
            "What is steady all the same, on the last day:": self.precision,
            "What to do:": self.advice,
        }
        return {heading: items for heading, items in lists.items() if items}

    @property
    def _required(self) -> pd.DataFrame:
        return self.table[self.table["required"]]

    @property
    def _least_ess(self) -> float:
        return float(self.table[["ess_bulk", "ess_tail"]].min(axis=None))

    def _more_draws(self, target: int, ess: float) -> str:
        factor = 1.5 * target / ess if ess < target else 2
        more = math.ceil(self.draws * max(factor - 1, 1) / 100) * 100
        return f"Try model.extend(trace, draws={more}), and diagnose again."

    def _judge(self, title: str, rows: pd.DataFrame) -> tuple[str, str]:
        if self.status == "cannot tell":
            return "cannot tell", _worst_figures(rows) if self.chains > 1 else ""
        agreed = "trust" if self.converged else "provisional"
        if title == DIRECTIONS:
            return self._judge_directions(agreed)

        checks = rows[rows["required"]]
        failed = int((~checks["passed"]).sum())
        finding = _worst_figures(checks)
        if failed:
            finding = f"{failed} of {len(checks)} checks failed. {finding}"
        if title == SKELETON:
            finding += (
                f" Chains' link probabilities on the last day differ by {self.skeleton_gap:.3f}"
            )
            if self.skeleton_gap > MAX_SKELETON_GAP:
                finding += f", above the limit of {MAX_SKELETON_GAP}"
            elif not rows["passed"][WORST_DAY_ROW]:
                finding += f", but on an earlier day by {rows['chain_gap'][WORST_DAY_ROW]:.3f}"
                agreed = "last day only" if self.converged else agreed
            per_edge = rows["chain_gap"][EDGE_ROW]
            finding += f". On the probable links they differ by {per_edge:.2f}"
            finding += f", above the limit of {MAX_EDGE_GAP}." if per_edge > MAX_EDGE_GAP else "."
        return "do not trust" if failed else agreed, finding.strip() or "Constant in all draws."

    def _judge_directions(self, agreed: str) -> tuple[str, str]:
        if self.directions == "absent":
            return "not a finding", "The links have no direction."
        if self.directions == "given":
            return "not a finding", "Links point along a fixed order of the assets."
        gap = self.table["chain_gap"][DIRECTIONS_ROW]
        if math.isnan(gap):
            return "cannot tell", "The chains share no link on the last day."
        finding = f"Chains' probabilities that a link points one way differ by {gap:.2f}"
        if gap > MAX_DIRECTION_GAP:
            return "do not trust", f"{finding}, above the limit of {MAX_DIRECTION_GAP}."
        return agreed, (
            f"{finding}. Of the last day's {self.probable_edges} probable links, "
            f"{self.directed_edges} have a clear direction. No arrow shows a cause."
        )


def _worst_figures(rows: pd.DataFrame) -> str:
    numbers = rows[
        rows["required"] & rows["chain_gap"].isna() & ~rows.index.isin([LAST_DAY_ROW, EDGE_ROW])
    ]
    measured = numbers.dropna(subset=["r_hat", "ess_bulk"])
    sentences = []
    if len(measured):
        r_hat, ess = measured["r_hat"], measured["ess_bulk"]
        if math.isinf(r_hat.max()):
            sentences.append(f"{r_hat.idxmax()} never moved.")
        else:
            one = r_hat.idxmax() == ess.idxmin()
            sentences.append(
                f"Worst R-hat {r_hat.max():.3f}{'' if one else f' ({r_hat.idxmax()})'}, "
                f"least ESS {math.floor(ess.min()):,} ({ess.idxmin()})."
            )
    if len(measured) < len(numbers):
        unmeasured = numbers.index.difference(measured.index, sort=False)[0]
        sentences.append(f"{unmeasured} has too few draws to judge, or some are not finite.")
    return " ".join(sentences)


def _hanging(lead: str, text: str) -> str:
    wrapped = textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * len(lead))
    return wrapped or lead.rstrip()
