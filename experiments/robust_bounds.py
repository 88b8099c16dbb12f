"""The robust bound on a fragile plant and on random sets, and the time of synthesis as n grows."""

import numpy as np
from common import FRAGILE, timed

from optlqg import ConfidenceSet, Cost, NoSolutionError, average_cost, robust_h2
from optlqg.model import random_plant
from optlqg.robust import worst_case

if __name__ == "__main__":
    plant, cost = FRAGILE
    for radius in (0.06, 0.1, 0.12):
        ball = ConfidenceSet(plant, radius, radius, radius)
        design = robust_h2(ball, cost)
        print(
            f"radius {radius}: bound {design.bound:.3f}, worst found {worst_case(ball, cost, design.controller).J:.3f}"
        )
    rng, cost, shares, refused = np.random.default_rng(0), Cost(1, 1), [], 0
    while len(shares) < 50:
        plant = random_plant(rng.integers(1, 5), *rng.integers(1, 3, 2), rng, radius=rng.uniform(0.5, 1.1))
        ball = ConfidenceSet(
            plant.replace(S=len(shares) % 2 * 0.2 * np.eye(plant.n, plant.m)), *rng.uniform(0, 0.08, 3)
        )
        try:
            design = robust_h2(ball, cost)
        except NoSolutionError:
            refused += 1
            continue
        sampled = max(average_cost(ball.sample(rng, extreme=True), cost, design.controller) for _ in range(100))
        shares.append(max(sampled, worst_case(ball, cost, design.controller).J) / design.bound)
    print(f"50 sets: worst / bound has median {np.median(shares):.3f}, most {max(shares):.6f}; {refused} more refused")
    for n in (2, 4, 6, 10):
        ball = ConfidenceSet(random_plant(n, 2, 2, seed=0), 0.03, 0.03, 0.03)
        print(f"n = {n}: {timed(lambda ball=ball: robust_h2(ball, cost))[0]:.2f} s")
