"""The command line. Heavy libraries are imported only once a command needs them."""

import os
import signal
import sys
from typing import Any

from gisann.errors import InputError

BAD_INPUT, MISSED_TOLERANCE, INTERRUPTED = 2, 3, 130
_COMMANDS = ("solve", "sample", "export", "info", "examples", "open")


def main() -> None:
    from gisann.cli.commands import app
    from gisann.cli.printing import say

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        app(_with_command(sys.argv[1:]), prog_name="gisann")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _with_command(arguments: list[str]) -> list[str]:
    """`gisann` and `gisann FILE` open the window; a misspelt command stays a command."""
    if not arguments:
        return ["open"]
    first = arguments[0]
    if first in _COMMANDS or first.startswith("-") or len(arguments) > 1:
        return arguments
    return ["open", first]


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt
