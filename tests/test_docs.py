"""The manual's examples run, and it names all that users can set."""

import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import typer

from docs.keys import with_table
from gisann import limits
from gisann.cli.commands import app
from gisann.problem import schema
from gisann.solution.report import Report
from tests.helpers import command

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name",
    [
        *("steady", "problem-file", "command-line", "library"),
        *("time", "samples", "calibration", "aquifers"),
    ],
)
def test_the_examples_run(name, tmp_path):
    commands, script = [], ""
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE):
        if language == "sh":
            commands += [shlex.split(line) for line in text.splitlines()]
        elif language == "python":
            script += text
        else:
            (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
    assert commands or script
    for program, *arguments in commands:
        assert program == "gisann"
        command(tmp_path, *arguments)
    if script:
        run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
        assert run.returncode == 0, run.stderr.decode()


def test_the_readmes_four_jobs_meet_their_tolerances(tmp_path):
    jobs = re.findall(r"`gisann (solve [^`]+)` \| !", (ROOT / "README.md").read_text("utf-8"))
    assert len(jobs) == 4
    for arguments in map(shlex.split, jobs):
        command(tmp_path, *arguments)
        assert (tmp_path / arguments[-1]).stat().st_size > 0


def test_every_key_option_figure_and_limit_is_there():
    tables = [
        t for t in vars(schema).values() if isinstance(t, type) and issubclass(t, schema.Table)
    ]
    commands = typer.main.get_command(app).commands.values()
    wanted = {
        "problem-file": {key for table in tables for key in table.model_fields},
        "report": {field.name for field in fields(Report)},
        "command-line": {
            p.opts[0] for command in commands for p in command.params if p.opts[0][0] == "-"
        },
        "files": {f"{value:,}" for name, value in vars(limits).items() if name.isupper()},
    }
    for name, words in wanted.items():
        assert not words - set(re.findall(r"[\w-]+(?:,\d+)*", page(name)))


def test_the_table_of_coefficients_is_the_schemas():
    assert "| `[equation]` | `diffusion`, " in page("problem-file")
    assert with_table(page("problem-file")) == page("problem-file"), "run python -m docs.keys"


def test_links_lead_somewhere():
    for file in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", file.read_text("utf-8")
        ):
            linked = file.parent / target if target else file
            assert linked.exists(), f"{file.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
