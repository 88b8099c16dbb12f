"""The 19 DAREX benchmarks: optlqg beside SciPy and python-control.

Errors are relative, against the exact solution where there is one, and otherwise against optlqg's.
"""

import json

import numpy as np
from common import data_dir, result_path

from optlqg import cross_check_dare


def row(example):
    exact = example.get("X_exact")
    check = cross_check_dare(*(example.get(name) for name in "ABQRS"))
    best, peers = check.solution, {each.backend: each for each in check.rows}
    error = "-" if exact is None else f"{np.linalg.norm(best.X - exact) / np.linalg.norm(exact):.0e}"
    cells = [example["name"].removeprefix("darex_"), f"{best.condition:.0e}", f"{best.error:.0e}", error]
    cells += [
        "failed" if peers[name].distance is None else f"{peers[name].distance:.0e}" for name in ("scipy", "control")
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    lines = ["| example | condition | estimate | optlqg | SciPy | python-control |", "|---" * 6 + "|"]
    lines += map(row, json.loads((data_dir() / "darex.json").read_text()))
    print(*lines, sep="\n")
    result_path("riccati_darex.md").write_text("\n".join(lines) + "\n")
