"""Write the manual's table of coefficients from the schema: `python -m docs.keys`."""

import re
from pathlib import Path

from gisann.problem import schema
from gisann.problem.keys import help_for, rules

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


def with_table(page: str) -> str:
    rows = [
        f"| `{title}` | `{name}` | {help_for(table, name)} |\n"
        for title, table in _TABLES.items()
        for name in rules(table)
    ]
    head = "| table | key | meaning |\n| --- | --- | --- |\n"
    return re.sub(re.escape(head) + r"(\|.*\n)*", lambda _: head + "".join(rows), page, count=1)


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
