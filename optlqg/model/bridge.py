"""Read python-control's systems. The library is imported on first use, as it takes seconds to load."""

from typing import Any

from optlqg._checks import positive
from optlqg.errors import InputError


def discrete_state_space(system: Any, dt: float | None, method: str) -> tuple[Any, float]:
    """A discrete ``control.StateSpace`` and its sampling time; a continuous system is sampled at ``dt``."""
    import control

    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise InputError(f"expected a python-control StateSpace or TransferFunction, got {type(system).__name__}")
    try:
        system = control.ss(system)
    except ValueError as error:
        raise InputError(f"the system has no state-space form: {error}") from None
    dt = None if dt is None else positive("dt", dt)
    if system.isctime(strict=True) and system.nstates:
        if dt is None:
            raise InputError("the system is continuous: give a sampling time dt")
        return system.sample(dt, method=method), dt
    if system.dt is True or not system.dt:
        return system, dt or 1.0
    if dt not in (None, system.dt):
        raise InputError(f"the system is already discrete with dt = {system.dt}, but dt = {dt} was given")
    return system, float(system.dt)
