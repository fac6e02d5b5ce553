"""The compiled eigendecomposition, against LAPACK's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from longcausal.core.compiled.spectra import diagonalise
from longcausal.core.linalg import reduced_inverse


def covariances(terms, rank, size=19):
    roots = np.random.default_rng(terms).normal(size=(size, terms, rank))
    return roots @ roots.swapaxes(1, 2)


@pytest.mark.parametrize("terms", [1, 2, 5, 8])
@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_the_spectrum_is_lapacks(terms, unit):
    matrix = covariances(terms, terms) - np.eye(terms)
    matrix[0], matrix[1], matrix[2] = 0.0, np.eye(terms), 1.0
    values, vectors = diagonalise(np.tril(matrix) * unit)
    assert_allclose(np.sort(values) / unit, np.linalg.eigvalsh(matrix), atol=1e-13)
    assert_allclose(vectors * (values / unit)[:, None] @ vectors.swapaxes(1, 2), matrix, atol=1e-13)


@pytest.mark.parametrize(("terms", "rank"), [(4, 4), (4, 3), (8, 2), (9, 5)])
def test_a_reduced_inverse_is_the_pseudoinverse_whatever_the_batch(terms, rank):
    matrix, scale = covariances(terms, rank), np.ones((19, terms))
    wanted = np.linalg.pinv(matrix, 1e-12, hermitian=True)
    matrix[0, 0, 0], wanted[0] = np.nan, 0.0
    inverse, ranks = reduced_inverse(matrix, scale)
    assert ranks.tolist() == [0] + [rank] * 18
    assert_allclose(inverse, wanted, rtol=1e-7, atol=1e-10)
    for member in range(19):
        assert_array_equal(reduced_inverse(matrix[[member]], scale[:1])[0][0], inverse[member])


def test_other_shapes_are_refused():
    with pytest.raises(ValueError, match="not square"):
        diagonalise(np.ones((2, 3, 1)))
