"""The optimistic solvers' accuracy, the lower bound's gap, and the time to reach SciPy's J at n = 10."""

import numpy as np
from common import result_path

from optlqg import ConfidenceSet, Cost, optimistic_lower_bound, optimistic_model, solve_lqg
from optlqg.model import random_plant
from optlqg.optimism import SOLVERS
from optlqg.reports.figure import save_figure
from optlqg.reports.solvers import solvers_figure
from optlqg.studies.solvers import Case, compare_solvers, solver_suite

COST = Cost(1, 1)


def random_ball(rng: np.random.Generator, n: int, radii: np.ndarray, correlated: bool, most: int = 2) -> ConfidenceSet:
    plant = random_plant(n, *rng.integers(1, most + 1, 2), rng, radius=rng.uniform(0.5, 0.95))
    if correlated:
        S = rng.standard_normal((plant.n, plant.m))
        plant = plant.replace(S=0.2 * S / np.linalg.norm(S, 2))
    return ConfidenceSet(plant, *radii)


def speed() -> None:
    balls = [ConfidenceSet(random_plant(10, 2, 2, seed), *[radius] * 3) for seed in range(2) for radius in (0.01, 0.1)]
    ratios: dict[str, list[float]] = {}
    for ball in balls:
        names = ["scipy", *(name for name in SOLVERS if name not in ("scipy", "grid", "multistart"))]
        baseline, *others = compare_solvers(names, [Case("n10", ball, COST, ball.center)], certify=False)
        for trial in others:
            reached = next((step.seconds for step in trial.history if step.J <= baseline.J * (1 + 1e-6)), np.inf)
            ratios.setdefault(trial.solver, []).append(baseline.history[-1].seconds / reached)
    for name, values in ratios.items():
        print(f"n = 10: {name} reaches SciPy's J {np.median(values):.0f} times sooner (least {min(values):.1f})")


def gaps(rng: np.random.Generator) -> None:
    for label, sizes, radius, most in (
        ("n 2-6", (2, 7), 0.01, 2),
        ("n 2-6", (2, 7), 0.1, 2),
        ("scalar", (1, 2), 0.1, 1),
    ):
        found, above = [], 0
        for i in range(20):
            ball = random_ball(rng, rng.integers(*sizes), np.full(3, radius), i % 2 == 1, most)
            best = optimistic_model(ball, COST)
            bound = optimistic_lower_bound(ball, COST, near=best.model).value
            above += bound > min(best.J, *(solve_lqg(ball.sample(rng, extreme=True), COST).J for _ in range(50)))
            found.append(1 - bound / best.J)
        print(f"{label}, radius {radius}: median gap {np.median(found):.3%}, worst {max(found):.2%}, violated {above}")


def accuracy(label: str, cases: list[Case]) -> None:
    trials = compare_solvers(SOLVERS, cases, budget=2000, certify=label == "suite")
    for name in SOLVERS:
        excess = np.array([trial.excess for trial in trials if trial.solver == name])
        print(f"{label}: {name:20} within 0.1% on {np.sum(excess <= 1e-3)} of {len(cases)}, worst {excess.max():.3%}")
    if label == "suite":
        print(f"suite: least certified gap {min(trial.gap for trial in trials):.1e}")
        save_figure(solvers_figure(trials, cases[-2]), result_path("solvers.png"))


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    gaps(rng)
    speed()
    accuracy("suite", solver_suite("full"))
    fresh = [random_ball(rng, rng.integers(1, 5), rng.uniform(0, 0.1, 3), i % 2 == 1) for i in range(50)]
    accuracy("random", [Case(f"random-{i}", ball, COST, ball.center) for i, ball in enumerate(fresh)])
