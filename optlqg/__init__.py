"""Learn to control an unknown, partially observed linear system.

Names load on first use, so that ``import optlqg`` costs next to nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ("InputError", "NoSolutionError", "OptLQGError", "OptLQGWarning"),
    "model": ("ConfidenceSet", "Controller", "Cost", "Plant", "Record", "reference_problem"),
    "lqg": ("average_cost", "cross_check_dare", "solve_dare", "solve_lqg", "stability_margins"),
    "simulation": ("explore",),
    "identification": ("confidence_set", "estimate_markov", "identify"),
    "optimism": ("optimistic_lower_bound", "optimistic_model"),
    "robust": ("robust_h2",),
    "agents": ("AdaptiveLQG", "CertaintyEquivalence", "ExpCommit", "OracleLQG", "run"),
    "files": ("load", "read_problem", "read_record", "save"),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"optlqg.{home}"), name)
    raise AttributeError(f"module 'optlqg' has no attribute {name!r}")
