"""The ``dbnad`` command. Its modules import the model only inside commands, so help is quick."""

import atexit
import gc
from typing import Annotated

import typer

from dbnad_pymc import __version__
from dbnad_pymc.cli import commands, network
from dbnad_pymc.cli.check import check
from dbnad_pymc.cli.compiling import compile_kernels
from dbnad_pymc.cli.config import with_flag_groups
from dbnad_pymc.cli.demo import demo
from dbnad_pymc.cli.messages import with_plain_messages
from dbnad_pymc.cli.periods import periods
from dbnad_pymc.cli.risk import risk
from dbnad_pymc.cli.update import update

app = typer.Typer(
    name="dbnad",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dbnad-pymc {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Bayesian dynamic networks of asset returns (DBN-AD).

    Start with: dbnad demo
    """


# These arguments name a file that a command both reads and writes.
_REWRITTEN = {"fit": ["checkpoint"], "update": ["stored_fit"]}

for _command in (
    demo,
    commands.fit,
    check,
    update,
    network.network,
    periods,
    network.stress,
    risk,
    commands.forecast,
    commands.backtest,
    commands.simulate,
    commands.report,
):
    _written = _REWRITTEN.get(_command.__name__, [])
    app.command()(with_plain_messages(with_flag_groups(_command, *_written)))
app.command("compile")(with_plain_messages(compile_kernels))


def main() -> None:
    """Run the command line."""
    # Importing makes a million objects and no garbage, and would otherwise be searched many times.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # The last search, as Python ends, would take a third of a second.
    app()
