"""From a user's tables and keywords to a `Spec`, with a warning for whatever it would ignore."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import Table
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.validation import (
    MAX_ASSETS,
    TWIN_CORRELATION,
    Tolerance,
    align_by_date,
    check_returns,
    columns_named,
    labelled_like,
    refuse_pegs,
)


def tolerance_of(options: Options) -> Tolerance:
    """What the variant copes with. Every check of returns, fitted or new, asks here."""
    if options.dependence == "sparse":
        remembers = bool(options.lags)
        return Tolerance(gaps=True, halts=True, max_assets=MAX_ASSETS, measurements=remembers)
    # Under a Student-t, a variance near 0 gains more on an asset's still days than it loses on the
    # few others, and the tail that all assets share is fitted to those few.
    return Tolerance(pegs=options.innovations == "normal")


def checked_spec(
    returns: Table,
    covariates: Table | None,
    activeness_data: Table | None,
    check: bool,
    options: Mapping[str, object],
) -> Spec:
    """The spec for the arguments of ``DBNAD``. ``options["factors"]`` may be a table."""
    chosen, factors = split_factors(options)
    given, returns = returns, check_returns(returns, check, tolerance_of(chosen))
    factors, covariates, activeness_data = (
        labelled_like(table, given) for table in (factors, covariates, activeness_data)
    )
    if factors is not None:
        factors = align_by_date(factors, returns.index, "factors")
        _check_factors(factors.to_numpy(), list(factors))
    if covariates is not None:
        covariates = align_by_date(covariates, returns.index, "covariates")
    if activeness_data is not None:
        activeness_data = activeness_by_asset(activeness_data, returns)
    spec = Spec.from_frames(returns, covariates, activeness_data, chosen, factors)
    if check:
        _refuse_assets_among_factors(spec)
    return spec


def refuse_degenerate(spec: Spec) -> None:
    """Refuse to fit returns that the variant cannot describe, whatever ``check_data`` was.

    Without ``check_data`` such a model can still be built, so that its stored traces open.
    """
    refuse_pegs(spec.frames()[0], tolerance_of(spec.options))
    _refuse_assets_among_factors(spec)


def warn_of_ignored(spec: Spec) -> None:
    """Name each argument that is not at its default, and that this variant has no use for."""
    causes = {name: why for part in spec.family.components for name, why in part.ignored().items()}
    given = spec.options.to_dict()
    tables = {
        "covariates": spec.covariate_names,
        "activeness_data": spec.activeness_data is not None,
    }
    for name, cause in causes.items():
        if name in given or tables.get(name):
            warnings.warn(f"The argument {name} has no effect under {cause}.", DataWarning, 3)


def split_factors(keywords: Mapping[str, object]) -> tuple[Options, Table | None]:
    """The options that a user's keywords ask for, and any table of factors among them."""
    options = dict(keywords)
    factors, latent = options.get("factors"), options.pop("latent_factors", None)
    if not isinstance(factors, str | Real | None):
        return Options.from_keywords(options | {"factors": latent or 0}), factors
    if latent is not None:
        raise InputError(
            "latent_factors goes beside a table of factors. Without one, use factors=."
        )
    return Options.from_keywords(options), None


def _refuse_assets_among_factors(spec: Spec) -> None:
    """An asset that the factors explain in full has a residual variance of 0, and no posterior."""
    if spec.factor_returns is None:
        return
    design = np.column_stack([np.ones(spec.n_days), spec.factor_returns])
    for asset, column in zip(spec.assets, spec.returns.T, strict=True):
        known = ~np.isnan(column)
        x, y = design[known], column[known]
        unexplained = (y - x @ np.linalg.lstsq(x, y)[0]).var() / y.var()
        # One series from two vendors differs by more than rounding.
        limit = 0.99 if asset in spec.observed_factors else TWIN_CORRELATION
        if len(y) > 2 * design.shape[1] and unexplained < 1 - limit**2:
            raise InputError(
                f"{asset} is both an asset and a factor, or a combination of the factors, so they "
                "leave nothing of it to model. Drop it from the returns or from the factors."
            )


def activeness_by_asset(data: Table, returns: pd.DataFrame) -> pd.DataFrame:
    """The activeness data for the days of the returns, with their columns."""
    data = data.to_pandas() if hasattr(data, "to_pandas") else data
    if isinstance(data, pd.DataFrame | Mapping):
        data = columns_named(pd.DataFrame(data), list(returns), "activeness_data", "asset")
    table = align_by_date(data, returns.index, "activeness data")
    if table.shape != returns.shape:
        raise InputError(f"activeness_data needs a column for each of {returns.shape[1]} assets.")
    return table


def _check_factors(returns: np.ndarray, names: Sequence[str]) -> None:
    """Refuse factors that cannot be told apart, or that are no returns."""
    if not names:
        raise InputError("The table of factors has no columns.")
    for k, name in enumerate(names):
        column = returns[:, k]
        if len(column) > 20 and abs(column.mean()) > 2 * column.std():
            raise InputError(
                f"The factor {name} looks like prices or a constant. Give its percent returns."
            )
        scale = np.sqrt((returns[:, : k + 1] ** 2).sum(axis=0)).clip(1e-300)
        if np.linalg.matrix_rank(returns[:, : k + 1] / scale, tol=1e-6) <= k:
            raise InputError(
                f"The factor {name} is zero, or a combination of the factors before it."
            )
