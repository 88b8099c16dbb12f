"""Write tables as CSV that a spreadsheet opens without running anything."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TextIO

from optlqg._atomic import PathLike, atomic_write

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]], *, separator: str = ",") -> None:
    """Write atomically, floats exactly. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    with atomic_write(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
        try:
            print_csv(text, header, rows, separator=separator)
        finally:
            text.detach()


def print_csv(text: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]], *, separator: str = ",") -> None:
    """Write the same table to an open stream."""
    writer = csv.writer(text, delimiter=separator)
    writer.writerow(map(_as_text, header))
    writer.writerows(map(_as_text, row) for row in rows)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell
