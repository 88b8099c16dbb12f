"""A default run, traced: the libraries that the project names must be the ones that solve its problems."""

import inspect
from collections import defaultdict
from pathlib import Path

import control
import cvxpy as cp
import pytest
import slycot


@pytest.mark.slow
def test_cvxpy_python_control_and_slycot_do_the_work_of_a_default_run(cli, monkeypatch):
    callers = defaultdict(set)

    def trace(owner, name):
        original = getattr(owner, name)

        def traced(*args, **options):
            frame = inspect.currentframe()
            while frame := frame.f_back:
                callers[name].add(f"{Path(frame.f_code.co_filename).stem}.{frame.f_code.co_name}")
            return original(*args, **options)

        monkeypatch.setattr(owner, name, traced)

    trace(cp.Problem, "solve")
    for name in "stability_margins", "disk_margins":
        trace(control, name)
    for name in "sg02ad", "ab13dd":
        trace(slycot, name)
    report = cli("run", "--json").json

    assert {"markov.fit_markov", "realization.ho_kalman", "convex_step.solve"} <= callers["solve"]
    assert [step["backend"] for step in report["solved"]] == ["cvxpy", "cvxpy"]
    assert report["optimistic"]["steps"]["cvxpy"] > 0
    assert "design.solve_lqg" in callers["sg02ad"]
    for name in "stability_margins", "disk_margins", "ab13dd":
        assert "report.stability_margins" in callers[name]
