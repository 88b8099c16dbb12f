"""The commands as one Typer application. They import the numerical layers on use, to keep --help quick."""

from importlib import import_module
from typing import Annotated

import typer

from optlqg._version import __version__

COMMANDS = ("run", "simulate", "identify", "design", "riccati", "margins", "solvers", "bounds", "sweep")


def application() -> typer.Typer:
    """All commands under one program."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in COMMANDS:
        app.command(name)(import_module(f"optlqg.cli.{name}").command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"optlqg {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Learn to control an unknown, partially observed linear system."""
