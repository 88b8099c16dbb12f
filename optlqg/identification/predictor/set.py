"""The predictor set."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array, Seed
from optlqg.errors import InputError, NoSolutionError
from optlqg.identification.predictor.basis import Basis
from optlqg.identification.predictor.distance import kalman_predictor, predictor_response, projected
from optlqg.model import Plant, PlantSet
from optlqg.model.matrices import polar, spectral_norm
from optlqg.model.record import channel_names
from optlqg.model.value import Value

if TYPE_CHECKING:
    import cvxpy as cp

_SLACK = 1 + 1e-6


class LinearPredictor:
    """y_t = Θφ_t + e_t, where φ_t holds filters of the past of (u, y), each channel divided by its ``scale``."""

    coefficients: Array
    Re: Array
    scale: Array
    dt: float
    _basis: Basis
    _whitening: Array

    @property
    def m(self) -> int:
        """The number of outputs."""
        return len(self.Re)

    @property
    def p(self) -> int:
        """The number of inputs."""
        return len(self.scale) - self.m

    @cached_property
    def center(self) -> Plant:
        """The estimate, as a plant with Lm states."""
        return self._plant(self.coefficients, self._noise_root).replace()

    @cached_property
    def _noise_root(self) -> Array:
        return np.linalg.cholesky(self.Re)

    @cached_property
    def _filters(self) -> tuple[Array, Array]:
        """A and C of the predictor, which no Θ changes."""
        A, _, C = self._basis.realized(self.coefficients)
        return A, self.scale[self.p :, None] * C

    def _plant(self, coefficients: Array, noise: Array) -> Plant:
        (A, C), m = self._filters, self.m
        gains = (coefficients / self.scale[-m:, None]).reshape(m, -1, len(self.scale)).swapaxes(0, 1) / self.scale
        B, F = gains[:, :, :-m].reshape(len(A), -1), gains[:, :, -m:].reshape(len(A), m)
        drive = F @ noise
        W, V, S = drive @ drive.T, noise @ noise.T, drive @ noise.T
        return Plant._unchecked(A=A + F @ C, B=B, C=C, W=W, V=V, S=S, dt=self.dt)


@dataclass(frozen=True, eq=False)
class PredictorSet(Value, LinearPredictor, PlantSet):  # type: ignore[override]
    """The plants y_t = Θφ_t + e_t with ‖Rê^(-1/2) (Θ - Θ̂) Γ^(1/2)‖₂ ≤ radius and low·Rê ⪯ cov e ⪯ high·Rê.

    φ_t holds L filters of the past of each channel of (u, y), divided by its ``scale``. `predictor_set` builds it.
    These are its members, and all that its certificates and bounds cover. `contains` passes further plants.

    To a solver, θ holds Z = Rê^(-1/2) (Θ - Θ̂) Γ^(1/2) row by row, and then a factor on Rê. A cost grows with the noise,
    so its extremes over the set are among these.

    Attributes:
        poles: Those of the filters, shape (L,). All zero means plain lags.
        coefficients: Θ̂, shape (m, L(p + m)), in the units of y.
        Re: Rê, shape (m, m), in the units of y.
        radius: How far Θ may lie from Θ̂.
        noise_range: (low, high).
        steps: The degrees of freedom behind the estimate.
        scale: The standard deviation of each channel of (u, y).
        mean: The point (u, y) that the signals were measured from.
        constant: The constant term of the prediction of y, with signals measured from there.
        dt: The sampling time.
        input_names: The record's names of the inputs.
        output_names: The record's names of the outputs.
        source: How the set was made.
        gram: Γ, which is Σ φφᵀ plus a faint prior, lest it be singular.
        precision: That prior's precision, for each entry of φ.
        excerpt: Up to 5000 rows of (u, y), less ``mean`` and over ``scale``, for `distance` and `assess`.
    """

    poles: Array
    coefficients: Array
    Re: Array
    radius: float
    noise_range: tuple[float, float]
    steps: int
    scale: Array
    mean: Array
    constant: Array
    dt: float
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    source: str
    gram: Array = field(repr=False)
    precision: Array = field(repr=False)
    excerpt: Array = field(repr=False)

    noise_varies = True

    def __post_init__(self) -> None:
        poles, Re = check.real_array("poles", self.poles), check.symmetric("Re", self.Re)
        m, width = len(Re), check.real_array("scale", self.scale).size
        size = poles.size * width
        if poles.ndim != 1 or not size or np.abs(poles).max() >= 1 or width <= m:
            raise InputError("a predictor set needs a list of stable poles, and a scale for each input and output")
        low, high = check.vector("noise_range", self.noise_range, 2).tolist()
        self._set(
            poles=poles,
            coefficients=check.matrix("coefficients", self.coefficients, m, size),
            Re=Re,
            radius=check.positive("radius", self.radius, or_zero=True),
            noise_range=(low, high),
            steps=check.count("steps", self.steps, low=m),
            scale=check.vector("scale", self.scale, width),
            mean=check.vector("mean", self.mean, width),
            constant=check.vector("constant", self.constant, m),
            dt=check.positive("dt", self.dt),
            input_names=channel_names("u", self.input_names, width - m),
            output_names=channel_names("y", self.output_names, m),
            source=str(self.source),
            gram=check.symmetric("gram", self.gram, size),
            precision=check.vector("precision", self.precision, size),
            excerpt=check.matrix("excerpt", self.excerpt, cols=width),
        )
        if not (0 < low <= 1 <= high and self.scale.min() > 0):
            raise InputError("the scales must be positive, and the noise range must be positive and hold 1")
        check.require_definite("Re", Re)
        try:
            self._set(_root=scipy.linalg.cholesky(self.gram))
        except np.linalg.LinAlgError:
            raise InputError("gram must be positive definite") from None

    def sample(self, seed: Seed = None, *, extreme: bool = False) -> Plant:
        """A member whose Θ and Re are drawn as the data leave them likely; with ``extreme``, a random vertex."""
        if extreme:
            return super().sample(seed, extreme=True)
        rng, (low, high) = check.generator(seed), self.noise_range
        Z, root = self._errors(rng)
        for _ in range(20):
            spread = np.linalg.svd(root, compute_uv=False) ** 2
            if spectral_norm(Z) <= self.radius and low <= spread[-1] and spread[0] <= high:
                return self._member(Z, root)
            Z, root = self._errors(rng)
        return self._member(Z * min(1.0, self.radius / spectral_norm(Z)), np.eye(self.m))  # a set that was shrunk

    def distance(self, plant: Plant) -> float:
        """How far the plant's predictions on the data lie from the centre's, in the measure of ``radius``.

        The plant may have any order and any state coordinates. What the filters cannot represent of it counts too.
        """
        return self._compare(plant)[0]

    def contains(self, plant: Plant) -> bool:
        """Whether the plant's `distance` is within the radius, and its innovations' covariance within the range.

        This says that the data do not refute the plant. It need not be a member, so no certificate need hold for it: a
        weak, sharp resonance adds next to nothing to the distance, and can still make a certified loop unstable.
        """
        (distance, noise), (low, high) = self._compare(plant), self.noise_range
        return bool(distance <= self.radius * _SLACK + 1e-4 and low / _SLACK <= noise[0] <= noise[-1] <= high * _SLACK)

    def scaled(self, factor: float) -> PredictorSet:
        """The set with its radius multiplied."""
        factor = check.positive("factor", factor, or_zero=True)
        return self.replace(radius=factor * self.radius, source=f"{self.source}, scaled by {factor:g}")

    @cached_property
    def origin(self) -> Array:
        return check.frozen(np.append(0 * self.coefficients, 1.0))

    @property
    def reach(self) -> Array:
        low, high = self.noise_range
        return np.append(np.full(self.coefficients.size, self.radius), max(1 - low, high - 1))

    @property
    def step(self) -> Array:
        return self.reach

    @property
    def blocks(self) -> list[tuple[int, ...]]:
        return [self.coefficients.shape, (1,)]

    @property
    def least_V(self) -> Array:
        return self.noise_range[0] * self.Re

    def nearest(self, theta: Array) -> Array:
        U, sigma, Vt = np.linalg.svd(self._Z(theta), full_matrices=False)
        return np.append(U * np.minimum(sigma, self.radius) @ Vt, np.clip(theta[-1], *self.noise_range))

    def vertex(self, gradient: Array) -> Array:
        return np.append(-self.radius * polar(self._Z(gradient)), self.noise_range[int(gradient[-1] < 0)])

    def constraints(self, theta: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        low, high = self.noise_range
        return [cp.sigma_max(self._Z(theta)) <= self.radius, theta[-1] >= low, theta[-1] <= high]

    def plant_at(self, theta: Array) -> Plant:
        return self._member(self._Z(theta), math.sqrt(max(theta[-1], 0.0)) * np.eye(self.m))

    def unpack(self, theta: Any) -> tuple[Any, Any, Any]:
        change = self._noise_root / self.scale[self.p :, None] @ self._Z(theta) @ self._whitening
        places = self._basis.realized(np.arange(change.size).reshape(change.shape))[1]
        gains = change.flatten(order="C")[places] @ np.diag(1 / self.scale)
        return self.center.A + gains[:, self.p :] @ self.center.C, self.center.B + gains[:, : self.p], self.center.C

    def pack(self, A: ArrayLike, B: ArrayLike, C: ArrayLike) -> Array:
        """The θ that comes nearest to these matrices, which must be in the centre's coordinates."""
        gains = np.hstack(
            [np.subtract(B, self.center.B), np.subtract(A, self.center.A) @ np.linalg.pinv(self.center.C)]
        )
        change = self.scale[self.p :, None] * self._by_output(gains * self.scale)
        return np.append(np.linalg.solve(self._noise_root, change) @ self.__dict__["_root"].T, 1.0)

    def locate(self, plant: Plant) -> Array:
        return np.append(super().locate(plant)[:-1], np.trace(np.linalg.solve(self.Re, plant.V)) / self.m)

    def pull_back(self, theta: Array, slope: Any) -> Array:
        plant = self.plant_at(np.append(theta[:-1], 1.0))
        dN = 0 * plant.noise_covariance if slope.dN is None else slope.dN
        # The predictor's gain F moves A by FC, and the noise through (F, I) e.
        dF = slope.dA @ plant.C.T + 2 * theta[-1] * dN[: plant.n] @ np.vstack([plant.S, plant.V])
        by_change = self._by_output(np.hstack([slope.dB, dF]) / self.scale) / self.scale[self.p :, None]
        return np.append(self._noise_root.T @ by_change @ self._whitening.T, np.vdot(dN, plant.noise_covariance))

    def _Z(self, theta: Any) -> Any:
        return theta[:-1].reshape(self.coefficients.shape, order="C")

    def _by_output(self, gains: Array) -> Array:
        """A matrix with a row for each state, laid out as Θ is."""
        return gains.reshape(len(self.poles), self.m, -1).transpose(1, 0, 2).reshape(self.m, -1)

    @cached_property
    def _basis(self) -> Basis:  # type: ignore[override]
        return Basis.of(self.poles)

    @cached_property
    def _whitening(self) -> Array:  # type: ignore[override]
        """Γ^(-1/2), such that q = |whitening·φ|²."""
        return scipy.linalg.lapack.dtrtri(self.__dict__["_root"])[0].T

    @cached_property
    def _whitened_errors(self) -> Array | None:
        """The centre's errors on the excerpt, less their trend and with covariance I; None if they are too few."""
        regressors = np.vstack([part for _, part in self._basis.regressors(self.excerpt)])
        missed = self.excerpt[:, self.p :] * self.scale[self.p :] - regressors @ self.coefficients.T
        errors = np.linalg.solve(self._noise_root, missed[2 * len(self.poles) :].T).T
        return whitened_errors(errors, np.zeros((len(errors), 0)))

    def _errors(self, rng: np.random.Generator) -> tuple[Array, Array]:
        root = noise_roots(self.m, self.steps, 1, rng)[0]
        return root @ rng.standard_normal(self.coefficients.shape), root

    def _member(self, Z: Array, root: Array) -> Plant:
        return self._plant(
            self.coefficients + self._noise_root @ Z @ self._whitening, self._noise_root @ root
        ).replace()

    def _compare(self, plant: Plant) -> tuple[float, Array]:
        """The distance, and the eigenvalues of the plant's Re over the centre's."""
        check.instance("plant", plant, Plant)
        if (plant.m, plant.p) != (self.m, self.p):
            raise InputError(f"the plant has {plant.m} output(s) and {plant.p} input(s), the set {self.m} and {self.p}")
        try:
            F, Re = kalman_predictor(plant)
        except NoSolutionError:
            return math.inf, np.full(self.m, math.inf)  # its outputs cannot be predicted, and the records' can
        whiten = np.linalg.inv(self._noise_root)
        reach = np.sum((1 + np.abs(self.poles)) / (1 - np.abs(self.poles))) + 10 / (1 - np.abs(self.poles).max())
        steps = int(max(1024, 3 * reach, 2 * plant.n))
        response = whiten @ predictor_response(plant, F, steps) * self.scale
        theta, rest = projected(response, self._basis, self.excerpt, self.steps, self.precision)
        Z = (theta - whiten @ self.coefficients) @ self.__dict__["_root"].T
        distance = math.sqrt(max(np.linalg.eigvalsh(Z @ Z.T + rest)[-1], 0.0))
        return distance, np.linalg.eigvalsh(whiten @ Re @ whiten.T)


def wishart_roots(size: int, freedom: int, count: int, rng: np.random.Generator) -> Array:
    """Triangular matrices T whose TTᵀ is distributed as ZZᵀ, for a standard normal Z of shape (size, freedom)."""
    roots = np.tril(rng.standard_normal((count, size, size)), -1)
    roots[:, range(size), range(size)] = np.sqrt(rng.chisquare(freedom - np.arange(size), (count, size)))
    return roots


def noise_roots(m: int, steps: int, count: int, rng: np.random.Generator) -> Array:
    """Roots of draws of the true Re, where its estimate from this many steps is I."""
    return math.sqrt(steps) * np.linalg.inv(wishart_roots(m, steps, count, rng)).transpose(0, 2, 1)


def whitened_errors(errors: Array, free_responses: Array) -> Array | None:
    """Errors of about unit size, less their trend and these responses to a start, and given a covariance of I.

    None if they are too few, or copy each other.
    """
    steps, m = errors.shape
    if steps < 50 * m:
        return None
    known = np.hstack([free_responses, np.vander(np.linspace(-1, 1, steps), 2)])
    U, sigma, Vt = np.linalg.svd(errors - known @ np.linalg.lstsq(known, errors)[0], full_matrices=False)
    return U @ Vt * np.sqrt(steps) if sigma[-1] > 1e-3 * np.sqrt(steps) else None
