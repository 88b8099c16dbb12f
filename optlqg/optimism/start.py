"""Find a feasible point, or show that there is none."""

import numpy as np

from optlqg._checks import Array
from optlqg.errors import NoSolutionError
from optlqg.model.matrices import spectral_radius
from optlqg.optimism.region import Region

TRIES = 12
REPAIR_STEPS = 60
CIRCLE_POINTS = 256


def feasible_start(region: Region, rng: np.random.Generator) -> Array | None:
    """The centre where it is admissible, else a feasible point if a short search finds one.

    Raises:
        NoSolutionError: The set is provably empty.
    """
    reason = region.violation(region.center)
    if reason is None:
        return region.center
    if not region.radii.any():
        raise NoSolutionError(f"the set is empty: all radii are 0, and the centre is not admissible, as {reason}")
    _require_stable_member(region)
    for attempt in range(TRIES):
        nudge = (1e-3 if attempt < 2 else 1.0) * region.scale * rng.standard_normal(region.size)
        guess = shrunken(region) + nudge if attempt == 1 else region.center + nudge
        if (found := repaired(region, region.project(guess))) is not None:
            return found
    return None


def shrunken(region: Region) -> Array:
    """The point of the balls nearest to the plant that does almost nothing, whose J* is almost tr(QV)."""
    A, B, C = region.unpack(region.center)
    return region.project(region.pack(A / max(1.0, 2 * spectral_radius(A)), B, 1e-5 * C))


def repaired(region: Region, theta: Array, steps: int = REPAIR_STEPS) -> Array | None:
    """A feasible point near a point of the balls, by projected Newton steps on the worst inequality."""
    stretch, last = 1.1, np.inf
    for _ in range(steps):
        if region.feasible(theta):
            return theta
        values, jacobian = region.linearize(theta)
        if values.max(initial=0.0) <= 0:
            return None
        worst = int(np.argmax(values))
        normal = region.scale * jacobian[worst]
        if not normal @ normal > 0:
            return None
        # Where the balls undo most of each step, the next one is longer; where it overshot, shorter.
        stretch = max(1.1, stretch / 4) if values[worst] > last else stretch * (2 if values[worst] > last / 2 else 1)
        last = values[worst]
        theta = region.project(theta - stretch * (last + 1e-9) / (normal @ normal) * region.scale * normal)
    return None


def _require_stable_member(region: Region) -> None:
    """No pole can cross the circle |z| = r while σ_min(zI - Â) > β_A on all of it, and σ_min is 1-Lipschitz in z."""
    A, beta, radius = region.ball.center.A, region.ball.beta_A, 1 - region.admissible.margin
    if (slowest := spectral_radius(A)) <= radius:
        return
    circle = np.exp(1j * np.linspace(0, np.pi, CIRCLE_POINTS + 1))
    for r in (radius, (radius + slowest) / 2):
        nearest = min(np.linalg.svd(z * np.eye(len(A)) - A, compute_uv=False)[-1] for z in r * circle)
        if beta == 0 or nearest - r * np.pi / (2 * CIRCLE_POINTS) > beta:
            raise NoSolutionError(
                f"the set is empty: the centre has the spectral radius {slowest:.6g}, and no change of A within "
                f"beta_A = {beta:.6g} brings it down to {radius:.6g}; widen the ball or lower the stability margin"
            )
