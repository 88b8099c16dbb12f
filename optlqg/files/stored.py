"""Store models, confidence sets and controllers as versioned JSON, and export them for MATLAB."""

import dataclasses
from pathlib import Path
from typing import Any

from optlqg._atomic import PathLike
from optlqg._documents import plain, read_document, write_document
from optlqg.errors import InputError
from optlqg.files.arrays import write_mat
from optlqg.model import Conditioning, ConfidenceSet, Controller, Cost, IdentifiedModel, OperatingController, Plant
from optlqg.model.value import Value

VERSION = 1
KINDS: dict[str, type[Value]] = {
    "plant": Plant,
    "cost": Cost,
    "controller": Controller,
    "confidence-set": ConfidenceSet,
    "conditioning": Conditioning,
    "identified-model": IdentifiedModel,
    "operating-controller": OperatingController,
}
_NESTED: dict[str, type[Value]] = {
    "plant": Plant,
    "center": Plant,
    "controller": Controller,
    "ball": ConfidenceSet,
    "conditioning": Conditioning,
}


def save(path: PathLike, value: Value) -> None:
    """Write atomically: a .json file, which `load` gives back bit for bit, or a .mat file for MATLAB.

    Args:
        path: Ends in .json or .mat.
        value: A Plant, Cost, Controller, ConfidenceSet, Conditioning, IdentifiedModel or OperatingController.
    """
    kind = next((name for name, cls in KINDS.items() if type(value) is cls), None)
    if kind is None:
        names = ", ".join(cls.__name__ for cls in KINDS.values())
        raise InputError(f"cannot store a {type(value).__name__}; these can be stored: {names}")
    if stored_format(path) == ".mat":
        write_mat(path, {"format": f"optlqg.{kind}", "version": VERSION, **dataclasses.asdict(value)})
    else:
        write_document(path, kind, VERSION, plain(value))


def stored_format(path: PathLike) -> str:
    """The suffix of a file for `save`; refuses any but .json and .mat."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".mat"):
        raise InputError(f"cannot write {path}: its name must end in .json or .mat")
    return suffix


def load(path: PathLike) -> Any:
    """What `save` stored in a .json file, checked like a new object."""
    kind, _, body = read_document(path, dict.fromkeys(KINDS, VERSION))
    try:
        return _decoded(KINDS[kind], body)
    except (InputError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _decoded(cls: type[Value], body: Any) -> Value:
    names = {field.name for field in dataclasses.fields(cls)}
    if not isinstance(body, dict) or body.keys() != names:
        raise InputError(f"a {cls.__name__} must have exactly the entries {', '.join(sorted(names))}")
    nested = {name: _decoded(_NESTED[name], body[name]) for name in names & _NESTED.keys() if body[name] is not None}
    return cls(**body | nested)
