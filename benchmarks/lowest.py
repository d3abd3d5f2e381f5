"""The tests, with each dependency at the lowest version that pyproject.toml allows.

`python -m benchmarks.lowest [ARGUMENTS OF PYTEST]` needs `uv` on the path.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measure import print_table

_ROOT = Path(__file__).parents[1]


def main(arguments: Sequence[str] = ()) -> None:
    uv = shutil.which("uv") or sys.exit("This needs uv: pip install uv.")
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bounds = dict(dependency.split(">=") for dependency in project["dependencies"])
    oldest_python = project["requires-python"].removeprefix(">=")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([uv, "venv", "-q", "--python", oldest_python, folder], check=True)
        python = Path(folder, "Scripts/python.exe" if os.name == "nt" else "bin/python")
        into = ["-q", "--python", str(python)]
        # Exact pins, since a resolver would quietly raise a bound that cannot be installed.
        pins = [f"{name}=={bound}" for name, bound in bounds.items()]
        tools = project["optional-dependencies"]["test"]
        subprocess.run([uv, "pip", "install", "--no-config", *into, *pins, *tools], check=True)
        listed = subprocess.check_output([uv, "pip", "list", *into, "--format", "json"])
        versions = {_plain(one["name"]): one["version"] for one in json.loads(listed)}
        rows = [(name, versions[_plain(name)]) for name in bounds]
        print_table("The lowest bounds", ["package", "version"], rows)
        environment = os.environ | {"PYTHONPATH": str(_ROOT)}
        tests = subprocess.run([python, "-m", "pytest", *arguments], cwd=_ROOT, env=environment)
    if tests.returncode:
        sys.exit("Some tests fail at the lowest bounds.")


def _plain(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


if __name__ == "__main__":
    main(sys.argv[1:])
