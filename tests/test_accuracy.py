import numpy as np
import pytest

from gisann.accuracy import relative_error


def test_a_datum_added_to_u_changes_nothing():
    u, errors = np.array([-2.0, 2.0]), np.array([0.1, -0.1])
    assert relative_error(errors, u) == pytest.approx(0.05)
    assert relative_error(errors, u + 100) == pytest.approx(0.05)


def test_a_constant_is_measured_against_a_share_of_its_size():
    assert relative_error(np.full(3, 1e-8), np.ones(3)) == pytest.approx(1e-3)


def test_zero_throughout_has_no_error():
    assert relative_error(np.zeros(3), np.zeros(3)) == 0
