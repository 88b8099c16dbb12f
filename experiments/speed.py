"""Time optlqg beside its peers in one run, on one BLAS thread, and check that the answers agree.

The row for N4SID needs `pip install sippy-unipi`. Usage: python experiments/speed.py [peers growth start]
"""

import cProfile
import importlib.util
import pstats
import subprocess
import sys
import time
import tracemalloc
from functools import partial
from pathlib import Path

import control
import numpy as np
from common import timed
from riccati_speed import ratios

from optlqg import AdaptiveLQG, ExpCommit, OracleLQG, Plant, estimate_markov, explore, identify, reference_problem, run
from optlqg.identification import simulation_fit
from optlqg.lqg import optimal_cost_gradient
from optlqg.model import random_plant

PLANT, T = random_plant(4, 2, 2, seed=0), 200_000
MIMO, COST = reference_problem("mimo")


def row(name, work, peer, speed_up, target, agreement, agrees):
    """Print a ratio; where it falls short, also the functions that took the time."""
    verdict = "DISAGREES" if not agrees else "met" if speed_up >= target else "SHORT"
    print(f"{name:22} {peer:24} {speed_up:8.3g} {target:7g}  {verdict:9} {agreement}", flush=True)
    if speed_up < target:
        with cProfile.Profile() as profile:
            work()
        stats = pstats.Stats(profile)
        slowest = sorted(stats.stats.items(), key=lambda item: -item[1][2])[:4]
        shares = (
            f"{own / stats.total_tt:.0%} {name} ({Path(file).name})" for (file, _, name), (*_, own, _, _) in slowest
        )
        print(f"    the time goes to: {', '.join(shares)}")


def race(ours, theirs, rounds, repeats=1):
    """How many times faster ours is, by the best of interleaved rounds, and both answers."""
    times = [(timed(ours, repeats), timed(theirs)) for _ in range(rounds)]
    (_, answer), (_, reference) = times[-1]
    return min(peer[0] for _, peer in times) / min(own[0] for own, _ in times), answer, reference


def peers():
    print(f"{'work':22} {'against':24} {'speed-up':>8} {'target':>7}")
    work, record = partial(explore, PLANT, T, seed=0), explore(PLANT, T, seed=0)
    ratio, _, response = race(work, lambda: control.forced_response(PLANT.to_control(), U=record.u.T), 3, 3)
    error = np.abs(explore(PLANT.replace(W=0, V=0), T, seed=0).y - response.outputs.T).max()
    row("explore", work, "control.forced_response", ratio, 40, f"noise-free difference {error:.0e}", error < 1e-10)

    work = partial(estimate_markov, record, 40)
    ratio, G, H = race(work, lambda: control.markov(record.y.T, record.u.T, 40, truncate=True), 3, 3)
    error = np.abs(G - H.transpose(2, 0, 1)).max()
    row("estimate_markov", work, "control.markov", ratio, 10, f"difference {error:.0e}", error < 1e-4)

    if importlib.util.find_spec("sippy_unipi"):
        from sippy_unipi import system_identification

        work, y, u = partial(identify, record, 4), record.y.T.copy(), record.u.T.copy()
        ratio, fit, peer = race(work, lambda: system_identification(y, u, "N4SID", SS_fixed_order=4), 1, 3)
        fresh = explore(PLANT, T, seed=1)
        ours, theirs = (simulation_fit(model, fresh).mean() for model in (fit.model, Plant(peer.A, peer.B, peer.C)))
        row(
            "identify", work, "SIPPY's N4SID", ratio, 30, f"fit {ours:.2f}% against {theirs:.2f}%", ours > theirs - 0.01
        )
    else:
        print(f"{'identify':22} not timed: pip install sippy-unipi")

    work, (A, B, C) = partial(optimal_cost_gradient, PLANT, COST), (PLANT.A, PLANT.B, PLANT.C)
    P, _, K = control.dare(A, B, (C.T @ C + (C.T @ C).T) / 2, np.eye(2))
    Sigma = control.dare(A.T, C.T, PLANT.W, PLANT.V)[0]
    filtered = Sigma - Sigma @ C.T @ np.linalg.solve(C @ Sigma @ C.T + PLANT.V, C @ Sigma)
    error = abs(work().J / (np.trace(P @ PLANT.W + A.T @ P @ B @ K @ filtered) + np.trace(PLANT.V)) - 1)
    ratio = 1 / ratios(4, 20)["optimal_cost_gradient"]
    row("J* with its gradient", work, "two of control.dare", ratio, 1, f"J* differs by {error:.0e}", error < 1e-10)

    rng, work = np.random.default_rng(0), partial(run, ExpCommit(3), MIMO, COST, 10**7, seed=0)
    ratio, result, _ = race(work, lambda: [rng.standard_normal((10**5, 5)).size for _ in range(100)], 3)
    excess = result.controller_cost / result.J_star - 1
    row("ExpCommit, T = 1e7", work, "drawing its noise", ratio, 0.2, f"excess cost {excess:.4%}", excess < 1e-3)


def measure(label, work):
    seconds = timed(work)[0]
    tracemalloc.start()
    work()
    print(f"{label:44} {seconds:7.2f} s {tracemalloc.get_traced_memory()[1] / 1e6:7.0f} MB", flush=True)
    tracemalloc.stop()


def growth():
    run(ExpCommit(3), MIMO, COST, 10**5, seed=0)  # loads what is loaded on first use
    for agent in (ExpCommit(3), AdaptiveLQG(3)):
        for steps in (10**6, 10**7, 10**8):
            measure(f"{type(agent).__name__}, T = {steps:.0e}", partial(run, agent, MIMO, COST, steps, seed=0))
    for steps, horizon in ((10**5, 20), (10**5, 100), (10**5, 400), (10**6, 20), (10**7, 20)):
        log = explore(PLANT, steps, seed=0)
        measure(f"identify, {steps:.0e} steps, horizon {horizon}", partial(identify, log, 4, horizon=horizon))
    for n in (5, 20, 50):
        large = random_plant(n, 2, 2, seed=0)
        measure(f"run, T = 1e6, n = {n}", partial(run, OracleLQG(large), large, COST, 10**6, seed=0))
        measure(f"identify, 1e5 steps, n = {n}", partial(identify, explore(large, 10**5, seed=0), n, warn=False))


def start():
    for arguments in (["-c", "pass"], ["-c", "import optlqg"], ["-m", "optlqg", "--help"]):
        times = []
        for _ in range(5):
            began = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            times.append(time.perf_counter() - began)
        print(f"python {' '.join(arguments):37} {min(times):7.2f} s")


if __name__ == "__main__":
    for part in (peers, growth, start):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
