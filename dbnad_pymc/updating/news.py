"""Which changes of the links an update brings to light for the first time."""

import json
from typing import TypedDict

import pandas as pd

from dbnad_pymc import compat
from dbnad_pymc.analysis.changes import ADDITION, STRONGER, edge_changes
from dbnad_pymc.model.spec import Spec

#: The attribute of a posterior that lists the changes that were reported, as JSON.
REPORTED = "reported_changes"
# A change this many days from a reported one, and in the same direction, is that one.
_MARGIN = 10


class Record(TypedDict):
    """A reported change, as the trace keeps it."""

    pair: list[str]
    rises: bool
    earliest: str
    latest: str


def new_changes(before: compat.Trace, after: compat.Trace) -> pd.DataFrame:
    """The rows of `edge_changes` for ``after`` that no earlier trace had. It notes them there.

    With that record, a change whose probability hovers at the threshold is reported only once.
    """
    stored = compat.group(before, "posterior").attrs.get(REPORTED)
    known = _records(edge_changes(before)) if stored is None else json.loads(stored)
    place = {str(day): k for k, day in enumerate(Spec.from_trace(after).index)}
    known = [record for record in known if record["latest"] in place]

    def same(one: Record, other: Record) -> bool:
        begins = max(place.get(each["earliest"], 0) for each in (one, other))
        ends = min(place[each["latest"]] for each in (one, other))
        alike = one["pair"] == other["pair"] and one["rises"] == other["rises"]
        return alike and begins <= ends + _MARGIN

    changes = edge_changes(after)
    records = _records(changes)
    fresh = [k for k, new in enumerate(records) if not any(same(new, old) for old in known)]
    after["posterior"].attrs[REPORTED] = json.dumps(known + [records[k] for k in fresh])
    return changes.iloc[fresh].reset_index(drop=True)


def _records(changes: pd.DataFrame) -> list[Record]:
    records = []
    for row in changes.itertuples():
        one, other, rises = row.asset, row.other_asset, row.kind in (ADDITION, STRONGER)
        pair = [one, "leads", other] if row.lag else sorted([one, other])
        first, last = str(row.earliest), str(row.latest)
        records.append(Record(pair=pair, rises=rises, earliest=first, latest=last))
    return records
