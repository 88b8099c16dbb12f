"""``optlqg run``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from optlqg.cli import options
from optlqg.cli.output import print_json, print_table, progress
from optlqg.cli.summaries import margins_row, plant_rows, radii_row
from optlqg.errors import InputError, NoSolutionError

if TYPE_CHECKING:
    from optlqg.agents import Run
    from optlqg.model import Plant


def command(
    problem: options.Problem = options.EXAMPLE,
    steps: options.Steps = 1_000_000,
    explore_steps: options.ExploreSteps = None,
    sigma_u: options.SigmaU = 1.0,
    order: options.Order = None,
    horizon: options.Horizon = None,
    delta: options.Delta = 0.05,
    radii: options.Radii = "bootstrap",
    solver: options.Solver = "scp",
    paper_noise: Annotated[
        bool, typer.Option("--paper-noise", help="Assume the paper's isotropic noise in place of estimating it.")
    ] = False,
    dt: options.Dt = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Run ExpCommit on a simulated plant and report its regret.

    With no argument, runs the built-in example. The order defaults to the plant's.
    """
    from optlqg.agents import ExpCommit, run
    from optlqg.files import read_problem
    from optlqg.identification import IsotropicNoise
    from optlqg.model.matrices import spectral_norm, spectral_radius

    plant, cost = read_problem(problem, dt=dt)
    if (radius := spectral_radius(plant.A)) >= 1:
        raise NoSolutionError(
            f"the plant is not stable (spectral radius {radius:.6g}), and ExpCommit explores in open loop; "
            "AdaptiveLQG can start from a stabilising controller"
        )
    if explore_steps is not None and explore_steps >= steps:
        raise InputError(f"--explore-steps ({explore_steps:,}) must be less than --steps ({steps:,})")
    noise = IsotropicNoise(spectral_norm(plant.W) ** 0.5, spectral_norm(plant.V) ** 0.5) if paper_noise else None
    with progress("Starting") as update:
        agent = ExpCommit(
            plant.n if order is None else order,
            T_exp=explore_steps,
            sigma_u=sigma_u,
            horizon=horizon,
            noise=noise,
            delta=delta,
            radii=options.numbers("--radii", radii) if "," in radii else radii,
            solver=solver,
        )
        result = run(agent, plant, cost, steps, seed, progress=update)
        report = {"problem": problem, "seed": seed, "T": steps, **_report(result, plant)}
    if plot:
        from optlqg.reports.figure import save_figure
        from optlqg.reports.run import run_figure

        save_figure(run_figure(result, plant), plot)
    if json:
        print_json(report)
    else:
        _print(report)


def _report(result: Run, plant: Plant) -> dict[str, Any]:
    from optlqg.agents import Commitment
    from optlqg.identification import oracle_realization
    from optlqg.lqg import stability_margins

    commitment = result.evidence
    if not isinstance(commitment, Commitment) or commitment.ball is None or commitment.optimistic is None:
        raise NoSolutionError(f"the run ended at step {result.steps:,}, before ExpCommit could commit")
    fit, ball, best = commitment.fit, commitment.ball, commitment.optimistic
    try:
        errors = ball.distances(oracle_realization(fit, plant))
    except InputError:  # the model's order is not that of the plant's minimal realisation
        errors = None
    return {
        "T_exp": fit.steps,
        "horizon": fit.horizon,
        "model": fit.model,
        "solved": fit.solved,
        "warnings": fit.findings,
        "radii": {"beta_A": ball.beta_A, "beta_B": ball.beta_B, "beta_C": ball.beta_C, "source": ball.source},
        "oracle_errors": errors,
        "optimistic": {
            name: getattr(best, name)
            for name in ("model", "J", "status", "solver", "evaluations", "contraction", "lower_bound", "certified")
        },
        "J_star": result.J_star,
        "controller": result.controller,
        "controller_cost": result.controller_cost,
        "margins": {
            "model": stability_margins(best.model, result.controller),
            "plant": stability_margins(plant, result.controller),
        },
        "regret": result.regret,
        "pseudo_regret": result.pseudo_regret,
        "steps": result.steps,
        "diverged": result.diverged,
    }


def _print(report: dict[str, Any]) -> None:
    best, radii, J_star = report["optimistic"], report["radii"], report["J_star"]

    def against_optimum(J: float) -> str:
        return f"{J:.6g} ({J / J_star - 1:+.3%} of J*)" if J_star else f"{J:.6g}"

    print_table(
        f"Identified model of {report['problem']}, from {report['T_exp']:,} of {report['T']:,} steps",
        (),
        [
            *plant_rows(report["model"]),
            ("horizon", report["horizon"]),
            *((step.step, f"{step.backend} {step.note}") for step in report["solved"]),
            *(("warning", finding.message) for finding in report["warnings"]),
        ],
    )
    rows = [("radii", radii_row([radii[f"beta_{name}"] for name in "ABC"])), ("from", radii["source"])]
    if report["oracle_errors"]:
        rows.append(("true errors (oracle)", radii_row(report["oracle_errors"])))
    print_table("Confidence set", (), rows)
    certified = "certified" if best["certified"] else "not certified"
    print_table(
        "Cost per step",
        (),
        [
            ("optimal, J*", J_star),
            ("optimistic model", f"{against_optimum(best['J'])}, by {best['solver']} ({best['status']})"),
            ("lower bound on the set", f"{best['lower_bound']:.6g}: the gap T^(-1/3) is {certified}"),
            ("committed controller", against_optimum(report["controller_cost"])),
            ("its margins on its model", margins_row(report["margins"]["model"])),
            ("and on the true plant", margins_row(report["margins"]["plant"])),
        ],
    )
    title = f"Regret: the loop DIVERGED at step {report['steps']:,}" if report["diverged"] else "Regret"
    print_table(title, (), [(name.replace("_", "-"), f"{report[name]:,.1f}") for name in ("regret", "pseudo_regret")])
