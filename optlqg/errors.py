"""The errors and the warning that optlqg raises on purpose."""

__all__ = ["InputError", "NoSolutionError", "OptLQGError", "OptLQGWarning"]


class OptLQGError(Exception):
    """Base of every error raised on purpose."""


class InputError(OptLQGError, ValueError):
    """An argument or a file is malformed. The command line exits with 2."""


class NoSolutionError(OptLQGError):
    """The input is well formed, but no verified answer was found. The command line exits with 1."""


class OptLQGWarning(UserWarning):
    """There is an answer, and a reason to doubt it."""
