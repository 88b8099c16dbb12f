"""Files of matrices: plants, costs and controllers."""

import json
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from optlqg._atomic import PathLike
from optlqg._checks import Array, matrix, positive, real_array
from optlqg.errors import InputError
from optlqg.files import limits
from optlqg.files.arrays import read_arrays
from optlqg.files.source import Source, damaged, read_source
from optlqg.files.stored import load
from optlqg.model import REFERENCE_PLANTS, Controller, Cost, Plant, reference_problem

PROBLEM_ENTRIES = ("A", "B", "C", "D", "W", "V", "S", "Q", "R", "dt")
_CONTROLLER = ("A", "B", "C", "D", "dt")
_TABLES = ("plant", "center", "cost", "controller")
_DESCRIPTIVE = (
    "format",
    "version",
    "stable",
    "name",
    "title",
    "description",
    "source",
    "credit",
    "licence",
    "license",
    "note",
)


def read_problem(source: Any, *, dt: float | None = None) -> tuple[Plant, Cost]:
    """A plant and a cost. W, V, Q and R are I where they are not given.

    Args:
        source: "scalar", "oscillator" or "mimo"; a TOML, JSON, .mat or .npz file with A, B, C and optionally W, V, S,
            Q, R and dt; a stored plant or model; or a python-control system.
        dt: The sampling time of a continuous plant, which a file marks by dt = 0. A built-in plant has no unit of
            time, and only takes it as its label.
    """
    if type(source).__module__.startswith("control."):
        return Plant.from_control(source, dt=dt), Cost(1.0, 1.0)
    if isinstance(source, str) and source in REFERENCE_PLANTS:
        plant, cost = reference_problem(source)
        return plant.replace(dt=dt or plant.dt), cost
    if isinstance(source, str) and not Path(source).suffix and not Path(source).exists():
        raise InputError(f"{source!r} is neither a file nor a built-in plant ({', '.join(REFERENCE_PLANTS)})")
    given = _required(source, "ABC", PROBLEM_ENTRIES, "a plant")
    try:
        return problem_of(given, dt)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_controller(path: PathLike) -> Controller:
    """A stored controller, or the matrices A, B, C and D of s⁺ = As + By, u = Cs + Dy in any matrix file."""
    given = _required(path, "ABCD", _CONTROLLER, "a controller")
    return Controller(*(given[name] for name in "ABCD"), dt=_number(given, "dt", 1.0))


def read_matrices(path: PathLike) -> dict[str, Array]:
    """The named numbers and matrices of a file, its plant, cost and controller tables flattened.

    A file that holds one bare matrix (.npy, or a text table) gives it the name X.
    """
    return _matrices(read_source(path, limits.PROBLEM_BYTES))[0]


def _matrices(source: Source) -> tuple[dict[str, Array], bool]:
    """The matrices, and whether a user made the file, so that an unknown name in it is a mistake."""
    entries = read_arrays(source, limits.PROBLEM_BYTES) if source.kind != "text" else _parsed(source)
    own = str(entries.get("format", "")).startswith("optlqg.")
    if own and source.kind == "text":
        load(source.path)  # checks its version and that it is whole
    found: dict[str, Array] = {}
    for name, value in _flattened(entries):
        if name in _DESCRIPTIVE or _is_label(name, value):
            continue
        if name in PROBLEM_ENTRIES or name.startswith("X") or not own:
            if name in found:
                raise InputError(f"{source.path} gives {name} twice")
            if value is not None:
                found[name] = real_array(f"{name} in {source.path}", value)
                limits.require_order(name, found[name].shape)
    return found, not own


def _is_label(name: str, value: Any) -> bool:
    """Whether an entry is a flag or text that describes the problem, rather than a matrix given wrongly."""
    if isinstance(value, np.ndarray):
        is_flag, is_text = value.dtype == bool and value.ndim == 0, value.dtype.kind == "U"
    else:
        is_flag, is_text = isinstance(value, bool), isinstance(value, str)
    return is_flag or (is_text and name.lower() not in map(str.lower, PROBLEM_ENTRIES))


def _parsed(source: Source) -> dict[str, Any]:
    text = source.text()
    if source.suffix == ".json" or text.lstrip().startswith("{"):
        with damaged(source.path, "JSON"):
            entries = json.loads(text)
        return entries if isinstance(entries, dict) else {"X": entries}
    if source.suffix == ".toml" or "=" in text:
        with damaged(source.path, "TOML"):
            return tomllib.loads(text)
    with damaged(source.path, "a matrix of numbers"):
        return {"X": np.loadtxt(text.splitlines(), delimiter="," if "," in text else None, ndmin=2)}


def _flattened(entries: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Entries by their last name, MATLAB's Ts as dt; a stored model's further parts are left out."""
    for name, value in entries.items():
        if isinstance(value, dict) and name.lower() in _TABLES:
            yield from _flattened(value)
        elif not name.startswith("ball."):
            last = name.rpartition(".")[2] or "X"
            yield "dt" if last == "Ts" else last, value


def _required(path: PathLike, needed: str, known: Collection[str], what: str) -> dict[str, Array]:
    given, by_user = _matrices(read_source(path, limits.PROBLEM_BYTES))
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{path} has no {', '.join(missing)}: {what} needs {', '.join(needed)}")
    if by_user and (unknown := [name for name in given if name not in known]):
        raise InputError(f"{path} has the unknown entry {unknown[0]!r}; {what} may have {', '.join(known)}")
    return given


def _number(given: dict[str, Array], name: str, default: float) -> float:
    return float(matrix(name, given.get(name, default), 1, 1)[0, 0])


def problem_of(given: dict[str, Array], dt: float | None) -> tuple[Plant, Cost]:
    """The plant and the cost of a file's named matrices."""
    if np.any(given.get("D", 0)):
        raise InputError("the plant has direct feedthrough (D is not zero): delay its input by one step")
    own_dt = positive("dt", _number(given, "dt", dt or 1.0), or_zero=True)
    noise = given.get("W", 1.0), given.get("V", 1.0), given.get("S")
    plant = Plant(given["A"], given["B"], given["C"], *noise, dt=own_dt or 1.0)
    if own_dt == 0:
        import control

        plant = Plant.from_control(control.ss(plant.A, plant.B, plant.C, np.zeros((plant.m, plant.p))), *noise, dt=dt)
    elif dt not in (None, own_dt):
        raise InputError(f"the plant is already discrete with dt = {own_dt:g}, but dt = {dt:g} was given")
    cost = Cost(given.get("Q", 1.0), given.get("R", 1.0))
    cost.weights(plant.m, plant.p)
    return plant, cost
