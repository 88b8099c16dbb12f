"""How often the balls hold a realisation of the true plant, and how often the automatic order is right."""

import argparse

import numpy as np
from common import study_plants

from optlqg import confidence_set, explore, identify
from optlqg.identification import oracle_realization

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--method", default="markov")
    given = parser.parse_args()
    print(f"{'plant':12} {'coverage':>8}  median radius / true 95% error (A, B, C)  right order at 20 000 steps")
    for name, plant in study_plants().items():
        radii, errors, right = [], [], 0
        for seed in range(given.trials):
            fit = identify(explore(plant, 3000, seed=seed), plant.n, given.method, warn=False)
            ball = confidence_set(fit, 0.05, seed=10**6 + seed)
            radii.append(ball.radii)
            errors.append(ball.distances(oracle_realization(fit, plant)))
            right += identify(explore(plant, 20_000, seed=seed), backend="closed-form", warn=False).model.n == plant.n
        coverage = np.less_equal(errors, radii).all(axis=1).mean()
        ratios = np.median(radii, axis=0) / np.quantile(errors, 0.95, axis=0)
        print(f"{name:12} {coverage:8.1%}  {ratios.round(2)!s:41} {right / given.trials:.1%}", flush=True)
