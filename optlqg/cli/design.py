"""``optlqg design``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optlqg.cli import options
from optlqg.cli.fitting import FitOptions, changed_options, fit_logs, print_model, with_fit_options
from optlqg.cli.output import print_json, print_table, print_warning, progress
from optlqg.cli.summaries import margins_row
from optlqg.errors import InputError

if TYPE_CHECKING:
    from optlqg.agents.design import Design
    from optlqg.model import Cost, IdentifiedModel

_PROMISES = {"ce": "optimal cost of the model", "optimism": "optimistic cost", "robust": "certified worst cost"}


@with_fit_options
def command(
    sources: Annotated[list[Path], typer.Argument(metavar="LOG... | MODEL.json", help="Logs, or a stored model.")],
    fitting: FitOptions,
    q: Annotated[str, typer.Option("--Q", metavar="WEIGHTS", help="Output weight: one number, or one each.")] = "1",
    r: Annotated[str, typer.Option("--R", metavar="WEIGHTS", help="Input weight: one number, or one each.")] = "1",
    cost_file: Annotated[
        Path | None, typer.Option("--cost", metavar="FILE", help="A file with Q and R, in place of --Q and --R.")
    ] = None,
    optimistic: Annotated[bool, typer.Option("--optimistic", help="Design for the best plant in the set.")] = False,
    robust: Annotated[bool, typer.Option("--robust", help="Guard against the worst plant in the set.")] = False,
    solver: options.Solver = "scp",
    seed: options.Seed = 0,
    out: options.Stored = None,
    json: options.Json = False,
) -> None:
    """Design a controller from logs or from a stored model.

    By default the model is taken for the truth. --out stores the controller as JSON, or exports it as .mat.
    """
    from optlqg.agents.design import design_controller
    from optlqg.files import save

    if optimistic and robust:
        raise InputError("choose one of --optimistic and --robust")
    options.require_other_file(out, sources)
    cost = _cost(q, r, cost_file)
    with progress("Reading") as update:
        if sources[0].suffix.lower() == ".json":
            model, evidence = _stored_model(sources, fitting), None
        else:
            model, evidence = fit_logs(sources, fitting, seed, update)
        for message in model.warnings:
            print_warning(message)
        update("Designing", 0.0)
        rule = "robust" if robust else "optimism" if optimistic else "ce"
        design = design_controller(model, cost, rule, solver=solver, seed=seed, progress=update)
    if out:
        save(out, design.controller)
    if json:
        print_json({"model": model, **(evidence or {}), **vars(design)})
    else:
        print_model(model, evidence)
        _print_design(design)
    if not design.margins.stable:
        print_warning("the controller does not stabilise the identified model: do not use it")
    elif design.unstable_share:
        print_warning(
            f"the controller fails to stabilise {design.unstable_share:.0%} of the plants drawn from the confidence "
            "set. Record more data, lower the order, raise --R, or try --robust"
        )


def _cost(q: str, r: str, path: Path | None) -> "Cost":
    import numpy as np

    from optlqg.files.problem import read_matrices
    from optlqg.model import Cost

    if path is None:
        diagonals = options.numbers("--Q", q), options.numbers("--R", r)
        return Cost(*(weights[0] if len(weights) == 1 else np.diag(weights) for weights in diagonals))
    if (q, r) != ("1", "1"):
        raise InputError("give either --cost, or --Q and --R")
    given = read_matrices(path)
    if not {"Q", "R"} <= given.keys():
        raise InputError(f"{path} must hold both Q and R")
    return Cost(given["Q"], given["R"])


def _stored_model(sources: list[Path], fitting: FitOptions) -> "IdentifiedModel":
    import numpy as np

    from optlqg.files import load
    from optlqg.model import Conditioning, ConfidenceSet, IdentifiedModel, Plant
    from optlqg.model.record import channel_names

    if len(sources) > 1:
        raise InputError("give one stored model, or logs, but not both")
    if unused := changed_options(fitting):
        raise InputError(f"{', '.join(unused)} can be given with logs only, and {sources[0]} is a stored model")
    stored = load(sources[0])
    if isinstance(stored, IdentifiedModel):
        return stored
    if not isinstance(stored, Plant | ConfidenceSet):
        raise InputError(f"{sources[0]} holds a {type(stored).__name__}, but a model is needed")
    plant, ball = (stored, None) if isinstance(stored, Plant) else (stored.center, stored)
    names = channel_names("u", None, plant.p), channel_names("y", None, plant.m)
    return IdentifiedModel(plant, Conditioning(np.zeros(plant.p), np.zeros(plant.m)), ball, *names, "given")


def _print_design(design: "Design") -> None:
    share = design.unstable_share
    rows = [
        (_PROMISES[design.rule], f"{design.J:.6g}" + (f", by {design.solver}" if design.solver else "")),
        ("predicted cost on the model", design.predicted_cost),
        ("margins on the model", margins_row(design.margins)),
        ("unstable on drawn plants", None if share is None else f"{share:.1%}"),
    ]
    print_table(f"Controller of order {design.controller.controller.order}", (), rows)
