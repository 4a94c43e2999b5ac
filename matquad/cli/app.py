"""The commands, gathered into one program."""

from typing import Annotated

import typer

from matquad_pipeline.kernels import forms
from matquad_pipeline.version import __version__

from . import building, copying, maintenance, plotting, reading, scheduling
from .terminal import say

app = typer.Typer(
    help="Compute matrix-valued Gauss quadrature rules, and build libraries of them.",
    epilog="Exit status: 0 success, 1 failed jobs or a missing or damaged rule, 2 bad input, 130 Ctrl-C.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(building.build)
app.command()(scheduling.schedule)
app.command()(reading.rule)
app.command()(reading.get)
app.command()(plotting.plot)
app.command("list")(reading.list_rules)
app.command()(reading.families)
app.command()(copying.copy)
app.command()(copying.remove)
app.command()(maintenance.verify)
app.command()(maintenance.compact)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"matquad {__version__}", flush=True)
        say(f"Kernels: {forms.widest()[0]}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            help="Show the version and the kernels in use, and exit.",
        ),
    ] = False,
) -> None:
    """The options that come before a command."""
