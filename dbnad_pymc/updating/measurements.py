"""What the newest table does to stored measurements, which are no prices and do not add up."""

import pandas as pd

from dbnad_pymc.forecasting.new_returns import ROUNDING, comparable, doubts_about_levels
from dbnad_pymc.forecasting.spacing import doubts_about_spacing
from dbnad_pymc.updating.moves import large_moves
from dbnad_pymc.updating.revision import MISLEADING_SHARE, Revision, corrections_of
from dbnad_pymc.validation import align_by_date


def revise_measurements(
    stored: pd.DataFrame, given: pd.DataFrame, check: bool, days_since_fit: int
) -> Revision:
    """Take ``given`` for the truth wherever it has a value."""
    known, days = comparable(stored.index, given.index)
    old = stored.set_axis(known).loc[:, stored.columns.isin(given.columns)]
    new = align_by_date(given[old.columns], given.index, "new values", gaps=True).set_axis(days)
    ordered = days.dtype.kind in "iufM" and known.dtype.kind in "iufM"
    new = (new[new.index >= known[0]] if ordered else new).dropna(how="all")
    rows = known.union(new.index, sort=None if ordered else False)
    before, new = old.reindex(rows), new.reindex(rows)
    distance = (new - before).abs() / old.diff().std()
    table = before.mask(before.isna() | (distance > 1e-9), new)

    is_added, differs, doubts = ~rows.isin(known), distance > ROUNDING, list[str]()
    if check:
        doubts += doubts_about_levels(old, table.where(differs | before.isna()))
        if ordered and len(later := rows[rows > known[-1]]):
            doubts += doubts_about_spacing(rows[: -len(later)], later, known[-1] in days)
    fitted = differs.loc[known[: max(len(known) - days_since_fit, 0)]]
    labels = pd.concat([pd.Series(stored.index, known), pd.Series(given.index, days)])
    labels = pd.Index(labels[~labels.index.duplicated()].loc[rows].to_numpy())
    return Revision(
        table.set_axis(labels),
        not table.equals(old),
        labels[is_added],
        corrections_of(before, table, differs),
        large_moves(table.iloc[:0], old.std()),
        doubts,
        bool((fitted.mean() > MISLEADING_SHARE).any()),
    )
