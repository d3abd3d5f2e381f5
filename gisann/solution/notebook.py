"""How a result shows itself in Jupyter."""

import tempfile
from base64 import b64encode
from collections.abc import Callable
from html import escape
from pathlib import Path


def as_html(plot: Callable[[Path], None], verdict: str, warnings: list[str]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        plot(path := Path(folder) / "map.png")
        data = b64encode(path.read_bytes()).decode()
    picture = f'<img alt="The map" style="max-width: 100%" src="data:image/png;base64,{data}">'
    notes = "".join(f"<li>{escape(one)}</li>" for one in warnings)
    # The classes keep a $ in a user's name from starting a formula.
    words = f"<p><b>{escape(verdict)}</b></p><ul>{notes}</ul>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{words}{picture}</div>'
