"""How well a model explains a record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.special

from optlqg._checks import Array
from optlqg.identification.innovations import Innovations
from optlqg.identification.moments import Moments
from optlqg.identification.regression import cholesky
from optlqg.model import Plant, Record
from optlqg.model.matrices import spectral_radius
from optlqg.simulation.linear import LinearSystem

TRAINING_SHARE = 2 / 3


def simulated(model: Plant | Innovations, u: Array) -> Array:
    """The noise-free response of a stable model, from a zero state."""
    return LinearSystem(model.A, model.B, model.C, np.zeros((len(model.C), u.shape[1]))).respond(u)[0]


def held_out(signals: Sequence[Array], share: float = TRAINING_SHARE) -> Array:
    """The rows of the signals that follow their first ``share``."""
    return np.vstack([signal[int(share * len(signal)) :] for signal in signals])


def simulation_fit(model: Plant | Innovations, records: Sequence[Record], share: float = TRAINING_SHARE) -> Array:
    """100 (1 - ‖y - ŷ‖ / ‖y - mean y‖) for each output, after the first ``share`` of each record.

    ŷ is simulated from a zero state at the record's start. A constant scores 0, and an unstable model -inf.
    """
    if spectral_radius(model.A) >= 1:
        return np.full(len(model.C), -np.inf)
    y = held_out([record.y for record in records], share)
    error = y - held_out([simulated(model, record.u) for record in records], share)
    return 100 * (1 - np.linalg.norm(error, axis=0) / np.maximum(np.linalg.norm(y - y.mean(axis=0), axis=0), 1e-100))


def prediction_errors(model: Innovations, record: Record) -> Array:
    """y_t - ŷ_{t|t-1}, from a zero state."""
    return record.y - model.states(record.u, record.y) @ model.C.T


@dataclass(frozen=True, eq=False)
class Residuals:
    """Correlations of the one-step prediction errors e. A right model leaves them inside ±band.

    Attributes:
        autocorrelation: Of each e_t with its own e_(t-k), k = 1, 2, ...; shape (lags, m).
        input_correlation: Of e_t with u_(t-k), k = 1, 2, ...; shape (lags, m, p).
        band: The 99% limit of one correlation.
        whiteness: The p-value of a portmanteau test that e is white; small means not white.
        independence: The p-value of a test that past inputs do not explain e.
    """

    autocorrelation: Array
    input_correlation: Array
    band: float
    whiteness: float
    independence: float


def residuals(model: Plant, records: Sequence[Record], lags: int = 20) -> Residuals:
    """Test the model's prediction errors, leaving out the first steps, in which the predictor settles."""
    predictor, longest = Innovations.of(model), max(records, key=len)
    settled = min(len(longest) // 10, 100)
    errors = Record(longest.u - longest.u.mean(axis=0), prediction_errors(predictor, longest))[settled:]
    lags = max(1, min(lags, len(errors) // (4 * (model.m + model.p))))
    moments = Moments.of(errors, lags)
    e, past_e, past_u = moments.index("y"), moments.index("y", 1, lags), moments.index("u", 1, lags)
    size = np.sqrt(np.maximum(np.diag(moments.gram), 1e-150))
    correlation = moments.gram[e] / np.outer(size[e], size)

    def p_value(past: np.ndarray) -> float:
        left, right = cholesky(moments.covariance(e, e)), cholesky(moments.covariance(past, past))
        whitened = np.linalg.solve(right.T, np.linalg.solve(left.T, moments.covariance(e, past)).T)
        return float(scipy.special.chdtrc(whitened.size, moments.count * np.sum(whitened**2)))

    return Residuals(
        np.einsum("iki->ki", correlation[:, past_e].reshape(model.m, lags, model.m)),
        correlation[:, past_u].reshape(model.m, lags, model.p).transpose(1, 0, 2),
        2.576 / moments.count**0.5,
        p_value(past_e),
        p_value(past_u),
    )
