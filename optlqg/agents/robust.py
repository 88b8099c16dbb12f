"""Explore, then commit to the controller with the best guarantee."""

from dataclasses import dataclass

from optlqg.agents.explore_commit import Commitment, ConfidentCommit
from optlqg.agents.protocol import Task
from optlqg.identification import Fit
from optlqg.robust import robust_h2


@dataclass(frozen=True)
class RobustCommit(ConfidentCommit):
    """Explore as `ExpCommit` does, then commit to `robust_h2` of the confidence set. Its J is the certified bound."""

    def decide(self, fit: Fit, task: Task) -> Commitment:
        ball = self.confidence(fit, task)
        design = robust_h2(ball, task.cost, progress=task.progress)
        return Commitment(fit, fit.model, design.controller, design.bound, ball)
