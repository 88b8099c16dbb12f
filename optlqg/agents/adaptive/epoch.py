"""The start of an epoch: refit, size the dither, apply the rule, and deploy its controller if the guard agrees."""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg

from optlqg._checks import Array
from optlqg._quiet import Quiet
from optlqg.agents.adaptive.dither import MOST, Sensitivity
from optlqg.agents.adaptive.guard import objection
from optlqg.agents.adaptive.settings import AdaptiveSettings
from optlqg.agents.adaptive.state import Epoch, State, weight
from optlqg.agents.protocol import Task
from optlqg.errors import NoSolutionError
from optlqg.identification.uncertainty.online import Estimate, estimate, estimate_states
from optlqg.lqg import solve_lqg
from optlqg.model import Plant
from optlqg.model.matrices import psd_factor
from optlqg.model.observer import Observer
from optlqg.synthesis.observer import observer_of
from optlqg.synthesis.risk import Prospect, loop_cost
from optlqg.synthesis.rules import Rule, choose

_DRAWS = 20

_LEAST = 0.02
"""Dither costs at least this share of a step over √t, to go on looking for modes that the model lacks."""

_VALUED = ("ce", "thompson", "optimism")
"""The rules whose loss the budget knows, or which explore by themselves. Any other, such as "robust", may pay for the
whole width of its set, and gets at least half of what the estimate's error costs."""


def refit(state: State, rule: Rule, initial: Observer, agent: AdaptiveSettings, task: Task, alarm: str = "") -> State:
    """The state at the start of the next epoch. ``alarm`` says what cut the last one short, if anything did."""
    task.progress("Learning", state.t / (task.T or math.inf))
    task = replace(task, rng=np.random.default_rng([state.seed, state.t]))
    first = state.law.controller == initial.controller
    proven = state.stage in ("control", "hold") and not (alarm or first)
    # An alarm under u = 0 may mean an unstable plant, whose cost is still rising. A stabiliser is taken on trust.
    measured = state.alarm.initial_cost if first and (agent.initial or not alarm) else math.inf
    state, epoch = replace(state, stage="hold", until=math.ceil(agent.growth * state.t)), Epoch(alarm=alarm)
    try:
        known = _estimate(state, agent.order, task)
        plants = [known.sample(task.rng) for _ in range(_DRAWS)]
        with Quiet():  # an early estimate can be ill conditioned, and is far less exact than its Riccati solutions
            optimal = solve_lqg(known.model, task.cost)
            sensitivity = Sensitivity.of(known, optimal, task)
    except NoSolutionError as error:
        return replace(state, evidence=replace(epoch, reason=str(error)))
    epoch = replace(epoch, model=known.model, J=optimal.J, excess=sensitivity.excess)

    prices = _prices(known.model, optimal.P, plants, task)
    usual = min(optimal.J, state.mean_cost(task), measured)
    least = 0.0 if agent.observed else _LEAST * usual / math.sqrt(state.t)
    if agent.rule not in _VALUED:
        least = max(least, min(sensitivity.excess / 2, MOST * usual))
    budget = max(least, sensitivity.budget(prices, usual, state.t, state.until - state.t))
    dither = np.sqrt(budget / task.p / prices)
    state = replace(state, model=known.model, dither=agent.dither * np.minimum(dither, task.most_dither))

    try:
        choice = choose(rule, known, task)
        law = observer_of(choice.controller, choice.model)
    except NoSolutionError as error:
        return replace(state, evidence=replace(epoch, reason=str(error), rule_failure=str(error)))
    # A pole within 1/t of the unit circle cannot be told from a stable one.
    weights, slack = task.cost.weights(task.m, task.p), 1 / state.t
    new, old = (Prospect.of(each.controller, plants, weights, slack=slack) for each in (law, state.law))
    if math.isinf(loop_cost(known.model, weights, law.controller)):
        reason = "the new controller does not stabilise the estimate"
    else:
        reason = objection(new, old, optimal.J, measured)
    if not reason:
        safe = state.law if proven and not old.risk else state.safe
        state = replace(state, stage="control", safe=safe).under(law, _cheapest_rest(known, task))
    failure = choice.optimistic.message if choice.optimistic else ""
    epoch = replace(epoch, reason=reason, chosen=choice.model, unstable_share=new.risk)
    return replace(state, evidence=replace(epoch, solver_failure=failure, rule_failure=""))


def _estimate(state: State, order: int, task: Task) -> Estimate:
    moved = bool(state.rest.any())
    if state.transitions is not None:
        return estimate_states(state.transitions, moved)
    return estimate(state.data, order, state.model, task.dt, moved)


def _cheapest_rest(known: Estimate, task: Task) -> Array:
    """The equilibrium (u, y) of least cost, with its input brought within the limits."""
    p, d = task.p, task.p + task.m
    if known.offset is None:
        return np.zeros(d)
    E = known.equilibria
    # The equilibria are one of them plus any mix of the free directions. Scaling keeps the units out of the solve.
    size = 1 / np.maximum(np.linalg.norm(E, axis=0), 1e-100)
    one, free = size * np.linalg.lstsq(E * size, known.offset)[0], size[:, None] * scipy.linalg.null_space(E * size)
    root = psd_factor(weight(task)).T
    rest = one - free @ np.linalg.lstsq(root @ free, root @ one)[0]
    u = np.clip(rest[:p], task.u_min, task.u_max)
    return np.r_[u, rest[p:] - np.linalg.lstsq(E[:, p:], E[:, :p] @ (u - rest[:p]))[0]]


def _prices(model: Plant, P: Array, plants: list[Plant], task: Task) -> Array:
    """The cost of unit dither in each input, the diagonal of R + BᵀPB.

    Where the estimate of B is mostly noise, that overstates the cost. A lower price raises the input until it shows.
    """
    effect = np.diag(model.B.T @ P @ model.B)
    doubt = np.mean([np.diag((plant.B - model.B).T @ P @ (plant.B - model.B)) for plant in plants], axis=0)
    return np.diag(task.cost.weights(task.m, task.p)[1]) + np.maximum(effect - 2 * doubt, doubt / 10)
