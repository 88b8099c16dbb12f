"""From what a user names to a solver."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from optlqg.errors import InputError
from optlqg.optimism.problem import Solver
from optlqg.optimism.solvers import SCP, FrankWolfe, Grid, MultiStart, ProjectedGradient, SciPyBaseline

_BUILT_IN = {kind.name: kind for kind in (SCP, Grid, ProjectedGradient, FrankWolfe, SciPyBaseline)}

SOLVERS = (*_BUILT_IN, "multistart")
"""The names of the built-in solvers."""


def resolve_solver(spec: str | Solver | Any) -> Solver:
    """The solver that ``spec`` stands for. Naming a module or a file runs its code, as an import does.

    Args:
        spec: A name in `SOLVERS`; "module:name"; "file.py:name"; "multistart+" before any of these; a function of
            the problem; or an object (or a class that needs no arguments) that is callable or has ``solve(problem)``.
    """
    if isinstance(spec, str):
        if spec in _BUILT_IN:
            return _BUILT_IN[spec]()
        if spec == "multistart":
            return MultiStart()
        if spec.startswith("multistart+"):
            return MultiStart(resolve_solver(spec.removeprefix("multistart+")))
        spec = _imported(spec)
    if isinstance(spec, type):
        try:
            spec = spec()
        except Exception as error:
            raise InputError(f"cannot make the solver {spec.__name__} without arguments: {error}") from error
    solver = spec if callable(spec) else getattr(spec, "solve", None)
    if not callable(solver):
        raise InputError(f"a solver must be a name, a function or an object with solve(problem), got {spec!r:.60}")
    return solver


def _imported(spec: str) -> object:
    source, _, name = spec.rpartition(":")
    if not source or not name:
        raise InputError(
            f"unknown solver {spec!r}; choose from {', '.join(SOLVERS)}, or give module:name or file.py:name"
        )
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"cannot load the solver {spec}: there is no file {source}")
    try:
        module = _run_file(Path(source).resolve()) if source.endswith(".py") else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load the solver {spec}: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        raise InputError(f"cannot load the solver {spec}: {source} defines no {name!r}")
    return getattr(module, name)


def _run_file(path: Path) -> ModuleType:
    """Import a file under a private name. While it runs, it can import the files beside it."""
    found = importlib.util.spec_from_file_location(f"_optlqg_solver_{path.stem}", path)
    assert found is not None and found.loader is not None
    module = sys.modules[found.name] = importlib.util.module_from_spec(found)
    sys.path.append(str(path.parent))
    try:
        found.loader.exec_module(module)
    finally:
        sys.path.remove(str(path.parent))
    return module
