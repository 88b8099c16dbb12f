"""``optlqg identify``."""

from pathlib import Path
from typing import Annotated

import typer

from optlqg.cli import options
from optlqg.cli.fitting import FitOptions, fit_logs, print_model, with_fit_options
from optlqg.cli.output import print_json, print_warning, progress


@with_fit_options
def command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="One or more logs of one plant.")],
    fitting: FitOptions,
    seed: options.Seed = 0,
    out: options.Stored = None,
    json: options.Json = False,
) -> None:
    """Fit a model and its confidence set to measured logs.

    --out stores them as JSON, or exports them as .mat.
    """
    from optlqg.files import save

    options.require_other_file(out, logs)
    with progress("Reading") as update:
        model, evidence = fit_logs(logs, fitting, seed, update)
    if out:
        save(out, model)
    if json:
        print_json({"model": model, **evidence})
    else:
        print_model(model, evidence)
    for message in model.warnings:
        print_warning(message)
