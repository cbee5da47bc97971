import pickle

import pandas as pd
import pytest

from dbnad_pymc.model.options import CHOICES, Options
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.components import ALL
from dbnad_pymc.paper.parameters import GROUPS, TABLE

RETURNS = pd.DataFrame({"A": [1.0, -2.0, 0.5], "B": [0.3, 1.0, -1.0]})


@pytest.mark.parametrize(("name", "choice"), [(k, x) for k in CHOICES for x in CHOICES[k]])
def test_every_choice_has_listed_components_that_workers_can_receive(name, choice):
    options = Options(**{"selection": "soft", name: choice})
    factors = RETURNS if choice == "observed" else None
    spec = Spec.from_frames(RETURNS, RETURNS, None, options, factors)
    assert all(type(part) in ALL for part in spec.components if part.declared)
    assert set().union(*spec.parameter_dims.values()) <= set(spec.coords)
    assert len(set(spec.filter_rows.values())) == len(spec.filter_rows)
    assert list(pickle.loads(pickle.dumps(spec)).parameters) == list(spec.parameters)


def test_a_name_has_one_known_role_in_all_variants():
    roles = {each.name: each.role for each in TABLE}
    assert all(each.role == roles[each.name] and each.role in GROUPS for each in TABLE)
