"""Time optlqg beside its peers in one run, on one BLAS thread, and check that the answers agree.

The row for N4SID needs `pip install sippy-unipi`. The cost gradient's row is in riccati_speed.py.
"""

import importlib.util
import subprocess
import sys
import time
import tracemalloc

import control
import numpy as np
from common import timed

from optlqg import ExpCommit, OracleLQG, Plant, estimate_markov, explore, identify, reference_problem, run
from optlqg.identification import simulation_fit
from optlqg.model import random_plant

PLANT, T = random_plant(4, 2, 2, seed=0), 200_000
MIMO, COST = reference_problem("mimo")


def row(work: str, against: str, ratio: float, target: str, agreement: str) -> None:
    print(f"{work:24} {against:26} {ratio:7.1f}  {target:14} {agreement}", flush=True)


def peers() -> None:
    ours, record = timed(lambda: explore(PLANT, T, seed=0), 5)
    theirs, response = timed(lambda: control.forced_response(PLANT.to_control(), U=record.u.T), 2)
    error = np.abs(explore(PLANT.replace(W=0, V=0), T, seed=0).y - response.outputs.T).max()
    row("explore", "control.forced_response", theirs / ours, "40 or more", f"noise-free difference {error:.0e}")

    ours, G = timed(lambda: estimate_markov(record, 40), 5)
    theirs, H = timed(lambda: control.markov(record.y.T, record.u.T, 40, truncate=True), 2)
    error = np.abs(G - H.transpose(2, 0, 1)).max()
    row("estimate_markov", "control.markov", theirs / ours, "10 or more", f"difference {error:.0e}")

    if importlib.util.find_spec("sippy_unipi"):
        from sippy_unipi import system_identification

        ours, fit = timed(lambda: identify(record, 4), 3)
        y, u = record.y.T.copy(), record.u.T.copy()
        theirs, peer = timed(lambda: system_identification(y, u, "N4SID", SS_fixed_order=4))
        fresh = explore(PLANT, T, seed=1)
        fits = [simulation_fit(model, fresh).mean() for model in (fit.model, Plant(peer.A, peer.B, peer.C))]
        row("identify", "SIPPY's N4SID", theirs / ours, "30 or more", f"fit {fits[0]:.3f}% against {fits[1]:.3f}%")

    rng = np.random.default_rng(0)
    drawing = timed(lambda: [rng.standard_normal((10**5, 5)).size for _ in range(100)], 2)[0]
    ours, result = timed(lambda: run(ExpCommit(3), MIMO, COST, 10**7, seed=0), 2)
    excess = result.controller_cost / result.J_star - 1
    row("drawing the noise", "ExpCommit at T = 1e7", ours / drawing, "5 or less", f"excess cost {excess:.4%}")


def growth(label: str, work: object) -> None:
    tracemalloc.start()
    seconds = timed(work)[0]
    print(f"{label:44} {seconds:7.2f} s {tracemalloc.get_traced_memory()[1] / 1e6:7.0f} MB", flush=True)
    tracemalloc.stop()


if __name__ == "__main__":
    print(f"{'work':24} {'times faster than':26} {'ratio':>7}  target")
    peers()
    for steps in (10**6, 10**8):
        growth(f"ExpCommit, T = {steps:.0e}", lambda steps=steps: run(ExpCommit(3), MIMO, COST, steps, seed=0))
    for steps, horizon in ((10**5, 20), (10**5, 400), (10**7, 20)):
        log = explore(PLANT, steps, seed=0)
        growth(
            f"identify, {steps:.0e} steps, horizon {horizon}", lambda log=log, H=horizon: identify(log, 4, horizon=H)
        )
    for n in (5, 50):
        large = random_plant(n, 2, 2, seed=0)
        growth(f"run, T = 1e6, n = {n}", lambda large=large: run(OracleLQG(large), large, COST, 10**6, seed=0))
    for arguments in (["-c", "import optlqg"], ["-m", "optlqg", "--help"]):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        print(f"python {' '.join(arguments):37} {time.perf_counter() - start:7.2f} s")
