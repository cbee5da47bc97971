"""``dbnad compile``: fills the cache of kernels by running tiny analyses."""

import logging
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli.messages import say
from dbnad_pymc.errors import ConvergenceWarning, InputError

ASSETS, DAYS, NEW_DAYS = 4, 60, 3


def compile_kernels(
    cores: Annotated[int | None, typer.Option(help="Processes; by default one a core.")] = None,
) -> None:
    """Compile every numerical kernel now, so that no later run waits for it.

    This suits a container image, or a cluster's workers. NUMBA_CACHE_DIR chooses the folder.
    """
    from dbnad_pymc.kernels.machine.cache import cache_folder
    from dbnad_pymc.parallel.tasks import run_tasks

    folder = _writable(cache_folder())
    say(f"Compiling into {folder}. This takes some minutes, unless it has been done before.")
    # The longest job comes first, so that the others run beside it.
    jobs: dict[str, Callable[[], None]] = {
        "The paper's model": partial(_analyse, dbn.DBNAD),
        "The recommended model": partial(_analyse, partial(dbn.DBNAD.recommended, factors=1)),
        "GARCH variances": partial(
            _analyse, partial(dbn.DBNAD.recommended, factors=1, volatility="garch")
        ),
        "The paper's sampler": partial(_analyse, dbn.DBNAD, sampler="paper"),
        "Simulation and evaluation": _simulate,
    }
    outcomes = run_tasks(_quietly, jobs, cores=cores, progressbar=False)
    for number, (title, _, error) in enumerate(outcomes, start=1):
        if error:
            raise RuntimeError(f"{title}: {error}")
        say(f"{number} of {len(jobs)}: {title}")
    say(f"The kernels are ready in {folder}.")


def _quietly(job: Callable[[], None]) -> None:
    log = logging.getLogger("dbnad_pymc")
    log.addFilter(_is_news)
    try:
        job()
    finally:
        log.removeFilter(_is_news)


def _is_news(record: logging.LogRecord) -> bool:
    """Drop the cache's advice to run this command, which is of no use within it."""
    return "dbnad compile" not in record.getMessage()


def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"The kernels cannot be stored in {folder}: {error.strerror}. Set NUMBA_CACHE_DIR to "
            "a folder that you can write to."
        ) from error
    return folder


def _simulate() -> None:
    import numpy as np
    import pymc as pm

    data = dbn.simulate(ASSETS, DAYS, random_seed=0)
    dbn.DBNAD(data.returns, data.covariates).evaluate(data.parameters)
    by_pair = dbn.Prior("SparseDAG", edge_weight=np.arange(1.0, 1 + ASSETS**2).reshape(ASSETS, -1))
    model = dbn.DBNAD(data.returns, priors={"initial_network": by_pair}).pymc_model
    pm.draw(model["initial_network"], mode="FAST_COMPILE", random_seed=0)


def _analyse(build: Callable[..., "dbn.DBNAD"], sampler: str = "default") -> None:
    """Fit a few draws to simulated returns, read the fit and forecast from it."""
    data = dbn.simulate(ASSETS, DAYS + NEW_DAYS, random_seed=0)
    model = build(data.returns[:DAYS], data.covariates[:DAYS])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        trace = model.fit(
            draws=4, tune=10, chains=1, cores=1, sampler=sampler, random_seed=0, progressbar=False
        )
    dbn.latent_series(trace)
    dbn.edge_strengths(trace)
    dbn.systemic_risk(trace)
    dbn.forecast(
        trace,
        horizon=2,
        n_paths=20,
        new_returns=data.returns[DAYS:],
        new_covariates=data.covariates[DAYS:],
        random_seed=0,
    )
