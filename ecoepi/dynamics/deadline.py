"""A time limit for symbolic work, which has no natural point at which to look at the clock."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _TimeIsUp(BaseException):
    """Not an Exception, so that no library handler swallows it."""


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it took too long. Unlike an alarm, this works in any thread."""
    worker, lock, finished = ctypes.c_ulong(threading.get_ident()), threading.Lock(), threading.Event()

    def interrupt() -> None:
        with lock:
            if not finished.is_set():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(_TimeIsUp))

    timer = threading.Timer(seconds, interrupt)
    timer.daemon = True
    try:
        try:
            timer.start()
            return work()
        finally:
            with lock:
                finished.set()
            timer.cancel()
    except _TimeIsUp:
        return None
