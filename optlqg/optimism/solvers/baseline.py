"""The solver that one would write first."""

from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from optlqg._checks import Array
from optlqg.model.matrices import spectral_radius
from optlqg.optimism.problem import BudgetExhausted, OptimisticProblem

NO_CONTROLLER = 1e12


@dataclass(frozen=True)
class SciPyBaseline:
    """SciPy's SLSQP at its default settings, with finite differences, under the three norms and ρ(A).

    Its iterates leave the balls slightly, so each is also projected and evaluated, and the best of those counts.
    """

    name: ClassVar[str] = "scipy"

    def __call__(self, problem: OptimisticProblem) -> Array:
        """The best point found."""
        from scipy.optimize import minimize

        def slack(theta: Array) -> Array:
            plant = problem.plant(theta)
            room = np.subtract(problem.ball.radii, problem.ball.distances(plant))
            return np.append(room, 1 - problem.admissible.margin - spectral_radius(plant.A))

        with suppress(BudgetExhausted):
            minimize(
                lambda theta: min(problem.value(theta), NO_CONTROLLER),
                problem.start,
                method="SLSQP",
                constraints={"type": "ineq", "fun": slack},
                callback=lambda theta: problem.value(problem.project(theta)),
            )
        return problem.best
