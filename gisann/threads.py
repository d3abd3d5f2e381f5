"""Two cores for work on large arrays.

BLAS's own threads spin while they wait, which is ruinous beside other solves. These sleep, and
split the work in the same way on any machine, so that a seed repeats.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

# More would only wait for the interpreter's lock.
THREADS = 2
Part = TypeVar("Part")
Done = TypeVar("Done")


def in_threads(job: Callable[[Part], Done], parts: Sequence[Part]) -> list[Done]:
    def quietly(part: Part) -> Done:
        with np.errstate(all="ignore"):
            return job(part)

    if len(parts) < THREADS:
        return list(map(quietly, parts))
    with serial_blas(), ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(quietly, parts))


def serial_blas() -> AbstractContextManager[object]:
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
