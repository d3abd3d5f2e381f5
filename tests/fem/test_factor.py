import numpy as np
import pytest
from scipy.sparse import csr_array

from gisann.fem.factor import Factor, SingularError


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("definite", [False, True])
def test_against_a_dense_solve(definite, transpose):
    rng = np.random.default_rng(0)
    scale, load = 10 ** rng.uniform(-3, 3, 30), rng.normal(size=30)
    matrix = rng.normal(size=(30, 30)) * (rng.random((30, 30)) < 0.2) + 8 * np.eye(30)
    matrix = (matrix + definite * matrix.T) * np.outer(scale, scale)
    expected = np.linalg.solve(matrix.T if transpose else matrix, load)
    assert Factor(csr_array(matrix), definite).solve(load, transpose) == pytest.approx(expected)


@pytest.mark.parametrize("entry", [1.0, np.nan])
def test_a_singular_matrix_is_named(entry):
    with pytest.raises(SingularError):
        Factor(csr_array([[1.0, 1.0], [1.0, entry]]), definite=False)
