"""Many jobs in a few reused processes, where a crash or a hang costs only its own job."""

import multiprocessing
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

Job = tuple[Any, ...]


@dataclass(frozen=True)
class Failure:
    reason: str
    details: str


def run_each(
    work: Callable[..., Any], jobs: Iterable[Job], workers: int, patience: float
) -> Iterator[tuple[Job, Any]]:
    """Each job with its result or its `Failure`, as they end. `patience` is in seconds a job."""
    waiting = deque(jobs)
    pool = [_Worker(work) for _ in range(min(max(workers, 1), len(waiting)))]
    try:
        for worker in pool:
            worker.begin(waiting.popleft())
        while pool:
            wait([worker.pipe for worker in pool], timeout=1)
            for worker in list(pool):
                if not worker.pipe.poll() and time.monotonic() - worker.began < patience:
                    continue
                yield worker.job, worker.result()
                if waiting:
                    worker.begin(waiting.popleft())
                else:
                    worker.stop()
                    pool.remove(worker)
    finally:
        for worker in pool:
            worker.stop()


class _Worker:
    def __init__(self, work: Callable[..., Any]) -> None:
        self._work = work
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(self._work, theirs), daemon=True)
        self._process.start()
        theirs.close()

    def begin(self, job: Job) -> None:
        if not self._process.is_alive():
            self._start()
        self.job, self.began = job, time.monotonic()
        self.pipe.send(job)

    def result(self) -> Any:
        answered = self.pipe.poll()
        try:
            if answered:
                return self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(5)
        self.stop()
        reason = f"crashed with status {self._process.exitcode}" if answered else "took too long"
        return Failure(reason, reason)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(work: Callable[..., Any], pipe: Connection) -> None:
    while True:
        job = pipe.recv()
        try:
            result = work(*job)
        except Exception as error:
            result = Failure(f"{type(error).__name__}: {error}", traceback.format_exc())
        pipe.send(result)
