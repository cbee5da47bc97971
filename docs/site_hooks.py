"""Hooks for mkdocs, which add to the site what lies outside this folder.

The pages link to the README, the notebooks and the benchmarks' results by their places in the
repository, so that they also read well there. The API reference lists the package's own exports.
"""

import json
import re
import runpy
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
TITLES = {
    "dbnad": "The model",
    "model": "Priors and simulation",
    "ops": "Ops",
    "distributions": "Distributions",
    "steps": "Step methods",
    "readers": "Reading files",
    "storage": "Storing",
    "loading": "Storing",
    "analysis": "Reading a fit",
    "checking": "Checking a fit",
    "forecasting": "Forecasting",
    "updating": "Daily updates",
    "portfolio": "Portfolios and backtests",
    "plots": "Plots",
    "report": "The report",
    "errors": "Errors and warnings",
}
# What public functions return, and the public names of submodules.
UNEXPORTED = {
    "model.simulation": ("Simulation",),
    "model.build": ("latent_tensors",),
    "ops": ("EdgeEvolution", "VineRecursion"),
    "distributions": ("DAG", "EdgeCounts", "NetworkReturns", "CorrelationMatrix"),
    "steps": (
        "MultiStepNetwork",
        "CountWalk",
        "CountCycle",
        "PXMetropolis",
        "RobustAdaptiveMetropolis",
    ),
    "analysis.verdict": ("Diagnosis",),
    "portfolio.result": ("Backtest",),
}


def reference():
    exports = runpy.run_path(str(ROOT / "dbnad_pymc" / "__init__.py"))["_EXPORTS"]
    sections = {title: [] for title in TITLES.values()}
    for module, names in [*exports.items(), *UNEXPORTED.items()]:
        title = TITLES[module.partition(".")[0]]
        sections[title] += [f"::: dbnad_pymc.{module}.{name}" for name in names]
    blocks = [
        "# API reference",
        "This page is rendered from the docstrings. The [overview](api.md) says what each name is "
        "for, and which page of the manual explains it.",
    ]
    for title, entries in sections.items():
        blocks += [f"## {title}", *entries]
    return "\n\n".join(blocks)


def notebook_list(notebooks):
    lines = ["# Notebooks", "", "Each link downloads a notebook with its stored output.", ""]
    for path in notebooks:
        first_cell = json.loads(path.read_text(encoding="utf-8"))["cells"][0]
        title = "".join(first_cell["source"]).splitlines()[0].lstrip("# ")
        lines.append(f"- [{title}](notebooks/{path.name})")
    return "\n".join(lines)


def on_files(files, config):
    notebooks = sorted(
        ROOT.glob("notebooks/*.ipynb"), key=lambda path: int(path.name.split("-")[0])
    )
    for path in [*notebooks, *ROOT.glob("benchmarks/results/*.*")]:
        place = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, place, abs_src_path=str(path)))
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = {
        "index.md": readme.replace("](docs/", "]("),
        "reference.md": reference(),
        "notebooks.md": notebook_list(notebooks),
    }
    for place, content in pages.items():
        files.append(File.generated(config, place, content=content))
    for path in ROOT.glob("CITATION.cff"):
        files.append(File.generated(config, path.name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    """In the site, this folder and the repository's root are one."""
    if "/" in page.file.src_uri:
        return markdown.replace("](../../docs/", "](../../")
    return re.sub(r"\]\(notebooks/?\)", "](notebooks.md)", markdown.replace("](../", "]("))
