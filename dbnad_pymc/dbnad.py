"""DBNAD: the data, the model and the samplers, tied together."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.analysis.reliability import verdict_on
from dbnad_pymc.arguments import Seed, check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import ConvergenceWarning, DataWarning, InputError
from dbnad_pymc.model.definition import Definition
from dbnad_pymc.model.description import model_html, model_text
from dbnad_pymc.model.inputs import checked_spec, refuse_degenerate, warn_of_ignored
from dbnad_pymc.model.memory import check_memory
from dbnad_pymc.model.options import Options, asks_for_paper
from dbnad_pymc.model.priors import (
    PriorLike,
    fixed_values,
    priors_from_dicts,
    resolve_priors,
)
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec, read_config, stored_terms
from dbnad_pymc.model.values import complete_values, given_values
from dbnad_pymc.sampling import automatic
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.runner.checkpoint import stored_config
from dbnad_pymc.sampling.runner.fit import Job
from dbnad_pymc.sampling.runner.plan import CHAINS, DRAWS, FIRST_REVIEW, GROWTH, Plan
from dbnad_pymc.sampling.runner.samplers import Samplers
from dbnad_pymc.storage.migrations import HOW_TO_REFIT, Json
from dbnad_pymc.validation import listing

# Small, persistent responses to shocks, since noisy variances make noisy weights.
_CALM_GARCH = {
    "garch_alpha": {"distribution": "Beta", "alpha": 6, "beta": 240},
    "garch_beta": {"distribution": "Beta", "alpha": 56, "beta": 4},
}


class DBNAD:
    """A dynamic Bayesian network of returns whose edges are added and deleted over time.

    Parameters
    ----------
    returns
        Percent log returns, a row a day and a column an asset, as `read_returns` gives them.
    covariates
        Series that drive the rates of change. They are joined by date, and may span more days.
    priors
        By parameter name, merged over the defaults: a `Prior` or its dict, a distribution of PreliZ
        or PyMC, a number that fixes the parameter, or a dict of these by asset.
    activeness_data
        A column for each asset, such as liquidity, to drive activeness in place of variance.
    check_data
        Whether to refuse returns that look like prices or decimals, and to warn of odd columns.
    recursion
        The recursion of the rates: "persistent", "printed" or "log1p".
    innovations
        "normal" or "student_t".
    volatility
        "garch", "gjr", "egarch", "constant", or "score" for variances that follow the Student-t
        score, with leverage and a component common to all assets.
    selection
        "ranked" changes the edges at the head of the lists, as the paper does. "soft" draws them
        by activeness, as the sparse model does.
    mean
        "zero" or "constant".
    correlation
        "dcc" or "static" partial correlations.
    correlation_lags
        The days behind the DCC's sample partial correlation (the paper's m_c).
    reference_asset
        The asset whose activeness is fixed at 0.5; by default the last.
    forbidden_edges, required_edges
        Pairs (parent, child) of asset names that no network holds, and that each one holds.
    max_parents
        The most parents that an asset may have.
    factors
        "market", a number of latent factors, "auto" for as many as the data call for, or a table
        of percent factor returns, such as an index's. The links are then among what they leave.
    latent_factors
        Beside a table of factors, how many latent ones there are too, or "auto". By default none.
    network
        "dynamic", or "static" for one network on all days.
    activeness
        "variance" drives activeness by the model's variances, and "realised" by the log of a
        trailing mean of squared returns.
    dependence
        "vine" is the paper's. "sparse" is the model of `recommended`: links that come, go and jump
        in strength, and tails of its own for each asset. It takes returns with gaps. An option
        that only the sparse model has selects it.
    order
        For the sparse model, all the assets' names with parents before children. By default its
        links have no direction.
    link_priors
        For the sparse model, single pairs' prior probabilities of a link on the first day, such as
        ``{("KO", "PEP"): 0.8}``.
    lags
        For the sparse model, whether yesterday enters today's mean: 0, 1, or "auto" for only where
        the data show memory. Each series then has a level, an own lag and lagged links, and the
        factors follow yesterday's. The columns may then be measurements in any units.

    Attributes
    ----------
    partial_trace
        After a `fit` or `extend` that was interrupted past its tuning, the draws so far.
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        covariates: pd.DataFrame | None = None,
        *,
        priors: Mapping[str, object] | None = None,
        activeness_data: pd.DataFrame | None = None,
        check_data: bool = True,
        innovations: str = "normal",
        volatility: str = "garch",
        mean: str = "zero",
        network: str = "dynamic",
        activeness: str = "variance",
        forbidden_edges: Iterable[tuple[str, str]] = (),
        required_edges: Iterable[tuple[str, str]] = (),
        max_parents: int | None = None,
        dependence: str | None = None,
        selection: str | None = None,
        recursion: str | None = None,
        correlation: str | None = None,
        correlation_lags: int | None = None,
        reference_asset: str | None = None,
        factors: str | int | pd.DataFrame | pd.Series | None = None,
        latent_factors: str | int | None = None,
        order: Iterable[str] | None = None,
        link_priors: Mapping[tuple[str, str], float] | None = None,
        lags: str | int | None = None,
    ) -> None:
        given = dict(locals())
        options = {field.name: given[field.name] for field in fields(Options)}
        options |= {"selection": selection, "latent_factors": latent_factors}
        spec = checked_spec(returns, covariates, activeness_data, check_data, options)
        warn_of_ignored(spec)
        self.partial_trace: Trace | None = None
        self._definition = Definition(spec, resolve_priors(spec, priors))
        self._compiled: Samplers | None = None

    @classmethod
    def recommended(
        cls, returns: pd.DataFrame, covariates: pd.DataFrame | None = None, **overrides: Any
    ) -> DBNAD:
        """The variant that we recommend. Keywords and priors override it.

        It is the sparse model, with as many latent factors as the data call for, Student-t tails,
        score-driven variances, and lags if the data show memory. The advice may change between
        releases.
        """
        if option := asks_for_paper(overrides):
            raise InputError(
                f"The recommended model is the sparse one, and only the paper's model has "
                f"{option}. Leave that out, or use the plain DBNAD(returns)."
            )
        given_drivers = overrides.get("activeness_data") is not None
        advice = {
            "dependence": "sparse",
            "factors": "auto",
            "lags": "auto",
            "innovations": "student_t",
            "volatility": "score",
            "activeness": "variance" if given_drivers else "realised",
        }
        model = cls(returns, covariates, **{**advice, **overrides, "priors": None})
        calm = _CALM_GARCH if model.spec.options.volatility in ("garch", "gjr") else {}
        priors = resolve_priors(model.spec, overrides.get("priors"), calm)
        model._definition = Definition(model.spec, priors)
        return model

    @classmethod
    def from_trace(cls, trace: Trace) -> DBNAD:
        """The model of a trace: its data, options and priors.

        Variables and Potentials that were added by hand are not stored, and a warning names them.
        """
        spec = Spec.from_trace(trace)
        if spec.retired:
            raise InputError(HOW_TO_REFIT)
        returns, covariates, activeness_data = spec.frames()
        options: Json = {**spec.options.to_dict(), "factors": spec.factors}
        if spec.observed_factors:
            options["latent_factors"] = spec.options.factors
        if terms := stored_terms(trace):
            message = f"The trace was fitted with {listing(terms)} added to its pymc_model."
            warnings.warn(f"{message} Add the same to get its posterior.", DataWarning, 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # They came when it was first built.
            model = cls(
                returns, covariates, activeness_data=activeness_data, check_data=False, **options
            )
            # The anchor may be that of an earlier window, or of an earlier release.
            spec = replace(model.spec, anchor=spec.anchor, implied=spec.implied)
            stored = priors_from_dicts(read_config(trace)["priors"])
            model._definition = Definition(spec, resolve_priors(spec, stored))
        return model

    @property
    def spec(self) -> Spec:
        """The options and the data, with any new data that `pymc_model` was given."""
        return self._definition.spec

    @property
    def priors(self) -> dict[str, PriorLike]:
        """The prior of each parameter. Assigning to it, or to an item, changes the model."""
        return self._definition.priors

    @priors.setter
    def priors(self, priors: Mapping[str, object]) -> None:
        self._definition.change_priors(priors, self.priors)

    @property
    def pymc_model(self) -> pm.Model:
        """The PyMC model. Variables and Potentials added to it count in `fit` and `steps`."""
        automatic.register()
        return self._definition.model

    @pymc_model.setter
    def pymc_model(self, model: pm.Model) -> None:
        self._definition.assign(model)

    @pymc_model.deleter
    def pymc_model(self) -> None:
        self._definition.forget_model()

    def evaluate(self, parameters: Mapping[str, object]) -> xr.Dataset:
        """The latent series, the caps and the log densities for one value of each parameter.

        `parameters` is a dict, or a draw such as ``trace.posterior.isel(chain=0, draw=-1)``. A
        parameter that its prior fixes keeps that value if it is left out.
        A parameter of the factors or of the score that is left out has no effect.
        """
        given = given_values(self.spec, parameters)
        for name in given.keys() - self.spec.parameter_dims.keys():
            if name in self.pymc_model:  # such as a hyperparameter of a draw
                del given[name]
        values = complete_values(self.spec, fixed_values(self.spec, self.priors) | given)
        return trajectory_of(self.spec, values).dataset()

    def steps(self, sampler: str = "default") -> list[Step]:
        """Step methods for ``pm.sample(step=...)``. Add your own variables to the model first."""
        refuse_degenerate(self.spec)
        check_memory(self.spec)
        return self._samplers().steps(sampler)

    def initial_values(
        self, chains: int = CHAINS, *, sampler: str = "default", random_seed: Seed = None
    ) -> list[dict[str, np.ndarray]]:
        """A different starting point for each chain, for ``pm.sample(initvals=...)``."""
        return self._samplers().initial_values(sampler, chains, random_seed)

    def fit(
        self,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = CHAINS,
        cores: int | None = None,
        random_seed: Seed = None,
        sampler: str = "default",
        *,
        until: str | None = None,
        thin: int = 1,
        time_budget: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        start: Trace | None = None,
        progressbar: bool = True,
        scheduler: str | None = None,
    ) -> Trace:
        """Sample the posterior, and warn with `ConvergenceWarning` unless `diagnose` passes.

        Parameters
        ----------
        draws, tune, thin
            Each chain makes `tune` sweeps that adapt, then keeps every `thin`-th sweep until it
            has `draws`. The paper's model makes 1,000 draws after 250 sweeps by default. The sparse
            model tunes for 40, and without `draws` goes on until it has converged.
        chains, cores
            The chains share `cores` processes, by default one for each core.
        random_seed
            A whole number or a numpy Generator. The draws do not depend on where they run.
        sampler
            "default" or "paper". The paper's sampler has the same posterior. It serves only the
            paper's model, with a dynamic network.
        until
            "converged" or "strict" draws on until `diagnose` says so. It first looks after `draws`,
            by default 100, and then each time the chains have grown by 40%. Without a
            `time_budget` it gives up beyond 10,000 draws a chain.
        time_budget
            Seconds after which sampling stops early, compilation aside. The search for starting
            points and the tuning each get a share.
        checkpoint
            A file that keeps the run. The same call resumes it after Ctrl-C or a kill.
        start
            An earlier trace of the same assets, at whose last draws the chains begin.
        scheduler
            The address of a Dask scheduler, whose workers run the chains in place of `cores`.

        Returns
        -------
        The trace, of the type that ``pm.sample`` returns.
        """
        if self.spec.family.converges and draws is None and until is None and chains != 1:
            until = "converged"
        draws = (FIRST_REVIEW if until else DRAWS) if draws is None else draws
        tune = self.spec.family.sampler(sampler).tune if tune is None else tune
        plan = Plan(draws, tune, thin, time_budget, until)
        refuse_degenerate(self.spec)
        check_memory(self.spec, check_count("chains", chains) * plan.certain_draws)
        samplers = self._samplers(stored_config(checkpoint))
        job = Job(samplers, sampler, plan, cores, checkpoint, progressbar, scheduler, _review)
        return self._run(job, lambda: job.fit(chains, random_seed, start))

    def extend(
        self,
        trace: Trace,
        draws: int | None = None,
        *,
        until: str | None = None,
        cores: int | None = None,
        time_budget: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progressbar: bool = True,
        scheduler: str | None = None,
    ) -> Trace:
        """A new trace with `draws` more in each chain, as if `fit` had never stopped.

        The arguments are those of `fit`. With `until`, a trace that passes already gains no draws.
        One from ``pm.sample`` holds no tuning, so its chains tune again from their last draws.
        """
        posterior = compat.group(trace, "posterior")
        attrs, earlier = posterior.attrs, posterior.sizes["draw"]
        if draws is None:
            draws = max(FIRST_REVIEW, round((GROWTH - 1) * earlier)) if until else DRAWS
        plan = Plan(draws, 0, int(attrs.get("thin", 1)), time_budget, until, earlier)
        check_memory(self.spec, posterior.sizes["chain"] * plan.certain_draws)
        if "retired" in (stored := read_config(trace)):
            raise InputError(HOW_TO_REFIT)
        samplers, sampler = self._samplers(stored), attrs.get("sampler", "default")
        job = Job(samplers, sampler, plan, cores, checkpoint, progressbar, scheduler, _review)
        return self._run(job, lambda: job.extend(trace))

    def __repr__(self) -> str:
        return model_text(self.spec, self.priors)

    def _repr_html_(self) -> str:
        return model_html(self.spec, self.priors)

    def __getstate__(self) -> Json:
        """Leave out what was compiled, and let a copy change its priors alone."""
        return {**vars(self), "_definition": copy.copy(self._definition), "_compiled": None}

    def _samplers(self, stored: Json | None = None) -> Samplers:
        """Give the samplers of this model, or of the stored run that this call began."""
        definition = self._definition.as_begun(stored)
        if self._compiled is None or not self._compiled.serves(definition.model):
            self._compiled = Samplers(definition.model, definition.spec)
        return self._compiled

    def _run(self, job: Job, run: Callable[[], Trace]) -> Trace:
        """Carry out a job, keep its draws if it is interrupted, and warn unless it converged."""
        trace = None
        try:
            trace = run()
            verdict = verdict_on(trace)
        except BaseException:
            if (so_far := job.partial if trace is None else trace) is not None:
                self.partial_trace = so_far
            raise
        if not verdict.converged:
            message = f"{verdict.headline} print(diagnose(trace)) says what to do."
            if verdict.suggests_recommended:
                message += " DBNAD.recommended converges far sooner."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        elif job.plan.until == "strict" and not verdict.strict:
            message = f"The run ended before it met the strict limits. {verdict.headline}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return trace


def _review(trace: Trace, goal: str) -> tuple[bool, str]:
    """Say whether the chains are "converged" or "strict", and give the figures behind that."""
    verdict = verdict_on(trace)
    figures = f"worst R-hat {verdict.max_r_hat:.3f}, least ESS {verdict.min_ess:.0f}"
    return getattr(verdict, goal), figures
