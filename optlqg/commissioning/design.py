"""`design`: from a log to a controller for the rig, with its risk."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array, Seed
from optlqg._progress import Progress, no_progress
from optlqg.agents.design import unstable_share
from optlqg.commissioning.assessment import Assessment, judge
from optlqg.commissioning.disturbances import Channels
from optlqg.commissioning.integral import best_with_integral, held_outputs
from optlqg.commissioning.operating_point import SteadyEffects, operating_point, stated_point, steady_equilibria
from optlqg.commissioning.result import AssessedDesign, Contender
from optlqg.commissioning.verdict import Case, saturation
from optlqg.errors import InputError, NoSolutionError, OptLQGWarning
from optlqg.identification import Finding, identified_model
from optlqg.identification.estimators.structure import MAX_AUTOMATIC_ORDER
from optlqg.identification.evidence import FEW_STATES, Evidence, Source
from optlqg.lqg import average_cost, stability_margins
from optlqg.model import Conditioning, Controller, Cost, OperatingController, Plant
from optlqg.model.controller import idle
from optlqg.model.input_limits import input_limits, require_within
from optlqg.robust import RadiiTooLargeError, certify
from optlqg.synthesis.observer import observer_of
from optlqg.synthesis.rules import RULES, Needs, Rule, needs_of, rule_name, searching
from optlqg.synthesis.ruling import Ruling, apply_rule
from optlqg.synthesis.selection import SAFE, Candidate, Comparison, Trial
from optlqg.synthesis.task import Task

_ORDINARY = "feedback", "unstable", "no-predictors"
"""Findings that are no cause for a warning: ordinary cases for a design, and one that the verdict gives."""
_JUDGED, _CONFIRMED = 3, 0.025
"""The winner of a comparison may have been lucky. Where fresh draws show more than this risk, the next get a turn."""
_SPAN = 4.0
"""Without the log, a channel's range is taken as this many times its scale."""


def design(
    record: Source,
    cost: Cost,
    rule: str | Rule = "best",
    *,
    integral: bool = False,
    integral_time: float | None = None,
    setpoint: ArrayLike | None = None,
    u_min: ArrayLike | None = None,
    u_max: ArrayLike | None = None,
    u0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    disturbances: Sequence[str] = (),
    delta: float = 0.05,
    solver: Any = "scp",
    balls: bool = False,
    seed: Seed = 0,
    warn: bool = True,
    progress: Progress | None = None,
) -> AssessedDesign:
    """Build candidate controllers, and pick one by its cost and risk under all that the log cannot exclude.

    Args:
        record: One record or several; or a `Fit`, to choose the order or the delay yourself; or a stored model or set.
        cost: Weights on the deviations from the operating point, in the log's units.
        rule: "best" compares certainty equivalence on the model with the "cautious" family of each explanation.
            "ce" takes the model for the truth, "optimism" the best plant of its likelihood set, and "robust" guards
            against the whole predictor set. Any other rule that `AdaptiveLQG` takes will do too.
        integral: Leave no steady error under a constant load, in each output that has a weight.
        integral_time: The time constant with which a load is learnt, in the units of dt. It implies ``integral``.
            By default, the shortest that adds no risk and at most 10% to the cost.
        setpoint: The outputs to hold, None leaving one free. By default, the equilibrium nearest to the log's means.
        u_min: The least value of the inputs: one number, or one each.
        u_max: The largest.
        u0: The inputs at an equilibrium that you know. It is taken as given, in place of the estimated one.
        y0: The outputs there. Where only one of the two is given, the model supplies the other.
        disturbances: The names of inputs of the log that can be read but not set. The controller feeds them forward.
            R, the limits and ``u0`` then speak of the other inputs.
        delta: The probability that a set misses the plant, where the sets are built here.
        solver: The optimistic solver.
        balls: Give "optimism" and "robust" the paper's three balls.
        seed: For all drawn plants, and for that solver.
        warn: Whether to issue the result's warnings as `OptLQGWarning`, and the doubts about a model fitted here.
        progress: Called with what is being done and the fraction done.

    Examples:
        >>> from optlqg import Plant, explore
        >>> found = design(explore(Plant(0.9, 1, 1, W=0.25, V=0.05), 1000, seed=0), Cost(1, 1))
        >>> found.safe, found.assessment.cost[2] < found.assessment.idle_cost
        (True, True)
    """
    check.instance("cost", cost, Cost)
    rng, progress = check.generator(seed), progress or no_progress
    integral_time = None if integral_time is None else check.positive("integral_time", integral_time)
    integral = integral or integral_time is not None
    if isinstance(rule, str) and ":" not in rule:
        check.choice("rule", rule, RULES)
    if len(disturbances) and needs_of(rule) not in (Needs.LOG, Needs.NOTHING):
        raise InputError(f"the rule {rule_name(rule)!r} takes a set, in which every input can be set: leave it out")

    logged = _evidence(record, rule, delta, balls, rng, progress)
    channels = Channels.of(logged, disturbances)
    evidence, cost, point = channels.evidence, channels.cost(cost), channels.point(operating_point(logged.model))
    m, p, dt = evidence.model.plant.m, channels.p, evidence.model.plant.dt
    limits, scale = input_limits(u_min, u_max, p), np.r_[point.u_scale, point.y_scale]
    spans = _SPAN * scale if channels.ranges is None else np.ptp(channels.ranges, axis=0)
    if integral:
        held_outputs(cost.weights(m, p)[0], p)
    if rule == "best" and evidence.explanations is None:
        rule = "ce"

    task = Task(cost, m, p, None, dt, rng, progress)
    ruling = _ruling(rule, evidence, task, solver, balls)
    compared = ruling.choice.comparison or _alone(ruling, evidence, scale, task)

    def equilibria(plant: Plant) -> Array:
        return SteadyEffects(plant, compared.trial.plants, spans).equilibria()

    candidates, reason, integral_steps = list(compared.candidates), compared.reason, None
    if integral:
        progress("Adding integral action", 0.0)
        steps = integral_time and integral_time / dt
        winner, integral_steps, place = best_with_integral(compared, equilibria, scale, steps)
        candidates.insert(0, winner)
        reason = "the better ones are less safe with integral action" if place else reason
    winner, found = _judged(candidates[:1] if integral else candidates, channels, task)
    if winner is not candidates[0]:
        candidates.sort(key=lambda candidate: candidate is not winner)
        reason = "the better ones failed on too many fresh draws"

    K = winner.observer.controller
    E, notes = steady_equilibria(winner.plant, evidence.model.plant, compared.trial.plants, spans)
    if setpoint is None and (u0 is None) == (y0 is None):  # the operating point does not rest on them
        notes = []
    if u0 is not None or y0 is not None:
        point = stated_point(point, E, u0, y0, logged.model.plant.m)
    controller = _operating(winner, E, point, channels, setpoint, limits, (u_min, u_max))

    progress("Finding the margins", 0.0)
    units = evidence.model.conditioning
    margins = stability_margins(units.scaled_plant(winner.plant), units.scaled_controller(K))
    chosen = ruling.choice.comparison is not None
    case = Case(channels, controller, found, winner.prospect, compared, chosen, integral, margins.stable, spans)
    verdict = case.verdict()
    predicted = average_cost(winner.plant, cost, K)
    J = predicted if chosen else ruling.choice.J
    doubts = [Finding(verdict.code, verdict.text)] if verdict.code else []
    doubts += [*ruling.findings, *saturation(controller, winner.plant)]
    if verdict.code != "extrapolation" and (beyond := controller._extrapolation(controller.conditioning.y_offset)):
        doubts.append(Finding("extrapolation", beyond))
    if integral and needs_of(rule) is Needs.PREDICTORS and math.isinf(J := _bound(ruling, evidence, cost, K)):
        doubts.append(Finding("no-bound", "with integral action the controller has no certified bound"))
    for doubt in [*_news(logged, record), *doubts] if warn else ():
        warnings.warn(doubt.message, OptLQGWarning, stacklevel=2)

    return AssessedDesign(
        controller=controller,
        rule=rule_name(rule),
        J=J,
        solver=ruling.choice.solver,
        predicted_cost=predicted,
        margins=margins,
        unstable_share=unstable_share(evidence.model, K, rng),
        assessment=found,
        verdict=verdict.text,
        method=winner.name,
        reason=reason,
        compared=tuple(_contender(candidate, candidate is winner) for candidate in candidates if found),
        predicted_idle_cost=average_cost(winner.plant, cost, idle(winner.plant)),
        integral_time=integral_steps and integral_steps * dt,
        warnings=tuple(doubt.message for doubt in doubts),
        model=logged.kept(),
        plant=winner.plant,
        safe=verdict.safe,
        findings=(*logged.findings, *doubts, *notes),
        next_input=verdict.advice.command if verdict.advice else None,
        _explanations=evidence.explanations,
    )


def max_order(rule: str | Rule) -> int:
    """The limit on the model's automatic order: low where the predictor set stands in for higher ones."""
    return FEW_STATES if needs_of(rule) is Needs.LOG else MAX_AUTOMATIC_ORDER


def _evidence(
    source: Source, rule: str | Rule, delta: float, balls: bool, rng: np.random.Generator, progress: Progress
) -> Evidence:
    evidence = Evidence.of(source, delta, progress, max_order=max_order(rule))
    if balls and evidence.fit and not evidence.model.ball:
        evidence.take_balls(identified_model(evidence.fit, delta, rng))
    if balls and not evidence.model.ball:
        raise InputError("the model holds no balls")
    evidence.explanations  # noqa: B018  (with them come the predictor set and the last findings)
    return evidence


def _ruling(rule: str | Rule, evidence: Evidence, task: Task, solver: Any, balls: bool) -> Ruling:
    try:
        return apply_rule(rule, evidence, task, searching(solver, None), balls)
    except RadiiTooLargeError as error:
        hint = "The default rule does not ask for the worst case, and reports its risk instead"
        raise RadiiTooLargeError(f"{error}. {hint}", error.factor) from None


def _alone(ruling: Ruling, evidence: Evidence, scale: Array, task: Task) -> Comparison:
    """A rule's one controller as a comparison."""
    explanations, weights = evidence.explanations, task.cost.weights(task.m, task.p)
    trial = Trial.of(explanations, task.cost, task.rng) if explanations else Trial([], weights)
    observer = observer_of(ruling.choice.controller, ruling.choice.model, scale)
    return Comparison([trial.tried(ruling.method, observer, ruling.plant)], trial)


def _judged(candidates: Sequence[Candidate], channels: Channels, task: Task) -> tuple[Candidate, Assessment | None]:
    """The first controller whose low risk fresh draws confirm, or else the first that is safe, with its assessment.

    Doing nothing always has a low risk, so it does not displace a better candidate that is safe.
    """
    if channels.evidence.explanations is None:
        return candidates[0], None
    tried: list[tuple[Candidate, Assessment]] = []
    for candidate in [candidates[0], *(each for each in candidates[1:_JUDGED] if each.safe)]:
        found = judge(channels, task.cost, candidate.observer.controller, task.rng, task.progress)
        if found.risk <= _CONFIRMED and (candidate.acts or not tried):
            return candidate, found
        tried.append((candidate, found))
        if not candidate.acts:  # those behind it are worse still
            break
    return min(tried, key=lambda pair: pair[1].risk > SAFE)


def _operating(
    winner: Candidate,
    E: Array,
    point: Conditioning,
    channels: Channels,
    setpoint: ArrayLike | None,
    limits: tuple[Array, Array],
    asked: tuple[object, object],
) -> OperatingController:
    """The controller round the operating point, or round the set point. ``asked`` has None for a limit not given."""
    model, p, ranges = channels.evidence.model, channels.p, channels.ranges
    u_min, u_max = (None if given is None else limit for given, limit in zip(asked, limits, strict=True))
    controller = OperatingController(
        winner.observer.controller,
        point,
        model.input_names,
        model.output_names,
        anti_windup=winner.observer.gain,
        equilibria=E,
        u_min=u_min,
        u_max=u_max,
        disturbances=channels.disturbances,
        y_range=None if ranges is None else ranges[:, p:],
    )
    if setpoint is not None:
        point = point.moved(*np.split(controller._equilibrium(setpoint), [p]))
    require_within("the input at the operating point, which a set point can move,", point.u_offset, *limits)
    return controller.replace(conditioning=point)


def _bound(ruling: Ruling, evidence: Evidence, cost: Cost, K: Controller) -> float:
    """The bound of a robust design once more, after its controller was changed."""
    units, ball = evidence.model.conditioning, evidence.model.ball
    try:
        if ruling.on is None and ball:
            return certify(ball, units.scaled_cost(cost), units.scaled_controller(K)).bound
        return certify(evidence.model.predictors, cost, K).bound
    except NoSolutionError:
        return math.inf


def _news(evidence: Evidence, source: Source) -> list[Finding]:
    """The findings that are worth a warning, and that the source has not warned of already."""
    if evidence.fit is None:
        return []
    known = getattr(source, "findings", ())
    return [finding for finding in evidence.findings if finding not in known and finding.code not in _ORDINARY]


def _contender(candidate: Candidate, chosen: bool) -> Contender:
    prospect = candidate.prospect
    return Contender(candidate.name, candidate.observer.controller.order, prospect.risk, prospect.quantile(0.5), chosen)
