"""The groups of a trace that hold its data and its configuration."""

import numpy as np
import xarray as xr

from dbnad_pymc.model import dims
from dbnad_pymc.model.integrity import data_tables
from dbnad_pymc.model.spec import CONFIG, Spec
from dbnad_pymc.sampling.runner.trace import labelled


def data_groups(spec: Spec, config: np.ndarray) -> dict[str, xr.Dataset]:
    """As a fit of ``spec`` has them, without building its PyMC model."""
    tables = data_tables(spec)
    constants = {CONFIG: config} | {name: values for name, (values, _) in tables.items()}
    axes = {name: (dims.TIME, dim) for name, (_, dim) in tables.items()}
    axes["returns"] = dims.TIME, dims.ASSET
    return {
        "observed_data": labelled({"returns": spec.returns}, axes, spec.coords),
        "constant_data": labelled(constants, axes, spec.coords),
    }
