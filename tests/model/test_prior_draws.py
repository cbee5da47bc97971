import numpy as np
import pymc as pm
import pytest
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc.model.prior_draws import draw_priors
from dbnad_pymc.model.priors.draws import UNOPTIMISED


@pytest.mark.parametrize(
    "prior",
    [
        {"distribution": "Beta", "beta": 9, "alpha": [1, 2, 3, 4]},
        {"distribution": "Gamma", "alpha": 2, "beta": [0.1, 1, 2, 3], "shift": 2},
        {"distribution": "Gamma", "mu": 2, "sigma": 0.5},
        {"distribution": "LogNormal", "sigma": 0.5, "mu": [-1, 0, 1, 2]},
        {"distribution": "Normal", "mu": 9, "sigma": [0.5, 1, 1.5, 2]},
        {"distribution": "TruncatedNormal", "mu": 1, "sigma": [1, 2, 3, 4], "lower": 0, "upper": 3},
        {"distribution": "Uniform", "lower": 1, "upper": [2, 3, 4, 5]},
    ],
)
def test_the_draws_follow_the_law_that_pymc_gives_these_parameters(prior, small_data):
    spec, name = dbn.DBNAD(small_data.returns).spec, "long_run_variance"
    drawn = draw_priors(spec, {name: prior}, [name], 2000, 0)[name] - prior.get("shift", 0)
    keywords = {
        k: np.array(x, float) for k, x in prior.items() if k not in ("distribution", "shift")
    }
    law = getattr(pm, prior["distribution"]).dist(**keywords, shape=(2000, 4))
    theirs = pm.draw(law, random_seed=1, mode=UNOPTIMISED)
    assert stats.ks_2samp(drawn, theirs).pvalue.min() > 0.001
