"""Tables whose columns have a unit and an explanation, and only the digits that mean something."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dbnad_pymc.report.markup import Markup, folded, table, tag


class Measure(NamedTuple):
    """A column: its heading with the unit, what it means, and how its values are written."""

    heading: str
    meaning: str
    write: Callable[[pd.Series], pd.Series] | None = None


def explained(frame: pd.DataFrame, measures: Mapping[str, Measure], total: bool = False) -> Markup:
    """A table of those `measures` that the frame has, and below it what each one means."""
    shown = {name: measure for name, measure in measures.items() if name in frame}
    columns = {m.heading: m.write(frame[k]) if m.write else frame[k] for k, m in shown.items()}
    numbers = [m.heading for name, m in shown.items() if frame[name].dtype.kind in "iuf"]
    terms = (
        tag("div", tag("dt", m.heading), " ", tag("dd", m.meaning))
        for m in shown.values()
        if m.meaning
    )
    return tag("div", table(pd.DataFrame(columns), numbers, total), tag("dl", *terms))


def folded_rest(frame: pd.DataFrame, measures: Mapping[str, Measure], what: str) -> list[Markup]:
    """The rows that a table had no room for, if there are any, without its explanations."""
    bare = {name: measure._replace(meaning="") for name, measure in measures.items()}
    return [folded(f"The other {len(frame)} {what}", explained(frame, bare))] if len(frame) else []


def risk_draws(n_assets: int) -> int:
    """The draws behind a table of risks, which has two digits. Each is dear with many assets."""
    return int(np.clip(2000 // n_assets, 10, 200))


def number(value: float, decimals: int, sign: str = "") -> str:
    if not math.isfinite(value):
        return "–"
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{sign if rounded else ''},.{max(decimals, 0)}f}".replace("-", "−")


def decimals_for(values: ArrayLike, digits: int = 2) -> int:
    """The decimals that give the largest of the values this many significant digits."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    return digits - 1 - math.floor(math.log10(largest)) if largest else 0


def fixed(decimals: int, sign: str = "") -> Callable[[pd.Series], pd.Series]:
    return lambda values: values.map(lambda value: number(value, decimals, sign))


def two_digits(values: pd.Series) -> pd.Series:
    return fixed(decimals_for(values))(values)


def own_digits(values: pd.Series) -> pd.Series:
    """Two significant digits for each value, in a column whose values differ greatly in size."""
    return values.map(lambda value: number(value, max(decimals_for(value), 0)))


def adding_up(parts: pd.Series, total: float, decimals: int) -> pd.Series:
    """The parts of a total, rounded so that they add up to the rounded total.

    Each is rounded down, and then those with the largest remainders are rounded up instead.
    """
    scale = 10.0**decimals
    whole = np.floor(parts * scale)
    lacking = round(round(total, decimals) * scale - whole.sum())
    place = (parts * scale - whole).rank(method="first", ascending=False)
    return (whole + (place <= lacking)) / scale


def percents(shares: pd.Series) -> pd.Series:
    return fixed(0)(100 * shares)


def probabilities(values: pd.Series) -> pd.Series:
    """Probabilities to the nearest 5%, since a few hundred effective draws know them no better."""
    rounded = np.floor(20 * values + 0.5 + 1e-9).astype(int) * 5
    return rounded.map("{}%".format).replace({"0%": "under 5%", "100%": "over 95%"})


def p_values(values: pd.Series) -> pd.Series:
    return fixed(2)(values).mask(values < 0.01, "<0.01")


def to_known_digits(summary: pd.DataFrame) -> pd.DataFrame:
    """The table of `summary`, with each row cut where its mean's Monte Carlo error begins.

    The row's largest figure keeps two digits at least, and every other its first.
    """
    written = summary.astype(object)
    estimates = [name for name in ("mean", "sd", "lower", "upper") if name in summary]
    for name, row in summary.iterrows():
        error = row["sd"] / math.sqrt(row["ess_bulk"])
        decimals = decimals_for(error, 0) if error > 0 else decimals_for(row["mean"], 3)
        decimals = max(decimals, decimals_for(row[estimates], 2))
        for column in estimates:
            written.loc[name, column] = number(
                row[column], max(decimals, decimals_for(row[column], 1))
            )
    priors = summary.filter(["prior_mean", "prior_sd"])
    written = written.assign(**{name: own_digits(priors[name]) for name in priors})
    return written.assign(r_hat=fixed(2)(summary["r_hat"]), ess_bulk=fixed(-1)(summary["ess_bulk"]))
