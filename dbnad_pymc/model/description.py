"""A model's data, options and priors, as text and as HTML."""

from collections.abc import Mapping
from html import escape

import pandas as pd

from dbnad_pymc.model.priors.prior import PriorLike
from dbnad_pymc.model.spec import Spec


def describe_priors(priors: Mapping[str, PriorLike], spec: Spec) -> str:
    """A line for each prior, and for each joint constraint."""
    width = max(map(len, priors))
    lines = [f"{name:<{width}} ~ {prior}" for name, prior in priors.items()]
    return "\n".join([*lines, *map(str, spec.constraints(priors))])


def model_text(spec: Spec, priors: Mapping[str, PriorLike]) -> str:
    indented = [f"  {line}" for line in describe_priors(priors, spec).splitlines()]
    return "\n".join([*_heading(spec), "Priors:", *indented])


def model_html(spec: Spec, priors: Mapping[str, PriorLike]) -> str:
    title, *facts = map(escape, _heading(spec))
    rows = {name: (", ".join(spec.parameter_dims[name]), str(x)) for name, x in priors.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["dims", "prior"])
    joint = "<br>".join(escape(str(each)) for each in spec.constraints(priors))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b><br>{"<br>".join(facts)}</p>'
        f"{table.to_html(border=0)}<p>{joint}</p></div>"
    )


def _heading(spec: Spec) -> list[str]:
    chosen = [f"{k}={v!r}" for k, v in spec.options.to_dict().items()]
    what = "series of measurements" if spec.anchor.measured else "assets"
    memory = ", with memory" if spec.anchor.lags else ""
    return [
        f"DBNAD of {spec.n_assets} {what} over {spec.n_days} days{memory}",
        f"Covariates: {', '.join(spec.covariate_names) or 'none'}",
        f"Options: {', '.join(chosen) or 'the defaults'}",
    ]
