"""The command line. Command modules import the numerical layers inside their functions, to keep --help quick."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from optlqg import __version__
from optlqg.cli.output import print_warning
from optlqg.errors import InputError, OptLQGError

COMMANDS = ("run", "simulate", "identify", "design", "riccati", "margins", "solvers", "bounds", "sweep")


def main(argv: Sequence[str] | None = None) -> None:
    """Run a command. Exits with 0 on success, 2 on bad input, 1 where there is no answer, and 130 on Ctrl-C."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print_warning(message)
            _app()(args=argv, prog_name="optlqg")
    except OptLQGError as error:
        _fail(f"error: {error}", 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("error: out of memory; reduce the size of the problem", 1)
    except KeyboardInterrupt:
        _fail("interrupted", 130)
    except SystemExit as stop:
        if stop.code == 130:  # Typer's silent answer to Ctrl-C
            _fail("interrupted", 130)
        raise


def _app() -> typer.Typer:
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


def _fail(message: str, code: int) -> NoReturn:
    print(message, file=sys.stderr)
    raise SystemExit(code)
