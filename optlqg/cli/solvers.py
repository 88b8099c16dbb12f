"""``optlqg solvers``."""

from typing import Annotated

import typer

from optlqg.cli import options
from optlqg.cli.output import print_json, print_table, progress
from optlqg.errors import InputError, NoSolutionError

TABLE_VERSION = 1
_COLUMNS = "case", "solver", "status", "J", "excess", "gap", "true_cost", "evaluations", "seconds", "message"


def command(
    solvers: Annotated[
        list[str] | None,
        typer.Option("--solver", help="A built-in name, module:name or file.py:name; repeat it [default: built-ins]."),
    ] = None,
    suite: Annotated[str, typer.Option("--suite", help="quick (n up to 3) or full (n up to 20).")] = "quick",
    only: Annotated[str, typer.Option("--case", metavar="TEXT", help="Only the cases whose names hold this.")] = "",
    budget: Annotated[int, typer.Option("--budget", min=1, help="Evaluations of J* for each solver and case.")] = 5000,
    check: Annotated[bool, typer.Option("--check", help="Run the conformance suite instead.")] = False,
    seed: options.Seed = 0,
    out: options.Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Compare optimistic solvers over a seeded suite.

    --out writes the table as .csv or .json. --plot draws performance profiles and a slice of the last case.
    """
    from optlqg._documents import write_document
    from optlqg.files.csv_writer import write_csv
    from optlqg.optimism import SOLVERS
    from optlqg.studies.solvers import compare_solvers, solver_suite

    if check:
        if out or plot:
            raise InputError("--check writes no table and draws no figure")
        _conformance(solvers or ["scp"], json)
        return
    if out and out.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"cannot write {out}: its name must end in .csv or .json")
    with progress("Building the suite") as update:
        whole = solver_suite(suite, seed)
        if not (cases := [case for case in whole if only in case.name]):
            raise InputError(f"no case has {only!r} in its name; they are {', '.join(case.name for case in whole)}")
        trials = compare_solvers(solvers or SOLVERS, cases, budget=budget, seed=seed, progress=update)
    report = {"suite": suite, "seed": seed, "budget": budget, "trials": trials}
    rows = [[getattr(trial, name) for name in _COLUMNS] for trial in trials]
    if out and out.suffix.lower() == ".csv":
        write_csv(out, _COLUMNS, rows)
    elif out:
        write_document(out, "solver-comparison", TABLE_VERSION, report)
    if json:
        print_json(report)
    else:
        shown = [[*row[:4], f"{row[4]:.3%}", f"{row[5]:.2%}", *row[6:8], f"{row[8]:.2f}", row[9]] for row in rows]
        print_table("Excess is over the best J found, and gap over the certified bound", _COLUMNS, shown)
    if plot:
        from optlqg.reports.figure import save_figure
        from optlqg.reports.solvers import solvers_figure

        save_figure(solvers_figure(trials, cases[-1]), plot)


def _conformance(solvers: list[str], json: bool) -> None:
    from optlqg.studies.solvers import check_solver

    with progress("Checking"):
        checks = {solver: check_solver(solver) for solver in solvers}
    if json:
        print_json(checks)
    else:
        for solver, found in checks.items():
            print_table(solver, ("the solver", "passed", ""), [(each.name, each.passed, each.detail) for each in found])
    if failed := sum(not each.passed for found in checks.values() for each in found):
        raise NoSolutionError(f"{failed} conformance check(s) failed")
