"""The paper's assumptions and bounds as numbers, checks of its identities, and a planner of the exploration."""

from optlqg.theory.assumptions import Assumptions, oracle_assumptions
from optlqg.theory.bounds import Bounds, Constants, oracle_bounds
from optlqg.theory.identities import Decomposition, bellman_residual, oracle_decomposition
from optlqg.theory.planner import Plan, oracle_plan, plan_exploration

__all__ = [
    "Assumptions",
    "Bounds",
    "Constants",
    "Decomposition",
    "Plan",
    "bellman_residual",
    "oracle_assumptions",
    "oracle_bounds",
    "oracle_decomposition",
    "oracle_plan",
    "plan_exploration",
]
