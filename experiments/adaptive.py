"""Run the sweeps in sweeps/, and one of published plants, and print their tables. A second call resumes.

Usage: python experiments/adaptive.py [reference exploration random safety rules hard published]
"""

import sys
from pathlib import Path

import numpy as np
from common import published_plants, result_path, sampled

from optlqg import AdaptiveLQG, Controller, Cost, ExpCommit, average_cost
from optlqg.files.sweep import read_sweep
from optlqg.reports.sweep import write_sweep
from optlqg.studies.sweeps import Sweep, run_sweep

NAMES = "reference", "exploration", "random", "safety", "rules", "hard", "published"


def published():
    """The stable plants of up to 11 states, 4 outputs and no feedthrough."""
    entries = [e for e in published_plants() if e["stable"] and len(e["A"]) <= 11 and len(e["C"]) <= 4 and "D" not in e]
    plants = {entry["name"]: (sampled(entry), Cost(1, 1)) for entry in entries}
    return Sweep(plants, {"expcommit": ExpCommit, "adaptive": AdaptiveLQG}, 10**6, 3)


def print_summary(sweep, result):
    for row in result.summary():
        print(
            f"{row.plant:26} {row.agent:11} {row.T:.0e} mean {row.mean:9.4g} ± {row.standard_error or 0:<8.2g} "
            f"median {row.median:9.4g} worst {row.worst:9.4g} failed {row.failed} diverged {row.diverged} "
            f"unstable {row.unstable}"
        )
    for row in result.exponents():
        if row.low is not None:
            print(f"{row.plant:26} {row.agent:11} exponent {row.exponent:.3f} ({row.low:.3f} to {row.high:.3f})")
    for name, scenario in sweep.plants.items():
        plant, J = scenario.plant, next(t.J_star for t in result.trials if t.plant == name and t.J_star)
        idle = average_cost(plant, scenario.cost, Controller.static(np.zeros((plant.p, plant.m))))
        print(f"{name:26} J* {J:.4g}; u = 0 has the regret {idle - J:.3g} a step")


def print_ratios(sweep, result):
    means = np.array([row.mean for row in result.summary()]).reshape(len(sweep.plants), -1)
    for against, theirs in (("default ExpCommit", means[:, 1]), ("its best T_exp", means[:, 1:].min(axis=1))):
        low, median, high = np.quantile(theirs / means[:, 0], [0, 0.5, 1], method="midpoint")
        print(f"times below {against}: median {median:.3g}, from {low:.3g} to {high:.3g}")


def print_safety(sweep, result):
    trials = [trial for trial in result.trials if trial.status == "ok"]
    print(f"{len(trials)} of {len(result.trials)} runs neither failed nor diverged")
    print(f"{sum(trial.fallbacks > 0 for trial in trials)} fell back")
    excess = [trial.controller_cost / trial.J_star - 1 for trial in trials]
    print(f"last controller above J*: median {np.median(excess):.3%}, worst {max(excess):.3%}")
    print(f"median pseudo-regret {np.median([trial.pseudo_regret / trial.J_star for trial in trials]):.0f} J*")
    for trial in sorted(trials, key=lambda trial: -trial.pseudo_regret)[:3]:
        print(f"{trial.plant}: pseudo {trial.pseudo_regret:.0f}, regret {trial.regret:.0f}, J* {trial.J_star:.3g}")


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        print(f"\n{name}", flush=True)
        sweep = published() if name == "published" else read_sweep(Path(__file__).parent / "sweeps" / f"{name}.toml")
        result = run_sweep(sweep, result_path(name))
        write_sweep(result, result_path(name))
        {"random": print_ratios, "safety": print_safety}.get(name, print_summary)(sweep, result)
