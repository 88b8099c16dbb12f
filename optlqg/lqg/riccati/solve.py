"""Solve the equation: quickly where that can be seen to be enough, and with every care otherwise."""

import dataclasses
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import NoSolutionError, OptLQGWarning
from optlqg.lqg.dense import EPS, TINY, norm, radius, solve, symmetrised
from optlqg.lqg.riccati.backends import BACKENDS, FAILURES, candidate, reason, sg02ad, too_large
from optlqg.lqg.riccati.diagnosis import pencil_cause, structural_cause
from optlqg.lqg.riccati.equation import Equation, Scaling
from optlqg.lqg.riccati.refine import Iterate, condition_number, refine

_QUICK_RESIDUAL = 1e-12
_QUICK_RADIUS = 0.999
_ACCURATE = 1e-12
_DOUBTFUL = 1e-8


@dataclass(frozen=True, eq=False)
class DareSolution:
    """A verified stabilising solution, and the evidence. Norms are Frobenius norms.

    Attributes:
        X: The solution, exactly symmetric, (n, n).
        K: The gain (R + BᵀXB)⁻¹(BᵀXA + Sᵀ), (p, n), for u = -Kx.
        residual: The norm of the equation's right-hand side, over ‖AᵀXA‖ + ‖X‖ + ‖Q‖.
        backend: The back end whose answer this is, or "zero" where X = 0 was seen to solve the equation.
        radius: ρ(A - BK), which is below 1.
        error: An estimate of ‖X - X*‖/‖X*‖, where X* is exact for the data as stored. None where the fast path had
            no need to refine.
        condition: The relative change in X for a unit relative change in the data, at worst. None on the fast path.
        refinements: The number of Newton steps that improved the back end's answer.
        rejected: For each other back end that was tried, its name and what was wrong with its answer.
    """

    X: Array
    K: Array
    residual: float
    backend: str
    radius: float
    error: float | None = None
    condition: float | None = None
    refinements: int = 0
    rejected: tuple[str, ...] = ()


def solve_dare(
    A: ArrayLike, B: ArrayLike, Q: ArrayLike, R: ArrayLike, S: ArrayLike | None = None, backend: str = "auto"
) -> DareSolution:
    """0 = AᵀXA - X - (AᵀXB + S)(R + BᵀXB)⁻¹(BᵀXA + Sᵀ) + Q, with A - BK stable.

    The problem is scaled, and a back end's answer is refined in extended precision and verified.

    Args:
        A: Shape (n, n). It may be singular.
        B: Shape (n, p).
        Q: Symmetric, shape (n, n); a scalar means that multiple of I. It may be indefinite.
        R: Positive semidefinite, shape (p, p), or a scalar likewise. It may be singular if R + BᵀXB is not.
        S: Shape (n, p); None means zero.
        backend: "auto" starts from python-control, and moves on where it must. "fast", for inner loops, calls SLICOT
            directly, checks the residual and stability, and scales and refines only in doubt. "control", "sg02ad",
            "sb02od", "sb02md", "scipy", "doubling", "newton" or "lmi" uses that back end and no other.

    Returns:
        X, K and the evidence that they are right.

    Raises:
        NoSolutionError: There is no stabilising solution, or none could be verified. The message says why.

    Examples:
        >>> solve_dare(2.0, 1.0, 0.0, 1.0, backend="fast").X.round(12)
        array([[3.]])
    """
    check.choice("back end", backend, ("auto", "fast", *BACKENDS))
    equation = Equation.checked(A, B, Q, R, S)
    return solve_fast(equation) if backend == "fast" else solve_fully(equation, backend)


def solve_fully(equation: Equation, backend: str = "auto") -> DareSolution:
    """`solve_dare` on checked data."""
    with np.errstate(all="ignore"):
        solution = _carefully(equation, _affordable(equation) if backend == "auto" else [backend])
        try:
            condition = condition_number(equation, solution.X, solution.K)
        except NoSolutionError:
            condition = float("inf")
    return dataclasses.replace(solution, condition=condition)


def solve_fast(equation: Equation) -> DareSolution:
    """`solve_dare` with ``backend="fast"`` on checked data. It never imports python-control."""
    with np.errstate(all="ignore"):
        try:
            solution = _zero(equation) or _accepted(equation, sg02ad(equation), "sg02ad", _QUICK_RESIDUAL)
        except FAILURES:
            solution = None
        return solution or _carefully(equation, (name for name in _affordable(equation) if name != "control"))


def _affordable(equation: Equation) -> list[str]:
    return [name for name in BACKENDS if not too_large(name, equation)]


def _zero(equation: Equation) -> DareSolution | None:
    """X = 0, where Q = SR⁻¹Sᵀ to rounding: the filter of a plant in innovations form."""
    A, B, Q, _, S, _ = equation
    if Q[0, 0] and not S[0].any():
        return None
    return _accepted(equation, np.zeros(A.shape), "zero", 8 * EPS * B.shape[1])


def _accepted(equation: Equation, X: Array, backend: str, tolerance: float) -> DareSolution | None:
    """The solution, if each entry of the residual is small in its own states' units and the loop is well damped."""
    A, B, Q, R, S, _ = equation
    BX = B.T.dot(X)
    coupling = BX.dot(A) + S.T
    K = solve(R + BX.dot(B), coupling)
    AXA = A.T.dot(X).dot(A)
    residual = AXA - coupling.T.dot(K) + Q - X
    units = np.sqrt(abs(X.diagonal()) + abs(Q.diagonal()) + TINY)
    if not norm(residual / units / units[:, None]) <= tolerance * len(A):
        return None
    rho, relative = radius(A - B.dot(K)), norm(residual) / (norm(AXA) + norm(X) + norm(Q) + TINY)
    return DareSolution(X, K, relative, backend, rho) if rho <= _QUICK_RADIUS else None


def _carefully(equation: Equation, backends: Iterable[str]) -> DareSolution:
    scaled, scaling = equation.scaled()
    found, verdicts = _try_in_turn(scaled, scaling, backends)
    name = min(found, key=lambda name: found[name].error, default=None)
    if name is None or _is_suspect(scaled, found[name]):
        inside = name is not None and found[name].loop.radius < 1 - 64 * EPS
        cause = structural_cause(scaled) or (None if inside else pencil_cause(scaled))
        which = "filter " if equation.is_filter else ""
        if cause:
            raise NoSolutionError(f"the {which}Riccati equation has no stabilising solution: {cause}")
        if name is None:
            attempts = "; ".join(verdicts.values())
            raise NoSolutionError(f"no stabilising solution of the {which}Riccati equation was verified: {attempts}")
    best = found[name]
    if best.error > _DOUBTFUL:
        message = f"the Riccati equation is so ill conditioned that X may be off by {best.error:.0e} of its size"
        warnings.warn(message, OptLQGWarning, stacklevel=4)
    X, K = symmetrised(best.X * scaling.X), best.K * scaling.K
    if not np.isfinite(X).all():
        raise NoSolutionError("the solution of the Riccati equation overflows double precision")
    residual = equation.relative(best.residual * scaling.X, X)
    rejected = tuple(verdict for other, verdict in verdicts.items() if other != name)
    return DareSolution(X, K, residual, name, best.loop.radius, max(2 * best.error, EPS), None, best.steps, rejected)


def _try_in_turn(
    scaled: Equation, scaling: Scaling, backends: Iterable[str]
) -> tuple[dict[str, Iterate], dict[str, str]]:
    """The verified answers, and what was wrong with each. It stops at an accurate one, or at the second."""
    found, verdicts = {}, {}
    for name in backends:
        try:
            found[name] = refine(scaled, scaling, candidate(name, scaled))
        except FAILURES as failure:
            verdicts[name] = f"{name}: {reason(failure)}"
            if len(verdicts) == 2 and not found and structural_cause(scaled):
                break
            continue
        verdicts[name] = f"{name}: its refined X has the larger error, {found[name].error:.1e}"
        if found[name].error <= _ACCURATE or len(found) == 2:
            break
    return found, verdicts


def _is_suspect(equation: Equation, iterate: Iterate) -> bool:
    """Whether the solution may owe its existence to rounding: the loop is barely stable, or the gain is vast."""
    return iterate.loop.radius > 0.99 or norm(equation.B) * norm(iterate.K) > 1e6 * norm(equation.A)
