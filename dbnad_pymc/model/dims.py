"""The names of the model's dimensions."""

from collections.abc import Hashable, Sequence
from typing import TypeAlias

import pandas as pd

TIME = "time"
CHANGE_TIME = "change_time"  # the days from the second on
ASSET = "asset"
OTHER_ASSET = "other_asset"
PARENT = "parent"
CHILD = "child"
CHANGE = "change"
COVARIATE = "covariate"
FACTOR = "factor"
LAGGED_FACTOR = "lagged_factor"
OBSERVED_FACTOR = "observed_factor"
SLOT = "slot"
EVENT, FIELD = "event", "field"  # the rows and the columns of the sparse model's links

CHANGES = ("addition", "deletion")

#: The labels along one dimension.
Labels: TypeAlias = Sequence[Hashable] | pd.Index
