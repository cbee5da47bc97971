"""What the newest table does to stored measurements, which are no prices and do not add up."""

import pandas as pd

from dbnad_pymc.forecasting.new_returns import ROUNDING, doubts_about_levels
from dbnad_pymc.forecasting.spacing import doubts_about_spacing
from dbnad_pymc.updating.moves import large_moves
from dbnad_pymc.updating.revision import (
    MISLEADING_SHARE,
    Revision,
    aligned,
    corrections_of,
    fitted_days,
)
from dbnad_pymc.validation import is_ordered


def revise_measurements(
    stored: pd.DataFrame, given: pd.DataFrame, check: bool, days_since_fit: int
) -> Revision:
    """Take ``given`` for the truth wherever it has a value."""
    old, new, labels = aligned(stored, given, "new values")
    known, days = old.index, new.index
    ordered = is_ordered(known) and is_ordered(days)
    new = (new[new.index >= known[0]] if ordered else new).dropna(how="all")
    rows = known.union(new.index, sort=None if ordered else False)
    before, new = old.reindex(rows), new.reindex(rows)
    distance = (new - before).abs() / old.diff().std()
    table = before.mask(before.isna() | (distance > 1e-9), new)

    differs = distance > ROUNDING
    doubts: list[str] = []
    if check:
        doubts += doubts_about_levels(old, table.where(differs | before.isna()))
        if ordered and len(later := rows[rows > known[-1]]):
            doubts += doubts_about_spacing(rows[: -len(later)], later, known[-1] in days)
    fitted = differs.loc[fitted_days(known, days_since_fit)]
    labels = pd.Index(labels.loc[rows].to_numpy())
    return Revision(
        table.set_axis(labels),
        not table.equals(old),
        labels[~rows.isin(known)],
        corrections_of(before, table, differs),
        large_moves(table.iloc[:0], old.std()),
        doubts,
        bool((fitted.mean() > MISLEADING_SHARE).any()),
    )
