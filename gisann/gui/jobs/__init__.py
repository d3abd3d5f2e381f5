"""What the window's worker processes do. Nothing here imports Qt.

A job gets `tell`, by which it sends news before its result, and `cancelled`, then its arguments.
"""

import gc
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from gisann.errors import InputError


@dataclass(frozen=True)
class Link:
    tell: Callable[[Any], None]
    cancelled: Callable[[], bool]


def serve(pipe: Connection, warm: tuple[str, ...], scratch: str) -> None:
    """Answer each request with any "news", and then one "result" or "error".

    `warm` are modules to import while it is idle, and `scratch` is for its temporary files.
    """
    tempfile.tempdir = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, args=(scratch,), daemon=True).start()
    pending = list(warm)
    # While a job runs, the only thing that the window sends is the word to stop.
    link = Link(lambda news: pipe.send(("news", news)), pipe.poll)
    try:
        while True:
            while pending and not pipe.poll():
                import_module(pending.pop(0))
                # A full collection would walk all that was imported, and each map makes several.
                gc.freeze()
            if (request := pipe.recv()) is not None:
                pipe.send(_answer(link, *request))
    except (EOFError, OSError):
        shutil.rmtree(scratch, ignore_errors=True)


def _answer(link: Link, job: str, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    module, name = job.split(".")
    try:
        return "result", getattr(import_module(f"{__name__}.{module}"), name)(link, *arguments)
    except InputError as error:
        return "error", str(error)
    except MemoryError:
        return "error", "There is not enough memory. Raise the tolerance, or clip the domain."
    except Exception as error:
        traceback.print_exc()
        return "error", f"Something went wrong in gisann: {error!r}. Your work is kept."


def _leave_with_parent(scratch: str) -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)
