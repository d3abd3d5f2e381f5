"""Two cores for work on large arrays.

BLAS's own threads spin while they wait, which is ruinous beside other solves. These sleep, and
split the work in the same way on any machine, so that a seed repeats.
"""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

# More would only wait for the interpreter's lock.
THREADS = 2
Part = TypeVar("Part")
Done = TypeVar("Done")
Other = TypeVar("Other")

_ARE_BUSY = ContextVar("threads are busy", default=False)


def in_threads(job: Callable[[Part], Done], parts: Sequence[Part]) -> list[Done]:
    """The caller's thread is one of them. A job that asks for threads itself gets none."""
    if len(parts) < THREADS or _ARE_BUSY.get():
        with np.errstate(all="ignore"):
            return list(map(job, parts))
    done: list[Any] = [None] * len(parts)
    waiting = deque(range(len(parts)))

    def work() -> None:
        _ARE_BUSY.set(True)
        try:
            with np.errstate(all="ignore"):
                while (index := _next(waiting)) is not None:
                    done[index] = job(parts[index])
        finally:
            # After an error or an interrupt, the others start nothing more.
            waiting.clear()

    with serial_blas(), ThreadPoolExecutor(THREADS - 1) as pool:
        others = [pool.submit(work) for _ in range(THREADS - 1)]
        copy_context().run(work)
    for other in others:
        other.result()
    return done


def at_once(one: Callable[[], Done], other: Callable[[], Other]) -> tuple[Done, Other]:
    jobs: list[Callable[[], Any]] = [one, other]
    first, second = in_threads(lambda job: job(), jobs)
    return first, second


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def serial_blas() -> AbstractContextManager[object]:
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
