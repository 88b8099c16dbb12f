"""optlqg margins: how far a loop is from instability."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optlqg.cli import options, output
from optlqg.errors import OptLQGWarning

if TYPE_CHECKING:
    from optlqg.lqg import StabilityMargins

ControllerFile = Annotated[
    Path | None, typer.Option("--controller", metavar="FILE", help="The controller [default: the plant's LQG one].")
]


def command(
    problem: options.Problem = options.EXAMPLE,
    controller_file: ControllerFile = None,
    dt: options.Dt = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Gain, phase, delay and disk margins of a plant with its controller."""
    from optlqg.files import read_controller, read_problem
    from optlqg.lqg import solve_lqg, stability_margins

    plant, cost = read_problem(problem, dt=dt)
    output.warn_if_slow(plant.n)
    controller = read_controller(controller_file) if controller_file else solve_lqg(plant, cost).controller
    if controller.dt != 1 and not math.isclose(controller.dt, plant.dt, rel_tol=1e-3):
        message = f"the controller was made for dt = {controller.dt:g}, but is run at the plant's dt = {plant.dt:g}"
        warnings.warn(message, OptLQGWarning, stacklevel=1)
    with output.progress("Finding the margins"):
        margins = stability_margins(plant, controller)
    if plot and margins.stable:
        from optlqg.reports import save_figure
        from optlqg.reports.margins import margins_figure

        save_figure(margins_figure(plant, controller, margins), plot)
    elif plot:
        warnings.warn(f"the loop is unstable, so {plot} was not drawn", OptLQGWarning, stacklevel=1)
    if as_json:
        output.print_json(margins)
        return
    output.print_table(
        f"Margins of {problem} with {controller_file or 'its LQG controller'}", (), _margin_rows(margins)
    )
    if margins.stable:
        header = "channel", "phase (degrees)", "delay (time)", "crossover (rad/time)"
        rows = [
            (f"{side} {number}", channel.phase, channel.delay, channel.crossover)
            for side, loop in (("input", margins.input), ("output", margins.output))
            for number, channel in enumerate(loop.channels, start=1)
        ]
        output.print_table("A loop at a time", header, rows)


def _margin_rows(margins: StabilityMargins) -> list[tuple[str, str]]:
    if not margins.stable:
        return [("closed loop", f"UNSTABLE (radius {margins.radius:.6g})")]
    labels = (
        "closed loop",
        "gain interval",
        "phase margin",
        "delay margin",
        "disk margin at the input",
        "disk margin at the output",
        "peak S and T at the input",
        "peak S and T at the output",
    )
    return list(zip(labels, _cells(margins), strict=True))


def _cells(margins: StabilityMargins) -> list[str]:
    sides = margins.input, margins.output
    return [
        f"stable (radius 1 - {1 - margins.radius:.3g})"
        if margins.radius > 0.9999
        else f"stable (radius {margins.radius:.6g})",
        "{:.6g} to {:.6g}".format(*margins.gain),
        f"{margins.phase:.4g} degrees",
        f"{margins.delay:.4g}",
        *(
            "{:.4g} (gain {:.3g} to {:.3g}, {:.3g} degrees)".format(side.disk, *side.disk_gain, side.disk_phase)
            for side in sides
        ),
        *(f"{side.sensitivity:.4g} and {side.complementary:.4g}" for side in sides),
    ]
