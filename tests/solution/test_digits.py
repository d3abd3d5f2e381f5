"""Numbers with their errors, as both faces show them."""

from dataclasses import replace

import pytest

from gisann.cli.printing import print_report
from gisann.solution.digits import with_error, with_standard_error
from tests.helpers import sample_report


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-15.7231, 0.0112, "-15.72 ± 0.02"),
        (1.88412e12, 1.3e9, "(1.884 ± 0.002)e12"),
        (3.14159e-7, 2e-10, "(3.142 ± 0.002)e-7"),
        (15723.0, 14.0, "15720 ± 20"),
        (9.9996, 0.095, "10.0 ± 0.1"),
        (1.0, 0.1 + 0.2, "1.0 ± 0.3"),
        (-0.004, 0.02, "0 ± 0.02"),
        (0.0, 3.5e-13, "0 ± 4e-13"),
        (30.0, 1e-13, "30.00000 ± 0.00001"),
        (999999.9, 3.0, "(1.000000 ± 0.000003)e6"),
        (-2000.0, 0.0, "-2000 (exact)"),
        (-0.0, 0.0, "0 (exact)"),
        (1234.5, None, "1200 (no limit)"),
        (5.4321, float("inf"), "5.4 (error unknown)"),
    ],
)
def test_a_number_has_the_digits_that_its_error_allows(value, error, text):
    assert with_error(value, error) == text


def printed(report, capsys):
    print_report(report)
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_the_command_line_shows_each_error(capsys):
    assert set(printed(sample_report(), capsys)) >= {
        "integral (1.884 ± 0.002)e12",
        "max 0 ± 0.003",
        "river 283.1 ± 0.4 in 412.3, out 129.2",
        "coast 1716.9 ± 0.5",
        "pump -2000 (exact)",
        "pump -15.72 ± 0.02",
        "<b>B1</b> -3.142 ± 0.004 measured -3.3, residual 0.158",
        "rmse 0.158 ± 0.004",
    }


def test_an_earlier_solution_has_no_errors_to_show(capsys):
    old = replace(sample_report(), errors={}, flows={}, observations=[], fit={})
    lines = printed(replace(old, points=[{"name": "pump", "u": -15.72312}]), capsys)
    assert {"integral 1.88412e+12", "river 283.123", "pump -15.7231"} <= set(lines)
    assert "±" not in "".join(lines)


def test_the_verdict_does_not_blame_a_tolerance_that_the_map_met():
    missed = replace(sample_report(), converged=False)
    assert missed.verdict.startswith("Not converged: the map's error seems about 0.02%, but")
    assert replace(missed, error_estimate=0.01).verdict.startswith("Missed the tolerance of 0.1%")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(4.32104e10, 5.8e8, "(4.321 ± 0.058)e10"), (-0.001, 0.24, "0.00 ± 0.24")],
)
def test_a_standard_error_has_two_digits_and_the_value_no_more(value, error, text):
    assert with_standard_error(value, error) == text
