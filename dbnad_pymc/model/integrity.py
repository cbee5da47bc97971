"""The data inside the PyMC model, and what users have done to that model since it was built.

The likelihood reads its data from the `Spec`, so it would not notice ``pm.set_data``,
``pm.observe`` or ``pm.do``. Whatever they would change unnoticed is refused before any sampling.
"""

import hashlib

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.sharedvar import TensorSharedVariable

from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, floats
from dbnad_pymc.model.spec import CONFIG, Spec

_NEW_DATA = (
    "Build another DBNAD for other data; fit(start=trace) begins it at an earlier fit. To carry a "
    "fit over later days, use forecast or filter_forecasts."
)


class FixedData(TensorSharedVariable):
    """Data that a trace stores, and that nobody may replace."""

    def set_value(self, new_value: np.ndarray, borrow: bool = False) -> None:
        _check_data(self.name, new_value, self.get_value())


def add_data(spec: Spec, config: np.ndarray) -> None:
    """Add to the current model what a trace needs to rebuild it."""
    model = pm.modelcontext(None)
    # Without a place among the named variables it reaches the trace, but not the model's graph.
    model.data_vars.append(_fixed(CONFIG, config))
    for name, (values, dim) in data_tables(spec).items():
        model.register_data_var(_fixed(name, values), dims=(dims.TIME, dim))


def guarded(spec: Spec, seed: Tensor) -> Tensor:
    """The seed of the simulated returns, which fails if ``pm.do`` has replaced their data."""
    tables, model = data_tables(spec), pm.modelcontext(None)

    def checked(seed: np.ndarray, *given: np.ndarray) -> np.ndarray:
        for (name, (own, _)), values in zip(tables.items(), given, strict=True):
            _check_data(name, values, own)
        return seed

    return NumpyOp("SameData", checked, [floats()])(seed, *(model[name] for name in tables))


def mark(model: pm.Model, spec: Spec) -> None:
    """Note in a finished model what is ours. Its copies keep the Ops and the tags."""
    op = model["returns"].owner.op
    op.spec, op.built = spec, frozenset([*model.named_vars, CONFIG])
    for variable in model.free_RVs:
        variable.tag.dbnad = True


def spec_of(model: pm.Model) -> Spec:
    """The data and options of a model, or of a copy of it."""
    owner = model["returns"].owner if "returns" in model else None
    if owner is None or not hasattr(owner.op, "spec"):
        raise InputError(f"This needs the pymc_model of a DBNAD, with its returns. {_NEW_DATA}")
    return owner.op.spec


def config_of(model: pm.Model) -> np.ndarray:
    """The options and priors that a model was built with, as ``Spec.config`` gives them."""
    return next(data for data in model.data_vars if data.name == CONFIG).get_value()


def added_names(model: pm.Model) -> list[str]:
    """Everything that a user has added to the model."""
    spec_of(model)
    return sorted(set(model.named_vars) - model["returns"].owner.op.built)


def added_terms(model: pm.Model) -> list[str]:
    """The added variables and Potentials, which are those that change the posterior."""
    terms = {variable.name for variable in (*model.basic_RVs, *model.potentials)}
    return [name for name in added_names(model) if name in terms]


def fingerprint(model: pm.Model) -> list[str | bytes]:
    """Changes when a variable joins the model, or when a user's own data are replaced."""
    shared = [data.get_value() for data in model.data_vars if hasattr(data, "get_value")]
    return [*model.named_vars, *(hashlib.sha256(np.array(x).tobytes()).digest() for x in shared)]


def check_model(model: pm.Model, spec: Spec) -> None:
    """Refuse a model whose data or parameters were replaced behind the likelihood's back."""
    own = spec_of(model)
    observed = model.rvs_to_values[model["returns"]]
    _check_data("returns", _value(observed), spec.returns)
    if own.options != spec.options:
        raise InputError("pymc_model is the model of another DBNAD, which has other options.")
    for name, (values, _) in data_tables(spec).items():
        _check_data(name, _value(model[name]) if name in model else None, values)
    for name in spec.parameter_dims:
        whole = name in (*spec.discrete, "long_run_correlation")
        if name not in model or model[name] not in (
            model.free_RVs if whole else model.unobserved_RVs
        ):
            advice = f'To fix it, pass priors={{"{name}": value}}, which keeps it in the trace.'
            if whole:
                advice = (
                    "It cannot be fixed. Restrict the networks with required_edges, "
                    'forbidden_edges or network="static", and the correlations with a firm prior.'
                )
            raise InputError(f"{name} was replaced, as by pm.do or pm.observe. {advice}")


def data_tables(spec: Spec) -> dict[str, tuple[np.ndarray, str]]:
    tables = {
        "covariates": (spec.covariates if spec.covariate_names else None, dims.COVARIATE),
        "factor_returns": (spec.factor_returns, dims.OBSERVED_FACTOR),
        "activeness_data": (spec.activeness_data, dims.ASSET),
    }
    return {name: (values, dim) for name, (values, dim) in tables.items() if values is not None}


def _fixed(name: str, values: np.ndarray) -> FixedData:
    kind = pt.TensorType(str(values.dtype), (None,) * values.ndim)
    return FixedData(type=kind, value=values.copy(), strict=False, name=name)


def _value(data: Tensor) -> np.ndarray:
    return data.data if isinstance(data, pt.TensorConstant) else data.eval(mode="FAST_COMPILE")


def _check_data(name: str, given: np.ndarray | None, own: np.ndarray) -> None:
    if given is None or not np.array_equal(given, own, equal_nan=True):
        raise InputError(
            f"The {name} of a DBNAD cannot be replaced by pm.set_data, pm.observe or pm.do, since "
            f"its likelihood would not follow. {_NEW_DATA}"
        )
