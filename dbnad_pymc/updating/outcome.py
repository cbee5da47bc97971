"""What an update found, as plain values for JSON, with a sentence for each cause of an alert."""

from collections.abc import Iterator

import pandas as pd

from dbnad_pymc.analysis.changes import VERBS
from dbnad_pymc.analysis.reliability import verdict_on
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.updating.news import new_changes
from dbnad_pymc.updating.revision import Revision, stale_assets
from dbnad_pymc.updating.risk import Risk, risk_after
from dbnad_pymc.updating.wear import advice_on
from dbnad_pymc.validation import label, listing

_DAYS = ("day", "earliest", "latest")


def outcome_of(
    before: Trace, after: Trace, revision: Revision, weights: pd.Series | None, level: float
) -> tuple[dict[str, object], list[str]]:
    """The outcome by key, and the lines that tell it. ``after`` may be ``before`` itself."""
    old, new, changed = Spec.from_trace(before), Spec.from_trace(after), after is not before
    held = weights is not None or not new.anchor.measured
    risk = risk_after(before, after, revision, weights, level) if held else None
    changes = new_changes(before, after) if changed else pd.DataFrame()
    left = [name for name in old.assets if name not in new.assets]
    advice, converged = advice_on(after), bool(verdict_on(after).converged)
    portfolio = "equal weights" if weights is None else "the holdings"
    alerts = [
        *revision.warnings(),
        *(_of_risk(risk, portfolio) if risk else ()),
        *_of_changes(changes),
    ]
    if left:
        alerts.append(f"These assets have left the fit: {listing(left)}.")
    if changed and advice:
        alerts.append(f"A new fit is due ({', '.join(advice)}).")
    last_day, count = label(new.index[-1]), len(revision.added)
    outcome = {
        "last_day": last_day,
        "new_days": count,
        "corrections": _records(revision.corrections),
        "large_moves": _records(revision.moves),
        "stale": stale_assets(new.frames()[0]),
        "entered": [name for name in new.assets if name not in old.assets],
        "left": left,
        **(_figures(risk, portfolio, level) if risk else {}),
        "new_changes": _records(changes),
        "refit": advice,
        "converged": converged,
        "alerts": alerts,
        "alert": bool(alerts),
    }
    if count:
        lines = [f"Added {count} day{'s' * (count > 1)}, up to {last_day}."]
    else:
        lines = [f"No new day: the fit ends on {last_day}."]
    if len(revision.corrections):
        lines.append(revision.account())
    if risk:
        lines.append(
            f"The next day's {100 * level:g}% value at risk of {portfolio} is "
            f"{risk.value_at_risk:.2f} percent. For {last_day} it was "
            f"{risk.last_value_at_risk:.2f}, and the return was {-risk.loss:.2f}."
        )
    lines += [f"Alert: {sentence}" for sentence in alerts] or ["No alert."]
    if not converged:
        lines.append("The chains have not converged, so these findings may not be reliable.")
    return outcome, lines


def _figures(risk: Risk, portfolio: str, level: float) -> dict[str, object]:
    return {
        "portfolio": portfolio,
        "level": level,
        "value_at_risk": risk.value_at_risk,
        "expected_shortfall": risk.expected_shortfall,
        "loss": risk.loss,
        "last_value_at_risk": risk.last_value_at_risk,
        "breached": risk.loss > risk.last_value_at_risk,
    }


def _records(table: pd.DataFrame) -> list[dict[str, object]]:
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return [{str(k): label(x) if k in _DAYS else x for k, x in row.items()} for row in rows]


def _of_risk(risk: Risk, portfolio: str) -> Iterator[str]:
    if risk.breaches:
        days = listing(map(label, risk.breaches))
        yield f"The value at risk of {portfolio} was breached on {days}."
    if risk.risen_from is not None:
        yield (
            f"The value at risk of {portfolio} has risen to {risk.value_at_risk:.2f} percent, "
            f"from a recent {risk.risen_from:.2f}."
        )


def _of_changes(changes: pd.DataFrame) -> Iterator[str]:
    for row in changes.itertuples():
        link = f"lead of {row.asset} over" if row.lag else f"link of {row.asset} and"
        yield (
            f"The {link} {row.other_asset} {VERBS[row.kind]} around "
            f"{label(row.day)}, from {row.before:.2f} to {row.after:.2f} (probability "
            f"{row.probability:.2f})."
        )
