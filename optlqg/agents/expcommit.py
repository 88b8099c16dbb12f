"""Algorithm 1 of Lale, Azizzadenesheli, Hassibi and Anandkumar."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from optlqg.agents.explore_commit import Commitment, ConfidentCommit
from optlqg.agents.protocol import Policy, Task
from optlqg.lqg import LQGSolution, solve_lqg
from optlqg.model import ConfidenceSet, Cost, Plant
from optlqg.optimism import Admissible, OptimisticModel, optimistic_model, resolve_solver


@dataclass(frozen=True, kw_only=True)
class ExpCommit(ConfidentCommit):
    """Explore with Gaussian input, then commit to the controller of the most optimistic plausible model.

    ``ExpCommit(order, ...)`` takes the settings of `ExploreThenCommit` and `ConfidentCommit`, and these.

    Attributes:
        solver: The optimistic solver: a built-in name, or an object or function of your own.
        admissible: The set 𝒮 that the model must lie in.
        designer: From the optimistic model and the cost to its LQG solution.
    """

    solver: Any = "scp"
    admissible: Admissible | None = None
    designer: Callable[[Plant, Cost], LQGSolution] = solve_lqg

    def __post_init__(self) -> None:
        super().__post_init__()
        resolve_solver(self.solver)

    def policy(self, task: Task) -> Policy:
        """Algorithm 1, a line to a step."""
        data = (yield self.exploration(task)).record
        fit = self.identify(data, task)
        ball = self.confidence(fit, task)
        best = self.optimistic(ball, task, T=task.T or fit.steps**1.5)
        controller = self.designer(best.model, task.cost).controller
        yield self.commit(Commitment(fit, best.model, controller, best.J, ball, best), data, task)

    def optimistic(self, ball: ConfidenceSet, task: Task, T: float) -> OptimisticModel:
        """The admissible plant of least J* in the balls, with a proof where one is found that it is within T^(-1/3)."""
        task.progress("Choosing the optimistic model", 0.0)
        return optimistic_model(ball, task.cost, self.solver, admissible=self.admissible, tolerance=T ** (-1 / 3))
