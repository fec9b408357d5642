"""The second integrator, with which a counterexample is confirmed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import Radau

from ecoepi.codegen import Array
from ecoepi.errors import EcoepiError


def radau(
    rates: Callable[[float, Array], Any],
    start: Array,
    t_end: float,
    stop: Callable[[Array], bool],
    steps: int,
    **options: Any,
) -> tuple[Array, Array, bool]:
    """The times and states of SciPy's Radau method, and whether `stop` ended the run before `t_end`.

    A run that fails, or needs more than so many `steps`, raises `EcoepiError`.
    """
    with np.errstate(all="ignore"):
        solver, times, states = Radau(rates, 0.0, start, t_end, **options), [0.0], [start]
        while len(times) <= steps and not solver.step():
            times.append(solver.t)
            states.append(solver.y)
            if (stopped := stop(solver.y)) or solver.status == "finished":
                return np.array(times), np.array(states), bool(stopped)
    raise EcoepiError("the second integrator did not reach the end")
