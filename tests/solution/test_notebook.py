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
