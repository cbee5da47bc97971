"""The draws that a checkpoint holds so far, as a trace."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from dbnad_pymc import compat
from dbnad_pymc.arguments import Table
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.inputs import activeness_by_asset
from dbnad_pymc.model.priors import priors_to_dicts, resolve_priors
from dbnad_pymc.model.spec import ADDED, Spec
from dbnad_pymc.sampling.runner.checkpoint import newer_format, opened, stored_run, tables_digest
from dbnad_pymc.sampling.runner.state import Arrays, decode, encode, section
from dbnad_pymc.sampling.runner.trace import data_groups, sampled_groups
from dbnad_pymc.storage import migrations
from dbnad_pymc.storage.migrations import CHECKPOINT_FORMAT, Json
from dbnad_pymc.validation import MAX_ASSETS, Tolerance, align_by_date, check_returns

_ANY_RETURNS = Tolerance(gaps=True, pegs=True, halts=True, max_assets=MAX_ASSETS)
_CHECKED_DRAWS = 5

Frames = dict[str, pd.DataFrame]


def draws_so_far(path: Path, given: Mapping[str, Table | None]) -> compat.Trace:
    """The trace of a checkpoint. One that holds no data needs them ``given``, by their names."""
    damaged = InputError(f"{path} is not a fit or a checkpoint of dbnad-pymc, or is damaged.")
    with opened(path, damaged) as (header, arrays):
        if header["format"] > CHECKPOINT_FORMAT:
            raise InputError(f"{path} {newer_format(header)}: upgrade it.")
        if not all(n_draws for n_draws, _ in header["chains"]):
            raise InputError(f"{path} holds no draws yet: its run has not finished tuning.")
        if tables := section("data", arrays):
            index = pd.Index(tables.pop("index"))
        else:
            frames = _given_tables(path, header, given)
            index, tables = frames["returns"].index, {k: x.to_numpy() for k, x in frames.items()}
            if "configuration" not in header:
                draws = section("chain0/draws", arrays)
                header["configuration"] = _inferred_config(path, header, frames, draws)
        config = migrations.upgraded_config(header["configuration"])
        spec, identity = Spec.from_config(config, index, tables), header["identity"]
        run = stored_run(header, arrays, spec)
        attrs = {name: identity[name] for name in ("sampler", "thin")}
        shapes = {**spec.parameter_dims, **header.get("dims", migrations.DIMS_2)}
        groups = sampled_groups(run, shapes, spec.coords, identity["steps"], attrs)
    if "added terms" in header:
        groups["posterior"].attrs[ADDED] = json.dumps(header["added terms"])
    return compat.make_trace(groups | data_groups(spec, encode(config)))


def _given_tables(path: Path, header: Json, given: Mapping[str, Table | None]) -> Frames:
    """The user's tables under their names in a trace, aligned as the fit had them."""
    needed = [name for name in given if name in migrations.variables_of(header)]
    if missing := [name for name in needed if given[name] is None]:
        arguments = ", ".join(f"{name}=..." for name in missing).replace("_returns", "s")
        raise InputError(
            f"{path} is a checkpoint of format {header['format']}, which holds no data. Pass the "
            f"tables that its fit was given: load(path, {arguments})."
        )
    returns = check_returns(given["returns"], False, _ANY_RETURNS)
    frames = {"returns": returns}
    for name in needed:
        if name == "activeness_data":
            frames[name] = activeness_by_asset(given[name], returns)
        elif name != "returns":
            frames[name] = align_by_date(given[name], returns.index, name.replace("_", " "))
    tables = [frame.to_numpy(float) for frame in frames.values()]
    assets = header.get("configuration", {}).get("assets", list(returns))
    same_values = tables_digest(tables, returns.index) == header["identity"]["data"]
    if not same_values or assets != list(returns):
        raise InputError(
            f"These are not the data of the checkpoint {path}. Pass the very tables that its fit "
            "was given, with the same days and the same assets in the same order."
        )
    return frames


def _inferred_config(path: Path, header: Json, frames: Frames, draws: Arrays) -> Json:
    """The configuration of a checkpoint that holds only its hash, from the ``draws`` of a chain.

    The hash confirms the usual ones. Otherwise the options must give the stored log likelihood.
    """
    values, returns = section("posterior", draws), frames["returns"]
    columns = {name: list(frame) for name, frame in frames.items()}
    candidates = list(migrations.possible_configs(header, values, columns))
    tables = {name: frame.to_numpy() for name, frame in frames.items()}

    def spec_of(stored: Json) -> Spec:
        return Spec.from_config(migrations.upgraded_config(stored), returns.index, tables)

    for stored in candidates:
        if not (spec := spec_of(stored)).retired:
            for advice in migrations.USUAL_PRIORS_1:
                priors = priors_to_dicts(resolve_priors(spec, over=advice))
                if migrations.has_hash_of(header, config := decode(spec.config(priors))):
                    return config
    logp = draws["log_likelihood/returns"]
    checked = np.unique(np.linspace(0, len(logp) - 1, _CHECKED_DRAWS).astype(int))
    for stored in candidates:
        spec = spec_of(stored)
        replays = (spec.family.replay({k: x[i] for k, x in values.items()}) for i in checked)
        if all(
            np.allclose(x.forecast_logp, logp[i]) for i, x in zip(checked, replays, strict=True)
        ):
            warnings.warn(
                f"{path} is of format 1, which holds neither options nor priors. The trace has no "
                "priors, and options that give the same likelihood. Its recursion, its activeness "
                "and its rules on edges may differ from those of the fit.",
                DataWarning,
                4,
            )
            known = {name: x for name, x in stored["priors"].items() if name in spec.parameters}
            return {**stored, "priors": known}
    raise InputError(
        f"{path} is of format 1, which holds no options, and its draws do not show them. Make the "
        "call of fit that began it, which gives the trace."
    )
