"""From a user's tables and keywords to a `Spec`, with a warning for whatever it would ignore."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import align_by_date, check_returns, listing


def checked_spec(
    returns: Any, covariates: Any, activeness_data: Any, check: bool, options: Mapping[str, Any]
) -> Spec:
    """The spec for the arguments of ``DBNAD``. ``options["factors"]`` may be a table."""
    returns, options, factors = check_returns(returns, plausibility=check), dict(options), None
    if not isinstance(options["factors"], str | None):
        factors = align_by_date(options["factors"], returns.index, "factors")
        options["factors"] = "observed"
    chosen = Options(**options)
    if covariates is not None:
        covariates = align_by_date(covariates, returns.index, "covariates")
    if activeness_data is not None:
        activeness_data = _by_asset(activeness_data, returns)
    return Spec.from_frames(returns, covariates, activeness_data, chosen, factors)


def warn_of_ignored(spec: Spec) -> None:
    """Name each argument that is not at its default, and that this variant has no use for."""
    options = spec.options
    causes = {name: why for part in spec.components for name, why in part.ignored().items()}
    given = {name for name, value in vars(options).items() if value != getattr(Options, name)}
    tables = {
        "covariates": spec.covariate_names,
        "activeness_data": spec.activeness_data is not None,
    }
    for name, cause in causes.items():
        if name in given or tables.get(name):
            warnings.warn(f"The argument {name} has no effect under {cause}.", DataWarning, 3)


def _by_asset(data: Any, returns: pd.DataFrame) -> pd.DataFrame:
    """The activeness data for the days of the returns, with their columns."""
    data = data.to_pandas() if hasattr(data, "to_pandas") else data
    if isinstance(data, pd.DataFrame | Mapping):
        data = pd.DataFrame(data).rename(columns=str)
        if missing := [asset for asset in returns.columns if asset not in data.columns]:
            raise InputError(f"activeness_data has no column for {listing(missing)}.")
        data = data[returns.columns]
    table = align_by_date(data, returns.index, "activeness data")
    if table.shape != returns.shape:
        raise InputError(f"activeness_data needs a column for each of {returns.shape[1]} assets.")
    return table
