"""From an estimate to the model or the controller to act on."""

from collections.abc import Callable
from typing import Any, TypeAlias

from optlqg._loading import load_named
from optlqg.agents.protocol import Task
from optlqg.errors import InputError
from optlqg.identification import Estimate
from optlqg.model import Controller, Plant
from optlqg.optimism import optimistic_model
from optlqg.robust import robust_h2

Rule: TypeAlias = Callable[[Estimate, Task], Plant | Controller]
"""Gives a model, whose LQG controller is to act, or a controller. `NoSolutionError` keeps the one in force."""


def resolve_rule(rule: str | Rule, solver: Any, delta: float) -> Rule:
    """The function that a rule's name stands for."""
    rules: dict[str, Rule] = {
        "ce": lambda estimate, task: estimate.model,
        "optimism": lambda estimate, task: (
            optimistic_model(estimate.confidence_set(delta, task.rng), task.cost, solver, seed=task.rng).model
        ),
        "thompson": lambda estimate, task: estimate.sample(task.rng),
        "robust": lambda estimate, task: robust_h2(estimate.confidence_set(delta, task.rng), task.cost).controller,
    }
    found = (rules.get(rule) or load_named(rule, "rule", rules)) if isinstance(rule, str) else rule
    if not callable(found):
        raise InputError(f"a rule must be a name or a function, got {found!r:.60}")
    return found
