"""Products of a log's signals, freed of what is not known: the log's level, and the start of each record."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optlqg._checks import Array

_VISIBLE = 1e-5
"""Slow filters look alike on a short record. A combination with less than this share of energy there is left out."""
_HARMLESS = 1e-9
"""A correlation matrix may have eigenvalues this far below zero. The floor under the noise covers them."""


@dataclass(frozen=True, eq=False)
class Products:
    """The Gram matrix of some columns, of which the last m are a predictor's errors.

    Attributes:
        gram: After the level and the starts have been taken out.
        freedom: The number of steps, less those that this took.
        price: Twice the logarithm of how much less likely the log is, for each output, as its starts differ.
    """

    gram: Array
    freedom: int
    price: float


def freed_products(records: Iterable[Array], free_responses: Array, levels: Array, whitening: Array) -> Products:
    """``records`` gives each record's columns, and ``whitening`` makes the errors among them about of unit size.

    A record's unknown past adds some of the ``free_responses`` H, shape (steps, L), to its errors. Those count as
    noise, of the size that they show. To fit them freely would take the slow part out of the noise too, and so bias
    the slow modes. The columns of ``levels`` are fitted freely, once for all records.
    """
    filters, m = free_responses.shape[1], len(whitening)
    shared = np.hstack([free_responses, levels])
    known, count = shared.shape[1], 0
    gram, starts = np.zeros(()), []
    for columns in records:
        whole = np.hstack([shared[: len(columns)], columns])
        products = whole.T @ whole
        gram, count = gram + products, count + len(columns)
        starts.append(products[:filters])

    of_starts, level = np.array(starts), slice(filters, known)
    rough = np.linalg.solve(gram[level, level], gram[level, -m:])
    left_over = (of_starts[:, :, -m:] - of_starts[:, :, level] @ rough) @ whitening.T
    overlaps = of_starts[:, :, :filters]
    P = _law_of_starts(overlaps, left_over)
    # A record's errors have the covariance I + HPHᵀ. This is its inverse, by the matrix inversion lemma.
    sizes = np.eye(filters) + overlaps @ P
    gram = gram - np.tensordot(of_starts, P @ np.linalg.solve(sizes, of_starts), axes=([0, 1], [0, 1]))

    rest = gram[known:, known:] - gram[known:, level] @ np.linalg.lstsq(gram[level, level], gram[level, known:])[0]
    price = float(np.linalg.slogdet(sizes)[1].sum())
    return Products(_semidefinite((rest + rest.T) / 2), count - levels.shape[1], price)


def _semidefinite(gram: Array) -> Array:
    """A start that dwarfs the errors leaves round-off behind, which can be negative. It is then counted as noise."""
    sizes = np.sqrt(np.abs(np.diag(gram))) + 1e-150
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    if values[0] > -_HARMLESS:
        return gram
    return np.outer(sizes, sizes) * (vectors * np.abs(values) @ vectors.T)


def _law_of_starts(overlaps: Array, left_over: Array) -> Array:
    """P, from each record's HᵀH, and its Hᵀe for the whitened errors, shape (records, filters, outputs).

    P is negative where the records start more alike than noise leaves a running plant, as they do from rest. As many
    imagined records as there are free responses, and two more, keep few real ones from feigning that.
    """
    values, vectors = np.linalg.eigh(overlaps[np.argmax(np.trace(overlaps, axis1=1, axis2=2))])
    visible = values > _VISIBLE * values[-1]
    inverse = vectors[:, visible] / values[visible] @ vectors[:, visible].T
    records, _, m = left_over.shape
    excess = (left_over @ left_over.mT - m * overlaps).sum(axis=0)
    return inverse @ excess @ inverse / (records * m + visible.sum() + 2)
