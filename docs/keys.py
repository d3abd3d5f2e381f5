"""Write the manual's table of keys that take formulas, from the schema: `python -m docs.keys`."""

import re
from pathlib import Path

from gisann.problem import schema
from gisann.problem.keys import rules

PAGE = Path(__file__).with_name("problem-file.md")
_TABLES: dict[str, type[schema.Table]] = {
    "[equation]": schema.Equation,
    "[paths]": schema.Paths,
    "[time]": schema.Time,
    "[[boundary]]": schema.Boundary,
    "[[point]]": schema.Point,
    "[[line]]": schema.Line,
    "[[area]]": schema.Area,
    "[[wall]]": schema.Wall,
    "[[exchange]]": schema.Exchange,
    "[[observation]]": schema.Observation,
}
_HEAD = (
    "| table | keys that take a formula | may use u | must not be negative | must be positive |\n"
    "| --- | --- | --- | --- | --- |\n"
)


def with_table(page: str) -> str:
    rows = "".join(_row(title, table) for title, table in _TABLES.items())
    return re.sub(re.escape(_HEAD) + r"(\|.*\n)*", lambda _: _HEAD + rows, page, count=1)


def _row(title: str, table: type[schema.Table]) -> str:
    keys = rules(table)
    columns = (
        list(keys),
        [name for name, rule in keys.items() if rule.may_use_u],
        [name for name, rule in keys.items() if rule.sign == "not negative"],
        [name for name, rule in keys.items() if rule.sign == "positive"],
    )
    cells = (", ".join(f"`{name}`" for name in names) for names in columns)
    return f"| `{title}` | {' | '.join(cells)} |\n"


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
