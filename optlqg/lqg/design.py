"""The optimal LQG controller of a known plant."""

from dataclasses import dataclass

import numpy as np

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.lqg.riccati import solve_dare
from optlqg.model import Controller, Cost, Plant


@dataclass(frozen=True, eq=False)
class LQGSolution:
    """The optimal controller and what it is made of.

    Attributes:
        J: The optimal long-run cost per step.
        P: The solution of the control Riccati equation, (n, n).
        K: The state-feedback gain (R + BᵀPB)⁻¹BᵀPA, (p, n). With S = 0, u_t = -K x̂_{t|t}.
        Sigma: The covariance of the one-step prediction error, (n, n).
        L: The filter gain ΣCᵀRe⁻¹, (n, m): x̂_{t|t} = x̂_{t|t-1} + L e_t, with e_t = y_t - C x̂_{t|t-1}.
        F: The predictor gain (AΣCᵀ + S)Re⁻¹, (n, m): x̂_{t+1|t} = A x̂_{t|t-1} + B u_t + F e_t.
        Re: The covariance CΣCᵀ + V of the innovation e_t, (m, m).
        controller: u_t = -(R + BᵀPB)⁻¹BᵀP (A x̂_{t|t-1} + F e_t). Its state is x̂_{t|t-1}.
    """

    J: float
    P: Array
    K: Array
    Sigma: Array
    L: Array
    F: Array
    Re: Array
    controller: Controller


def solve_lqg(plant: Plant, cost: Cost) -> LQGSolution:
    """The controller of least long-run cost among those in which u_t sees y_t."""
    check.instance("plant", plant, Plant)
    check.instance("cost", cost, Cost)
    A, B, C = plant.A, plant.B, plant.C
    Q, R = cost.weights(plant.m, plant.p)
    regulator = solve_dare(A, B, C.T @ Q @ C, R)
    estimator = solve_dare(A.T, C.T, plant.W, plant.V, plant.S)
    P, Sigma, F = regulator.X, estimator.X, estimator.K.T
    Re = C @ Sigma @ C.T + plant.V
    K0 = np.linalg.solve(R + B.T @ P @ B, B.T @ P)
    uncancelled = np.eye(plant.n) - B @ K0
    controller = Controller(uncancelled @ (A - F @ C), uncancelled @ F, -K0 @ (A - F @ C), -K0 @ F, dt=plant.dt)
    J = np.trace((Q + F.T @ P @ uncancelled @ F) @ Re)
    return LQGSolution(float(J), P, regulator.K, Sigma, np.linalg.solve(Re, C @ Sigma).T, F, Re, controller)
