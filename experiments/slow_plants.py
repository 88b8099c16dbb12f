"""`AdaptiveLQG` on generated stable plants with poles up to 0.999, from rest and with no stabiliser.

Usage: slow_plants.py [first seed] [plants] [setting=number ...]. Each run has 5000 steps.
"""

import json
import sys

import common  # noqa: F401  (one BLAS thread)
import numpy as np
import scipy.linalg

from optlqg import AdaptiveLQG, Cost, Plant, run
from optlqg.model import random_plant

KINDS = "random", "repeated", "integrating", "lags"


def slow_problem(seed: int) -> tuple[str, Plant, Cost]:
    """The slowest pole is 1 - 10^U(-3, -1). Sensor noise and the price of input each span two decades or more."""
    rng, kind = np.random.default_rng([26, seed]), KINDS[seed % len(KINDS)]
    radius, n, (m, p) = 1 - 10 ** rng.uniform(-3, -1), int(rng.integers(2, 5)), rng.integers(1, 3, 2)
    plant = random_plant(n, m, p, rng, radius=radius)
    A, B, C = plant.A, plant.B, plant.C
    if kind == "repeated":  # one Jordan block of two or three, beside quicker modes
        size = min(n, int(rng.integers(2, 4)))
        block = radius * np.eye(size) + rng.uniform(0.1, 0.5) * np.eye(size, k=1)
        A = scipy.linalg.block_diag(block, np.diag(rng.uniform(-0.5, 0.8, n - size)))
    elif kind == "integrating":  # one or two masses, of which the positions, or all states, are measured
        masses, dt = int(p), rng.uniform(0.1, 0.5)
        A, B = radius * np.kron(np.eye(masses), [[1, dt], [0, 1]]), np.kron(np.eye(masses), [[dt**2 / 2], [dt]])
        C = np.eye(2 * masses)[:: int(m)]
    elif kind == "lags":  # a slow lag, fed by quicker ones
        poles = np.r_[radius, rng.uniform(0.3, 0.95, n - 1)]
        A = np.diag(poles) + np.diag(1 - poles[1:], k=1)
    plant = Plant(A, B, C, W=0.25, V=10 ** rng.uniform(-2, 0))
    return kind, plant, Cost(1, 10 ** rng.uniform(-2, 1))


if __name__ == "__main__":
    first, count = (int(each) for each in sys.argv[1:3] or (0, 200))
    settings = {name: json.loads(value) for name, value in (each.split("=") for each in sys.argv[3:])}
    rows = []
    for seed in range(first, first + count):
        kind, plant, cost = slow_problem(seed)
        result = run(AdaptiveLQG(plant.n, **settings), plant, cost, 5000, seed)
        J, mean = result.controller_cost, result.J_star + result.regret / result.steps
        rows.append(
            (J / result.J_star, J / result.idle_cost, result.pseudo_regret / result.J_star, mean / result.idle_cost)
        )
        print(seed, kind, *(f"{figure:.4g}" for figure in rows[-1]), getattr(result, "warning", ""), flush=True)
    optimal, idle, regret, whole = np.transpose(rows)
    print(f"last controller: within 10% of J* in {np.sum(optimal <= 1.1)} of {count}; median {np.median(optimal):.4f}")
    print(f"  over 10% worse than doing nothing in {np.sum(idle > 1.1)}; the whole run, in {np.sum(whole > 1.1)}")
    print("pseudo-regret / J*, median, 90% and worst:", *(f"{each:.3g}" for each in np.quantile(regret, [0.5, 0.9, 1])))
