"""Slow results that follow a slider a moment later, and are never shown once they are stale."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
_PAUSE = 0.35  # seconds for which the hand must rest, so that slow work does not hold up a drag


class Latest:
    """Works on the last request only. `lock` is held while a result is shown, and by whoever makes a request."""

    def __init__(self, lock: Any, wait: bool) -> None:
        self._lock, self._wait = lock, wait
        self._worker = ThreadPoolExecutor(1, "ecoepi-explorer")
        self._stale = threading.Event()
        self.job: Future[None] | None = None

    def cancel(self) -> None:
        """Drop the result of the request in hand."""
        self._stale.set()

    def request(self, compute: Callable[[], T], show: Callable[[T], None], fail: Callable[[Exception], None]) -> None:
        """Hand the result of `compute` to `show`, or its error to `fail`. With `wait`, that is done on return."""
        self.cancel()
        self._stale = stale = threading.Event()

        def work(pause: float) -> None:
            if stale.wait(pause):
                return
            try:
                result = compute()
                with self._lock:
                    if not stale.is_set():
                        show(result)
            except Exception as error:  # a thread's error would otherwise vanish
                with self._lock:
                    if not stale.is_set():
                        fail(error)

        if self._wait:
            work(0.0)
        else:
            self.job = self._worker.submit(work, _PAUSE)
