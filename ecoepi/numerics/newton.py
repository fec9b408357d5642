"""Newton's method: when to go on, when to stop, and when to give up.

The caller supplies the step, since the linear algebra differs between a small dense system, a bordered one
and a periodic orbit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

Point = TypeVar("Point")

_STAGNANT = 0.5  # next to a regular root each step is far below this share of the one before


@dataclass(frozen=True)
class Convergence:
    """Limits on the size of a step, which is measured in the unknowns' own scales.

    A step below `tolerance` ends the iteration. So does one below `noise` that has stopped shrinking, as
    round-off or the error of the equations then rules. A step beyond `reach`, or `growth` times the one
    before, shows that the start was too far from a root.
    """

    tolerance: float
    noise: float = 0.0
    reach: float = 1.0
    growth: float = 2.0
    iterations: int = 12


@dataclass(frozen=True)
class Root(Generic[Point]):
    """The point that the iteration ended on, and the number of steps that it took."""

    point: Point
    iterations: int


def newton(step: Callable[[Point], tuple[Point, float]], start: Point, limits: Convergence) -> Root[Point] | None:
    """Repeat `step`, which gives the next point and the size of the move. None if that does not converge."""
    point, previous = start, math.inf
    for iteration in range(1, limits.iterations + 1):
        try:
            point, size = step(point)
        except np.linalg.LinAlgError:
            return None
        if size < limits.tolerance or _STAGNANT * previous < size < limits.noise:
            return Root(point, iteration)
        if not size < min(limits.reach, limits.growth * previous):  # also if the size is NaN
            return None
        previous = size
    return None
