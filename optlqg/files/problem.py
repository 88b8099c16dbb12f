"""Problem files: a plant and a cost."""

import json
import tomllib
from pathlib import Path

import numpy as np

from optlqg._atomic import PathLike
from optlqg._checks import Array, real_array
from optlqg.errors import InputError
from optlqg.model import REFERENCE_PLANTS, Cost, Plant, reference_problem


def read_matrices(path: PathLike) -> dict[str, Array]:
    """Every named number or matrix in a TOML or JSON file, with its [plant] and [cost] tables flattened."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        entries = json.loads(text) if Path(path).suffix == ".json" else tomllib.loads(text)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    entries |= entries.pop("plant", {}) | entries.pop("cost", {})
    return {name: real_array(name, value) for name, value in entries.items() if not isinstance(value, str)}


def read_problem(source: PathLike, *, dt: float | None = None) -> tuple[Plant, Cost]:
    """A built-in problem by name, or one from a file. A file with dt = 0 is continuous, and is sampled at ``dt``."""
    if source in REFERENCE_PLANTS:
        return reference_problem(str(source))
    given = read_matrices(source)
    if missing := [name for name in "ABC" if name not in given]:
        raise InputError(f"{source} has no {', '.join(missing)}")
    A, B, C = (given[name] for name in "ABC")
    noise = given.get("W", 1.0), given.get("V", 1.0), given.get("S")
    own_dt = float(given.get("dt", 1.0))
    plant = Plant(A, B, C, *noise, dt=own_dt or 1.0)
    if own_dt == 0:
        import control

        plant = Plant.from_control(control.ss(plant.A, plant.B, plant.C, np.zeros((plant.m, plant.p))), *noise, dt=dt)
    return plant, Cost(given.get("Q", 1.0), given.get("R", 1.0))
