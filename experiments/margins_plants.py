"""An LQG design and its margins for each published plant, checked by a second route.

Q = R = W = V = I. A continuous plant is sampled at 0.3/max|pole|, but no faster than at 1e-3.
Usage: python experiments/margins_plants.py [most states]
"""

import json
import sys

import control
import numpy as np
from common import data_dir, result_path, timed
from margins_random_loops import interval_holds

from optlqg import Cost, OptLQGError, Plant, average_cost, solve_lqg, stability_margins


def sampled(entry):
    A = np.array(entry["A"])
    system = control.ss(A, entry["B"], entry["C"], entry.get("D", 0), entry["dt"])
    dt = entry["dt"] or float(f"{max(0.3 / np.abs(np.linalg.eigvals(A)).max(), 1e-3):.0e}")
    return Plant.from_control(system, dt=dt)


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
    for entry in json.loads((data_dir() / "plants.json").read_text()):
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
