"""A plant and a controller as one linear system."""

from dataclasses import dataclass

import numpy as np

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.model import Controller, Plant


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """ξ⁺ = A ξ + G (w, z), y = Cy ξ + z, u = Cu ξ + D z, where ξ = (x, s) and D is the controller's."""

    A: Array
    G: Array
    Cy: Array
    Cu: Array


def close_loop(plant: Plant, controller: Controller) -> ClosedLoop:
    """Connect the controller to the plant."""
    check.instance("plant", plant, Plant)
    check.instance("controller", controller, Controller)
    controller.require_channels(plant.m, plant.p)
    n, k = plant.n, controller.order
    Cy = np.hstack([plant.C, np.zeros((plant.m, k))])
    Cu = np.hstack([controller.D @ plant.C, controller.C])
    A = np.vstack([plant.B @ Cu, controller.B @ Cy])
    A[:n, :n] += plant.A
    A[n:, n:] += controller.A
    G = np.hstack([np.eye(n + k, n), np.vstack([plant.B @ controller.D, controller.B])])
    return ClosedLoop(A, G, Cy, Cu)
