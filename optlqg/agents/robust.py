"""Explore, then commit to the controller with the best guarantee."""

from dataclasses import dataclass

from optlqg.agents.explore_commit import Commitment, ConfidentCommit
from optlqg.agents.protocol import Policy, Task
from optlqg.robust import robust_h2


@dataclass(frozen=True)
class RobustCommit(ConfidentCommit):
    """Explore as `ExpCommit` does, then commit to `robust_h2` of the confidence set. Its J is the certified bound."""

    def policy(self, task: Task) -> Policy:
        data = (yield self.exploration(task)).record
        fit = self.identify(data, task)
        ball = self.confidence(fit, task)
        design = robust_h2(ball, task.cost, progress=task.progress)
        yield self.commit(Commitment(fit, fit.model, design.controller, design.bound, ball), data, task)
