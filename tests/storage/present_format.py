"""Writes a small trace and checkpoint of each model, in the present formats.

It takes the folder, which for a new format is a new one beside ``format_3``.
"""

import sys
import warnings
from pathlib import Path

import dbnad_pymc as dbn

RUN = {"tune": 3, "chains": 2, "random_seed": 1, "cores": 1, "progressbar": False}
CALLS = {"paper": dbn.DBNAD, "sparse": dbn.DBNAD.recommended}


def write(folder):
    data = dbn.simulate(4, 40, n_edges=3, random_seed=1)
    folder.mkdir(exist_ok=True)
    for name, call in CALLS.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dbn.ConvergenceWarning)
            model = call(data.returns, data.covariates)
            trace = model.fit(4, checkpoint=folder / f"{name}.npz", **RUN)
        dbn.save(trace, folder / f"{name}.nc")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
