"""BFGS for a function that is infinite outside an open set, which SciPy's line searches do not allow."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2

from optlqg._checks import Array

Objective = Callable[[Array], tuple[float, Array]]

_STEPS = 3000
_WINDOW = 12
_TRIALS = 40


def minimize(
    objective: Objective,
    x: Array,
    tolerance: float,
    *,
    enough: float = -math.inf,
    watch: Callable[[float], None] | None = None,
) -> tuple[Array, bool]:
    """Descend from a point of finite value. Returns the last point, and False if the steps ran out.

    It stops when a window of steps gains less than ``tolerance`` or no step gains, or below ``enough``.
    """
    value, gradient = objective(x)
    inverse = np.eye(len(x), order="F")
    values = [value]
    window = _WINDOW + len(x) // 4
    for _ in range(_STEPS):
        if value < enough:
            return x, True
        direction = -dsymv(1.0, inverse, gradient)
        found = _wolfe_step(objective, x, value, direction, float(gradient @ direction), enough)
        if found is None:
            return x, True
        s, y = found[0] - x, found[2] - gradient
        x, value, gradient = found
        values.append(value)
        if watch:
            watch(value)
        if len(values) > window and values[-window] - value < tolerance:
            return x, True
        if (curvature := s @ y) > 0:
            Hy = dsymv(1.0, inverse, y)
            inverse = dsyr2(1 / curvature, s, (1 + y @ Hy / curvature) / 2 * s - Hy, a=inverse, overwrite_a=True)
    return x, False


def _wolfe_step(
    objective: Objective, x: Array, value: float, direction: Array, slope: float, enough: float
) -> tuple[Array, float, Array] | None:
    """Bracket a step that meets the weak Wolfe conditions; failing that, the last one that gained, if any."""
    if not slope < -1e-14:
        return None
    low, high, best = 0.0, math.inf, None
    step = min(1.0, 1 / np.abs(direction).max())
    for _ in range(_TRIALS):
        point = x + step * direction
        new_value, gradient = objective(point)
        if new_value < value + 1e-4 * step * slope:
            low, best = step, (point, new_value, gradient)
            if gradient @ direction > 0.9 * slope or new_value < enough:
                break
        else:
            high = step
        step = 2 * low if high == math.inf else (low + high) / 2 if low else high / 4
    return best
