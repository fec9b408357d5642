"""Runs in heyoka's SIMD Taylor integrator.

heyoka measures its error against the largest coordinate, and ln x can reach -1e6. Logarithms are therefore
stored shrunk, out of its sight, and a sentinel coordinate, the sum of ln(1 + (ln x / 8 - 1)^2), carries
their error instead. The sentinel's poles also keep a step from leaping over the return of a population
from a deep dip. A run that is stiff, singular or unresolved here is given up, and SciPy repeats it.

Most of heyoka's time on a fine grid goes into bookkeeping for each lane and output time. So a lane holds
several copies of a small system, which share their steps, and each copy is one run.
"""

import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import sympy as sp

from ecoepi.codegen import Array
from ecoepi.dynamics.coordinates import Coordinates
from ecoepi.dynamics.newton import typical
from ecoepi.dynamics.sweeps.batches import Batch
from ecoepi.expressions import TIME
from ecoepi.model import Model
from ecoepi.system import System

_LANES = 8
# An error in a logarithm is relative. Other coordinates need room for values far below their usual size.
_TOLERANCE, _LOG_TOLERANCE = 1e-11, 1e-8
GIVEN_UP = "left to SciPy"
_SHRINK = 2.0**-40
_BELOW = 1e-9  # how far below zero, in its usual size, a population counts as collapsed
_SMOOTH = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.sinh, sp.cosh, sp.tanh)
_compiling, _own = threading.Lock(), threading.local()


def obstacle(system: System) -> str | None:
    """Why heyoka cannot run these equations, if it cannot."""
    if not find_spec("heyoka"):
        return 'heyoka is not installed; in a clone of ecoepi, run: pip install ".[fast]"'
    if not all(
        isinstance(f, _SMOOTH) for equation in system.equations for f in equation.atoms(sp.Function, sp.Min, sp.Max)
    ):
        return "the equations are not smooth"
    return None


def _may_collapse(coordinates: Coordinates, j: int) -> bool:
    """False if, for positive values, the rate at zero is plainly not negative."""
    rate = coordinates.equations[j].xreplace({coordinates.variables[j]: sp.S.Zero})
    return not rate.xreplace({x: sp.Dummy(positive=True) for x in rate.free_symbols}).is_nonnegative


def batch_size(coordinates: Coordinates) -> int:
    return _LANES * (4 if len(coordinates.variables) <= 4 else 1)


@dataclass
class _Stop:
    """The callback of a collapse: it notes the time, and sets that run's speed to zero.

    Of two events at one time heyoka reports only one, so this looks at all runs of the lane.
    """

    watched: list[int]
    copies: int

    def __call__(self, integrator: Any, sign: int, lane: int) -> bool:
        state, pars = (rows[:, lane].reshape(-1, self.copies) for rows in (integrator.state, integrator.pars))
        fallen = (state[self.watched] < -_BELOW / 2).any(axis=0) & (pars[-2] != 0)
        pars[-2, fallen], pars[-1, fallen] = 0.0, integrator.time[lane]
        return True


def _equations(coordinates: Coordinates, stored: list[Any], pars: list[Any], stoppable: bool) -> list[Any]:
    """One run's rates. `pars` are the model's parameters, each coordinate's size, speed, and time of collapse."""
    import heyoka

    count, logarithmic = len(coordinates.system.parameters), coordinates.logarithmic
    sizes = [1 / _SHRINK if log else pars[count + j] for j, log in enumerate(logarithmic)]
    u, (speed, stopped_at) = [x * size for x, size in zip(stored, sizes, strict=False)], pars[-2:]
    names = dict(
        zip((TIME, *coordinates.variables, *coordinates.system.parameters), (heyoka.time, *u, *pars), strict=False)
    )
    rates = [_translate(f, names) * (speed if stoppable else 1.0) for f in coordinates.equations]
    sentinel = stopped_at * (speed * (1.0 - speed))  # zero, and gives the last parameter a place
    for j in np.flatnonzero(logarithmic):
        shifted = u[j] - 8.0
        sentinel = sentinel + 2.0 * shifted * rates[j] / (64.0 + shifted * shifted)
    return [*(rate * (1 / size) for rate, size in zip(rates, sizes, strict=True)), sentinel]


@lru_cache(maxsize=32)
def _compiled(coordinates: Coordinates) -> Any:
    """The integrator. Its rows go by variable and then by copy, so that they reshape to one column a run."""
    import heyoka

    n, copies = len(coordinates.variables), batch_size(coordinates) // _LANES
    stored = [heyoka.expression(f"u{j}") for j in range((n + 1) * copies)]
    pars = [heyoka.par[k] for k in range((len(coordinates.system.parameters) + n + 2) * copies)]
    watched = [j for j in coordinates.stoppable if _may_collapse(coordinates, j)]
    rates = [_equations(coordinates, stored[c::copies], pars[c::copies], bool(watched)) for c in range(copies)]
    falling = heyoka.event_direction.negative
    events = [
        heyoka.t_event_batch(stored[j * copies + c] + _BELOW, callback=_Stop(watched, copies), direction=falling)
        for j in watched
        for c in range(copies)
    ]
    return heyoka.taylor_adaptive_batch(
        [(x, rates[k % copies][k // copies]) for k, x in enumerate(stored)],
        np.zeros((len(stored), _LANES)),
        tol=_LOG_TOLERANCE if coordinates.logarithmic.all() else _TOLERANCE,
        t_events=events,
        compact_mode=n > 6,
    )


def _translate(expression: sp.Expr, names: dict[Any, Any]) -> Any:
    import heyoka

    if expression.is_number:
        return heyoka.expression(float(expression))
    if expression.is_Symbol:
        return names[expression]
    arguments = [_translate(argument, names) for argument in expression.args]
    if expression.is_Pow:
        return arguments[0] ** arguments[1]
    combine: Callable[..., Any] = heyoka.sum if expression.is_Add else heyoka.prod
    return (
        combine(arguments)
        if expression.is_Add or expression.is_Mul
        else getattr(heyoka, expression.func.__name__)(*arguments)
    )


def _integrator(coordinates: Coordinates) -> Any:
    """This thread's own copy of the integrator, which is compiled once."""
    if getattr(_own, "coordinates", None) is not coordinates:
        with _compiling:
            _own.integrator, _own.coordinates = copy.deepcopy(_compiled(coordinates)), coordinates
    return _own.integrator


class TaylorBatch(Batch):
    """Up to `batch_size` runs. Those marked GIVEN_UP must be run again with SciPy."""

    engine = "heyoka"

    def __init__(self, model: Model, coordinates: Coordinates, values: Array, t_end: float) -> None:
        super().__init__(model, coordinates, values, t_end)
        self._integrator = integrator = _integrator(coordinates)
        count, self._linear = len(model.parameters), np.flatnonzero(~coordinates.logarithmic)
        size = batch_size(coordinates)
        self._state, self._pars = integrator.state.reshape(-1, size), integrator.pars.reshape(-1, size)
        rows = values[np.minimum(np.arange(size), len(values) - 1)]
        start = coordinates.encode(rows[:, count:])
        usual = np.where(
            start == 0,
            typical(model)[coordinates.moving],
            np.maximum(np.abs(start), 1e-3 * np.abs(start[:, self._linear]).max(initial=0)),
        )
        self._sizes = np.where(coordinates.logarithmic, 1 / _SHRINK, usual)
        self._pars[:count], self._pars[count:-2] = rows[:, :count].T, self._sizes.T
        self._pars[-2], self._pars[-1] = 1.0, 0.0  # full speed, and no collapse yet
        self._state[:-1], self._state[-1] = (start / self._sizes).T, 0.0
        self._faint = np.zeros((len(values), len(self._linear)), dtype=bool)
        self._steps = 4000
        if integrator.with_events:
            integrator.reset_cooldowns()

    def advance(self, times: Array) -> Array:
        integrator, runs = self._integrator, len(self.values)
        state, pars = self._state.copy(), self._pars.copy()
        grid = np.repeat(times[:, None], _LANES, axis=1)
        parked = np.zeros(len(self._sizes), dtype=bool)
        while True:
            integrator.set_time(float(times[0]))
            stored = integrator.propagate_grid(grid, max_steps=max(self._steps - self.work, 50))[1]
            if (integrator.time == times[-1]).all() and np.isfinite(integrator.state).all():
                self.work += max(result[3] for result in integrator.propagate_res)
                break
            lost = self._hopeless(times)
            self._steps *= 1 if lost.any() else 4
            self.errors[lost[:runs]] = GIVEN_UP
            if lost.all() or all(self.errors) or (lost.any() and parked[lost].all()):
                self.errors[:] = GIVEN_UP
                return np.full((runs, len(times), len(self.coordinates.moving)), np.nan)
            # Park the lost runs on a copy of a sound one, and start this stretch again.
            parked |= lost
            sound = np.flatnonzero(~lost)[:1]
            state[:, lost], pars[:, lost] = state[:, sound], pars[:, sound]
            self._state[:], self._pars[:] = state, pars
        stored = stored.reshape(len(times), *self._state.shape)
        u = (stored[:, :-1, :runs] * self._sizes[:runs].T).transpose(2, 0, 1)
        self._check(times, u, np.abs(stored[:, self._linear, :runs]))
        return u

    def _check(self, times: Array, u: Array, linear: Array) -> None:
        """Blank what follows a collapse, and give up runs whose values outgrew or fell below the error control."""
        speed, stopped_at = self._pars[-2:, : len(u)]
        for run in np.flatnonzero(speed == 0):
            self.collapsed[run], u[run, times >= stopped_at[run]] = stopped_at[run], np.nan
        self.errors[(u[:, -1] > 300)[:, self.coordinates.logarithmic].any(axis=1)] = GIVEN_UP
        if len(self._linear):
            signed = [self.model.states[self.coordinates.moving[j]] in self.model.signed for j in self._linear]
            faint = np.maximum.accumulate((linear < 1e-8) & (linear > 0), axis=0) | self._faint.T
            self._faint = faint[-1].T
            returned = (faint & (linear > 1e-3))[:, ~np.array(signed)].any(axis=(0, 1))
            self.errors[returned | (linear > 1e4).any(axis=(0, 1))] = GIVEN_UP

    def _hopeless(self, times: Array) -> Array:
        """The runs that are not finite, crawl, or have steps bound by stiffness."""
        now, steps = (np.resize(a, len(self._sizes)) for a in (self._integrator.time, self._integrator.last_h))
        lost = ~np.isfinite(self._state).all(axis=0) | ~np.isfinite(now)
        if lost.any():
            return lost
        for run in np.flatnonzero(now < times[-1]):
            u, step = self._state[:-1, run] * self._sizes[run], steps[run]
            rates = self.coordinates.rates(self._pars[: len(self.model.parameters), run])
            shifts = 1e-7 * np.where(self.coordinates.logarithmic, 1.0, self._sizes[run])
            try:
                near = np.array([rates(now[run], v.tolist()) for v in (u, *(u + np.diag(shifts)))])
                fastest = -np.linalg.eigvals((near[1:] - near[0]) / shifts[:, None]).real.min()
            except (ArithmeticError, ValueError, TypeError):
                fastest = np.inf
            left = (self.t_end - now[run]) / max(step, 1e-300)
            lost[run] = left > 1e9 or (left > 3e4 and fastest * step > 2.5) or self._steps > 1e8
        return lost
