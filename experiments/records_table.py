"""Score method="best" on eight measured records, beside the best of SIPPY and python-control.

Method: subtract the mean of the first two thirds, fit on them, simulate the whole record from a zero state, and
score the last third by 100 (1 - |y - ŷ| / |y - mean y|), averaged over outputs. Every file gets the same settings.
"""

import numpy as np
from common import data_dir, timed

from optlqg import Record, identify, read_record
from optlqg.identification import simulation_fit

# File: inputs and outputs (from 0), order, and the best peer's score as published with the data.
RECORDS = {
    "dryer.dat": ([0], [1], 4, 83.8),
    "DCmotor_prbs_open_exp.csv": ([1], [2], 2, 96.7),
    "winding.dat": ([0, 1, 2, 3, 4], [5, 6], 6, 64.9),
    "glassfurnace.dat": ([1, 2, 3], [4, 5, 6, 7, 8, 9], 5, 40.5),
    "dryer2.dat": ([1, 2, 3], [4, 5, 6], 6, -49),
    "tclab_mimo.txt": ([1, 2], [3, 4], 4, -94),
    "CD_player_arm_dat.mat": ([0, 1], [2, 3], 8, -669),
    "flutter.dat": ([0], [1], 6, -943),
}


def score(name: str) -> None:
    inputs, outputs, order, peer = RECORDS[name]
    log = read_record(data_dir() / "records" / name, inputs, outputs)
    split = 2 * len(log) // 3
    record = Record(log.u - log.u[:split].mean(axis=0), log.y - log.y[:split].mean(axis=0), log.dt)
    seconds, fit = timed(lambda: identify(record[:split], order, "best", warn=False))
    ours = np.mean(simulation_fit(fit.model, record, start=split))
    chosen = next(candidate for candidate in fit.candidates if candidate.chosen)
    codes = ", ".join(sorted({finding.code for finding in fit.findings}))
    print(f"{name:26} {ours:7.1f} {peer:9.1f} {seconds:7.1f}  {chosen.start + ', ' + chosen.criterion:34} {codes}")


if __name__ == "__main__":
    print(f"{'file':26} {'optlqg':>7} {'best peer':>9} {'seconds':>7}  {'chosen':34} warnings")
    for name in RECORDS:
        score(name)
