"""The long run of many settings of one model, each with its own parameters and initial values."""

from dataclasses import dataclass

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics.sweeps.run import _FAST_CHUNK, _chunks, _run_chunk
from ecoepi.dynamics.sweeps.taylor import obstacle
from ecoepi.model import Model


@dataclass(frozen=True, eq=False)
class LongRuns:
    """What each run does in its second half. Arrays are [run] or [run, state].

    `regime` is "steady", "cycling", "unsettled", "collapsed" or "failed", and `alive` marks the states that do
    not die out. `least`, `greatest` and `final` are NaN after a collapse or a failure, which `error` explains.
    """

    regime: Array
    alive: Array
    least: Array
    greatest: Array
    final: Array
    peaks: Array
    error: Array
    collapse_time: Array
    engines: Array


def long_runs(model: Model, parameters: Array, starts: Array, t_end: float) -> LongRuns:
    """Run `parameters[run, parameter]` from `starts[run, state]`. A single row of either serves all runs."""
    parameters, starts = np.atleast_2d(parameters), np.atleast_2d(starts)
    count = max(len(parameters), len(starts))
    values = np.hstack([np.broadcast_to(rows, (count, rows.shape[1])) for rows in (parameters, starts)])
    fast, arrays = not obstacle(model.system), dict[str, Array]()
    for rows in _chunks(values[:, len(model.parameters) :], _FAST_CHUNK):
        for where, part in _run_chunk(model, np.array([0.0, t_end]), "regimes", fast, values[rows]):
            for key, array in part.items():
                if key not in arrays:
                    arrays[key] = np.empty((count, *array.shape[1:]), dtype=array.dtype)
                arrays[key][rows[where]] = array
    return LongRuns(**arrays)
