"""The exact long-run cost of a loop, and its gradient in the plant."""

import math
from dataclasses import dataclass

import numpy as np

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import NoSolutionError
from optlqg.lqg.design import solve_lqg
from optlqg.lqg.loop import ClosedLoop, close_loop
from optlqg.lqg.lyapunov import solve_lyapunov
from optlqg.model import Controller, Cost, Plant
from optlqg.model.matrices import spectral_radius


@dataclass(frozen=True, eq=False)
class CostGradient:
    """A cost J and its derivatives in the plant's A, B and C, each in that matrix's shape."""

    J: float
    dA: Array
    dB: Array
    dC: Array


def average_cost(plant: Plant, cost: Cost, controller: Controller) -> float:
    """lim E[yᵀQy + uᵀRu], by a Lyapunov equation; inf where the loop is unstable."""
    check.instance("cost", cost, Cost)
    loop = close_loop(plant, controller)
    Q, R = cost.weights(plant.m, plant.p)
    return math.inf if spectral_radius(loop.A) >= 1 else _steady_state(plant, Q, R, controller, loop)[0]


def cost_gradient(plant: Plant, cost: Cost, controller: Controller) -> CostGradient:
    """`average_cost` and its gradient in (A, B, C), the controller held fixed. The loop must be stable."""
    loop = close_loop(plant, controller)
    if (radius := spectral_radius(loop.A)) >= 1:
        raise NoSolutionError(f"the loop is unstable (spectral radius {radius:.6g}), so its cost has no gradient")
    n, D = plant.n, controller.D
    Q, R = cost.weights(plant.m, plant.p)
    J, X, weight = _steady_state(plant, Q, R, controller, loop)
    Y = solve_lyapunov(loop.A.T, weight)
    d_loop = 2 * Y @ loop.A @ X
    d_noise = 2 * Y @ loop.G @ plant.noise_covariance
    dB = d_loop[:n] @ loop.Cu.T + d_noise[:n, n:] @ D.T
    dC = loop.G[:, n:].T @ d_loop[:, :n] + 2 * (Q @ loop.Cy + D.T @ R @ loop.Cu) @ X[:, :n]
    return CostGradient(J, d_loop[:n, :n], dB, dC)


def optimal_cost_gradient(plant: Plant, cost: Cost) -> CostGradient:
    """J* and its gradient in (A, B, C), the noise held fixed.

    J* is a minimum over controllers, so its gradient is that of the optimal controller's cost.
    """
    return cost_gradient(plant, cost, solve_lqg(plant, cost).controller)


def _steady_state(
    plant: Plant, Q: Array, R: Array, controller: Controller, loop: ClosedLoop
) -> tuple[float, Array, Array]:
    X = solve_lyapunov(loop.A, loop.G @ plant.noise_covariance @ loop.G.T)
    weight = loop.Cy.T @ Q @ loop.Cy + loop.Cu.T @ R @ loop.Cu
    return float(np.sum(weight * X) + np.sum((Q + controller.D.T @ R @ controller.D) * plant.V)), X, weight
