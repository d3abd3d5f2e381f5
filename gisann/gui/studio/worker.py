"""A worker process, driven by a thread, so that nothing it does can stall the window."""

import multiprocessing
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from gisann.gui.jobs import serve

Listener = Callable[[Any], object]


@dataclass(frozen=True)
class _Request:
    job: str
    arguments: tuple[Any, ...]
    on_result: Listener
    on_error: Listener
    on_news: Listener | None


class Worker(QObject):
    """Runs one job at a time. Of the waiting requests with one key, only the newest is run."""

    _arrived = Signal(object, str, object)

    def __init__(self, warm: tuple[str, ...], parent: QObject) -> None:
        super().__init__(parent)
        self._warm = warm
        self._process: Any = None
        self._is_closed = False
        self._waiting: dict[str, _Request] = {}
        self._running: _Request | None = None
        self._arrived.connect(self._receive, Qt.ConnectionType.QueuedConnection)

    @property
    def is_idle(self) -> bool:
        return self._running is None

    def start(self) -> None:
        """Start the process ahead of its first job, so that its imports are done."""
        if self._process is None and not self._is_closed:
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            # A process that is killed removes no temporary files, so they go in a folder of ours.
            scratch = tempfile.TemporaryDirectory(prefix="gisann-", ignore_cleanup_errors=True)
            arguments = theirs, self._warm, scratch.name
            self._process = context.Process(target=serve, args=arguments, daemon=True)
            self._process.start()
            theirs.close()
            self._reader = threading.Thread(
                target=self._read, args=(self._pipe, scratch), daemon=True
            )
            self._reader.start()

    def ask(
        self,
        job: str,
        *arguments: Any,
        on_result: Listener,
        on_error: Listener,
        on_news: Listener | None = None,
        key: str | None = None,
    ) -> None:
        # It takes the older one's place in the queue, or a stream of news would starve it.
        self._waiting[key or job] = _Request(job, arguments, on_result, on_error, on_news)
        self._next()

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self._pipe.send(None)

    def stop(self) -> None:
        """End the process at once, and forget what was asked."""
        self._waiting, self._running = {}, None
        if (process := self._process) is not None:
            self._process = None
            process.kill()

    def close(self) -> None:
        """For good: a timer that is still due must not start the process again."""
        self._is_closed, was_running = True, self._process is not None
        self.stop()
        if was_running:
            self._reader.join(0.1)

    def _next(self) -> None:
        if self._running is None and self._waiting and not self._is_closed:
            self.start()
            self._running = self._waiting.pop(next(iter(self._waiting)))
            with suppress(OSError):
                self._pipe.send((self._running.job, self._running.arguments))

    def _read(self, pipe: Any, scratch: tempfile.TemporaryDirectory[str]) -> None:
        with scratch, suppress(RuntimeError):  # the window has gone
            try:
                while True:
                    self._arrived.emit(pipe, *pipe.recv())
            except (EOFError, OSError):
                self._arrived.emit(pipe, "ended", None)

    def _receive(self, pipe: Any, kind: str, payload: Any) -> None:
        if kind == "ended":
            pipe.close()
        if self._process is None or pipe is not self._pipe:
            return
        request = self._running
        if kind == "ended":
            self._process = None
            kind, payload = "error", "The worker stopped, perhaps for lack of memory. Try again."
        if request is None:
            return
        if kind != "news":
            self._running = None
        listener = {"news": request.on_news, "result": request.on_result, "error": request.on_error}
        try:
            if (listen := listener[kind]) is not None:
                listen(payload)
        finally:
            self._next()
