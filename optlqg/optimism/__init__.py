"""The optimistic model of a confidence set, the solvers that search for it, and a bound on how far they are off."""

from optlqg.optimism.admissible import Admissible
from optlqg.optimism.attempt import Status
from optlqg.optimism.bound.search import LowerBound, optimistic_lower_bound
from optlqg.optimism.problem import BudgetExhausted, Improvement, OptimisticProblem, Solver
from optlqg.optimism.resolve import SOLVERS, resolve_solver
from optlqg.optimism.search import OptimisticModel, optimistic_model
from optlqg.optimism.solvers import SCP, FrankWolfe, Grid, MultiStart, ProjectedGradient, SciPyBaseline

__all__ = [
    "SCP",
    "SOLVERS",
    "Admissible",
    "BudgetExhausted",
    "FrankWolfe",
    "Grid",
    "Improvement",
    "LowerBound",
    "MultiStart",
    "OptimisticModel",
    "OptimisticProblem",
    "ProjectedGradient",
    "SciPyBaseline",
    "Solver",
    "Status",
    "optimistic_lower_bound",
    "optimistic_model",
    "resolve_solver",
]
