"""LQG for a known plant: Riccati and Lyapunov equations, exact costs and their gradients."""

from optlqg.lqg.cost import CostGradient, average_cost, cost_gradient, optimal_cost_gradient
from optlqg.lqg.design import LQGSolution, solve_lqg
from optlqg.lqg.lyapunov import solve_lyapunov
from optlqg.lqg.norm import hinf_norm
from optlqg.lqg.riccati.solve import DareSolution, solve_dare

__all__ = [
    "CostGradient",
    "DareSolution",
    "LQGSolution",
    "average_cost",
    "cost_gradient",
    "hinf_norm",
    "optimal_cost_gradient",
    "solve_dare",
    "solve_lqg",
    "solve_lyapunov",
]
