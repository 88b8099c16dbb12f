"""Reading and writing users' files."""

from optlqg.files.problem import read_problem

__all__ = ["read_problem"]
