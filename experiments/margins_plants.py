"""An LQG design and its margins for each published plant, checked by a second route.

Q = R = I.
Usage: python experiments/margins_plants.py [most states]
"""

import sys

from common import published_plants, result_path, sampled, timed
from margins_random_loops import interval_holds

from optlqg import Cost, OptLQGError, average_cost, solve_lqg, stability_margins


def row(entry):
    plant, cost = sampled(entry), Cost(1, 1)
    design = solve_lqg(plant, cost)
    seconds, margins = timed(lambda: stability_margins(plant, design.controller))
    residual = max(design.regulator.residual, design.estimator.residual)
    gap = abs(average_cost(plant, cost, design.controller) / design.J - 1)
    holds = interval_holds(plant, design.controller, *margins.gain, points=20)
    return (
        f"{plant.dt:g} | {residual:.0e} | {gap:.0e} | {margins.gain[0]:.4g} to {margins.gain[1]:.4g} | "
        f"{'yes' if holds else 'NO'} | {margins.phase:.1f} | {margins.disk:.3g} | {seconds:.2f}"
    )


def main(most):
    lines = [
        "| plant | n | dt | residual | J against Lyapunov | gain | eigenvalues confirm | phase | disk | seconds |",
        "|---" * 10 + "|",
    ]
    for entry in published_plants():
        if len(entry["A"]) <= most:
            try:
                cells = row(entry)
            except OptLQGError as error:
                cells = f"error: {error}"
            lines.append(f"| {entry['name']} | {len(entry['A'])} | {cells} |")
            print(lines[-1], flush=True)
    result_path("margins_plants.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
