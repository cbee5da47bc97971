import pickle

import numpy as np
import pandas as pd
import pytest

from dbnad_pymc.model.declaration import GROUPS
from dbnad_pymc.model.options import CHOICES, Options
from dbnad_pymc.model.spec import Spec

RETURNS = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)), columns=list("ABC"))


@pytest.mark.parametrize(("name", "choice"), [(k, x) for k in CHOICES for x in CHOICES[k]])
def test_every_choice_declares_known_dims_and_roles_that_workers_can_receive(name, choice):
    spec = Spec.from_frames(RETURNS, RETURNS, None, Options.from_keywords({name: choice}))
    assert set().union(*spec.parameter_dims.values()) <= set(spec.coords)
    assert {each.role for each in spec.parameters.values()} <= set(GROUPS)
    assert list(pickle.loads(pickle.dumps(spec)).parameters) == list(spec.parameters)
