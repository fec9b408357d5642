"""Does pieces of work in order: on this machine's cores, or on a Dask cluster.

heyoka's batch integrator holds Python's global lock, so threads gain nothing. Forked processes do, and
they inherit the compiled integrator. Forking is safe on Linux only; elsewhere one core does the work.
"""

import ctypes
import mmap
import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from math import prod
from typing import Any

import numpy as np

from ecoepi.codegen import Array
from ecoepi.errors import SolverError

Work = Callable[[Any], Any]
_WORTH_FORKING = 0.3  # seconds of work left
_PR_SET_PDEATHSIG = 1
_inherited: list[Work] = []


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def shared_array(shape: tuple[int, ...], workers: int) -> Array:
    """An empty array that the workers of `on_this_machine` can write to."""
    if workers == 1 or not _may_fork():
        return np.empty(shape)
    return np.frombuffer(mmap.mmap(-1, 8 * prod(shape))).reshape(shape)


def on_cluster(work: Work, pieces: Sequence[Any], client: Any) -> Iterator[Any]:
    futures = client.map(work, pieces, pure=False)[::-1]
    while futures:
        yield futures.pop().result()


def on_this_machine(work: Work, pieces: Sequence[Any], workers: int) -> Iterator[Any]:
    for done, piece in enumerate(pieces, 1):
        began, result = time.monotonic(), work(piece)
        ahead, workers = (time.monotonic() - began) * (len(pieces) - done), min(workers, len(pieces) - done)
        yield result
        if workers > 1 and ahead > _WORTH_FORKING and _may_fork():
            yield from _forked(work, pieces[done:], workers)
            return


def _may_fork() -> bool:
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


def _forked(work: Work, pieces: Sequence[Any], workers: int) -> Iterator[Any]:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _adopt, (work,))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking beside threads
            results = pool.map(_do, pieces)
        yield from results
    except BrokenProcessPool:
        raise SolverError("a worker process was killed, perhaps for lack of memory; try workers=1") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _adopt(work: Work) -> None:
    """Start a worker, which ends with its parent and leaves interrupts to it."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _inherited.append(work)


def _do(piece: Any) -> Any:
    return _inherited[-1](piece)
