"""Agents that learn to control, and `run`, which measures their regret."""

from optlqg.agents.agent import Agent
from optlqg.agents.baselines import CertaintyEquivalence, OracleLQG
from optlqg.agents.design import Design, design_controller
from optlqg.agents.expcommit import ExpCommit
from optlqg.agents.explore_commit import Commitment, ConfidentCommit, ExploreThenCommit
from optlqg.agents.protocol import Outcome, Phase, Policy, Stretch, Task
from optlqg.agents.robust import RobustCommit
from optlqg.agents.runner import Run, run
from optlqg.agents.stepper import Stepper

__all__ = [
    "Agent",
    "CertaintyEquivalence",
    "Commitment",
    "ConfidentCommit",
    "Design",
    "ExpCommit",
    "ExploreThenCommit",
    "OracleLQG",
    "Outcome",
    "Phase",
    "Policy",
    "RobustCommit",
    "Run",
    "Stepper",
    "Stretch",
    "Task",
    "design_controller",
    "run",
]
