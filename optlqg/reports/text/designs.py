"""Controllers designed from logs, and their assessments."""

from optlqg.agents import Design
from optlqg.commissioning import AssessedDesign, Assessment
from optlqg.reports.table import TextTable, counted
from optlqg.reports.text.describing import describe
from optlqg.reports.text.lqg import margins_line
from optlqg.synthesis.rules import RULES


@describe.register
def _assessment(found: Assessment) -> list[TextTable]:
    (low, median, high), (least, most) = found.cost, found.risk_interval
    rows = [
        ("cost", f"{median:.4g} (90% of plausible plants: {low:.4g} to {high:.4g})"),
        ("cost of doing nothing", f"{found.idle_cost:.4g}"),
        ("risk of instability", f"{found.risk:.1%} ({least:.1%} to {most:.1%}, from {found.draws} drawn plants)"),
        ("proved stable on the predictor set", found.certified),
    ]
    return [TextTable(f"The loop is unstable on {found.risk:.1%} of the plants that fit the log", rows)]


@describe.register
def _design(found: Design) -> list[TextTable]:
    effect = f"costs {found.predicted_cost:.4g} on" if found.margins.stable else "does NOT stabilise"
    return [TextTable(f"The controller of the rule {found.rule} {effect} the model", _on_the_model(found))]


@describe.register
def _assessed(found: AssessedDesign) -> list[TextTable]:
    rows = [
        *(describe(found.assessment)[0].rows if found.assessment else ()),
        *_on_the_model(found),
        ("cost on the model used", f"{found.predicted_cost:.4g}, and {found.predicted_idle_cost:.4g} doing nothing"),
        ("method", found.method),
        ("chosen because", found.reason),
        *([("integral time", found.integral_time)] if found.integral_time else []),
        *(("operating point", each.message) for each in found.findings if each.code == "steady-gain"),
    ]
    tables = [TextTable(f"{found.verdict[0].upper()}{found.verdict[1:]}", rows), *describe(found.controller)]
    if len(found.compared) > 1:
        compared = [(each.name, each.order, f"{each.risk:.0%}", f"{each.cost:.5g}") for each in found.compared]
        tables.append(
            TextTable("Candidates, from the winner down", compared, ("method", "order", "risk", "median cost"))
        )
    return tables


def _on_the_model(found: Design) -> list[tuple[str, object]]:
    rows: list[tuple[str, object]] = [("margins on the model used", margins_line(found.margins))]
    if found.rule in RULES and (promise := RULES[found.rule].promise):
        rows.append((promise, f"{found.J:.6g}" + (f", by {found.solver}" if found.solver else "")))
    if delay := found.controller.conditioning.delay:
        rows.append(("delay", f"give the controller the outputs of {counted(delay, 'step')} ago"))
    if names := found.controller.disturbances:
        rows.append(("fed forward", ", ".join(names)))
    return rows
