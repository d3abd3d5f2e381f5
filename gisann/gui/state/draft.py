"""A problem as plain tables, which need not be valid while it is being typed."""

import re
from collections.abc import Sequence
from typing import Any

Draft = dict[str, Any]
KeyPath = Sequence[str | int]
"""The steps to a value in a draft, such as ("point", 0, "rate")."""

FORMULA_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*\()")
"""A name in a formula, but for a function's."""


def is_sampled(draft: Draft) -> bool:
    """Whether it is a map from samples, and not an equation."""
    return "interpolate" in draft
