"""The `dampkit` program."""

import os
from importlib import import_module
from typing import Annotated

import typer

from .common import as_command

COMMANDS = {
    "Design": ("study", "place", "design", "tune", "validate", "compare"),
    "Analyse": ("flow", "modes", "simulate"),
    "Data": ("cases", "check", "export", "reproduce"),
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"dampkit {version('dampkit')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design power-oscillation damping controllers, and prove them by nonlinear simulation.

    Begin with: dampkit study two-area --out results/
    """


for _panel, _names in COMMANDS.items():
    for _name in _names:
        _function = getattr(import_module(f".{_name}", __package__), _name)
        app.command(_name, rich_help_panel=_panel)(as_command(_function))


def main() -> None:
    """Run the command line."""
    # The matrices are small: threads slow them down, and make results depend on the machine.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    app()
