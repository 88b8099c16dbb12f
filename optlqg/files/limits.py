"""The sizes past which a file is refused before any long work."""

from optlqg.errors import InputError

FILE_BYTES = 2**30
"""A file on disk, and again once unpacked."""
PROBLEM_BYTES = 2**28
"""A file of matrices, likewise."""
LINES = 20_000_000
LINE_LENGTH = 1_000_000
COLUMNS = 10_000
ORDER = 2_000
"""The rows or columns of a matrix: states, inputs or outputs."""


def require_size(path: object, size: int, limit: int, *, unpacked: bool = False) -> None:
    """Refuse a file of more than ``limit`` bytes."""
    if size > limit:
        raise InputError(f"{path} {'unpacks to' if unpacked else 'has'} more than the limit of {limit >> 20:,} MiB")


def require_order(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a matrix with more than `ORDER` rows or columns."""
    if max(shape, default=0) > ORDER:
        raise InputError(f"{name} has shape {shape}, past the limit of {ORDER:,} rows or columns")
