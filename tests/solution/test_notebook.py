import base64
import io
import re

from matplotlib.image import imread

from tests.helpers import HELD, POISSON, SQUARE, solve


def test_a_solution_shows_its_map_its_verdict_and_its_warnings_as_text():
    idle = {"name": "<script>", "x": 0, "y": 0.5, "rate": 1}
    solution = solve(SQUARE, POISSON, HELD, point=[idle], solver={"tolerance": 0.1})
    page = solution._repr_html_()
    picture = imread(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', page)[1])))
    assert solution.report.verdict in page and picture.std() > 0.05
    assert "&lt;script&gt;" in page and "<script>" not in page


def test_a_run_says_which_output_it_shows():
    time = {"start": "2024-01-01", "unit": "day", "outputs": [2, 5]}
    run = solve(SQUARE, POISSON, HELD, time=time, solver={"tolerance": 0.1})
    assert "At t = 5 (2024-01-06). Solved" in run._repr_html_()
    assert "At t = 2 (2024-01-03). Solved" in run.at(2)._repr_html_()
