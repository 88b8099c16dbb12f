"""The command line."""

import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from optlqg.errors import InputError, OptLQGError


def main(argv: Sequence[str] | None = None) -> None:
    """Run a command. Exits with 0 on success, 2 on bad input, 1 where there is no answer, and 130 on Ctrl-C."""
    try:
        from optlqg.cli.app import application  # here, so that Ctrl-C during the import is caught too
        from optlqg.cli.output import print_warning

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print_warning(message)
            application()(args=argv, prog_name="optlqg")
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


def _fail(message: str, code: int) -> NoReturn:
    print(message, file=sys.stderr)
    raise SystemExit(code)
