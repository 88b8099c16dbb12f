"""``optlqg bounds``."""

from typing import TYPE_CHECKING, Annotated

import typer

from optlqg.cli import options
from optlqg.cli.output import print_json, print_table, progress

if TYPE_CHECKING:
    from optlqg.theory import Bounds


def command(
    problem: options.Problem = options.EXAMPLE,
    steps: options.Steps = 1_000_000,
    explore_steps: options.ExploreSteps = None,
    horizon: options.Horizon = None,
    sigma_u: options.SigmaU = 1.0,
    delta: options.Delta = 0.05,
    c: Annotated[float, typer.Option("--c", help="The unstated constant in N_w.")] = 1.0,
    c_prime: Annotated[float, typer.Option("--c-prime", help="The unstated constant in R_e.")] = 1.0,
    c1: Annotated[float, typer.Option("--c1", help="The first unstated constant in T_L.")] = 1.0,
    c2: Annotated[float, typer.Option("--c2", help="The second.")] = 1.0,
    sigma: Annotated[float | None, typer.Option("--sigma", help="Between max(rho, upsilon) and 1.")] = None,
    radius: Annotated[float | None, typer.Option("--radius", help="Take suprema over balls of this radius.")] = None,
    plan: Annotated[bool, typer.Option("--plan", help="Also recommend T_exp and sigma_u, by simulation.")] = False,
    dt: options.Dt = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Evaluate the paper's assumptions and bounds for a plant."""
    from optlqg.files import read_problem
    from optlqg.model import ConfidenceSet
    from optlqg.theory import Constants, oracle_bounds, oracle_plan

    plant, cost = read_problem(problem, dt=dt)
    with progress("Evaluating"):
        found = oracle_bounds(
            plant,
            cost,
            steps,
            T_exp=explore_steps,
            horizon=horizon,
            sigma_u=sigma_u,
            delta=delta,
            constants=Constants(c=c, c_prime=c_prime, c1=c1, c2=c2, sigma=sigma),
            ball=None if radius is None else ConfidenceSet(plant, radius, radius, radius),
        )
        planned = oracle_plan(plant, cost, steps, seed) if plan else None
    if json:
        report = {"assumptions": found.assumptions, "constants": found.constants, "binding": found.binding}
        print_json({**report, **found.values, **found.times, "plan": planned})
        return
    _print(found)
    if planned:
        rows = [("T_exp", planned.T_exp), ("sigma_u", planned.sigma_u), ("expected pseudo-regret", planned.regret)]
        print_table("Recommended exploration", (), rows)


def _print(found: "Bounds") -> None:
    a = found.assumptions
    print_table(
        "Assumptions",
        ("", "holds", "values"),
        [
            ("stable", a.holds["stable"], f"rho(A) {a.rho_A:.4g}, Phi(A) {a.Phi:.4g}"),
            ("minimal", a.minimal, f"kappa {a.kappa:.4g}"),
            ("contractible", a.holds["contractible"], f"rho {a.rho:.4g}, upsilon {a.upsilon:.4g}"),
            ("", "", f"D {a.D:.4g}, Gamma {a.Gamma:.4g}, zeta {a.zeta:.4g} ({a.taken})"),
            ("isotropic noise", a.isotropic, ""),
        ],
    )
    print_table("Constants that the paper leaves unstated", (), vars(found.constants).items())
    print_table("Bounds (inf where an assumption fails)", (), found.values.items())
    rows = [(name, value, "binds" * (name == found.binding)) for name, value in found.times.items()]
    print_table("Least exploration T_0, and its parts there", (), rows)
