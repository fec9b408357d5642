"""Solutions from a model's initial values."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ecoepi.codegen import Array, scalar, vectorised
from ecoepi.dynamics.flow import Collapse, Flow, Stretch
from ecoepi.errors import BlowUpError, InputError, SolverError, unknown
from ecoepi.expressions import TIME, number
from ecoepi.model import Model
from ecoepi.results import Plottable, Table

MAX_POINTS = 10_000_000
_SLIDING_STEPS = 100_000


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(Plottable):
    """`states[time, state]` at the times `t`; `run["s"]` is one state's column.

    `log10` holds log10|x|, and stays exact where `states` underflows to 0. After a `collapse`, the last
    row is the moment of collapse. `notes` says why the result may be less accurate than usual.
    """

    model: Model
    t: Array
    states: Array
    log10: Array
    collapse: Collapse | None = None
    notes: tuple[str, ...] = ()

    def __getitem__(self, state: str) -> Array:
        if state not in self.model.states:
            raise unknown("state", state, self.model.states)
        return self.states[:, self.model.states.index(state)]

    @property
    def final(self) -> dict[str, float]:
        return self.model.named(self.states[-1])

    def table(self) -> Table:
        columns = np.array([self.states[0], self.states.min(axis=0), self.states.max(axis=0), self.states[-1]])
        columns[np.abs(columns) < 1e-9 * np.abs(self.states).max(axis=0)] = 0
        rows = [(name, *(f"{v:.5g}" for v in row)) for name, row in zip(self.model.states, columns.T, strict=True)]
        notes = [f"{self.collapse}."] if self.collapse else []
        return Table(("state", "start", "least", "greatest", f"at t = {self.t[-1]:.6g}"), rows, [*notes, *self.notes])


def time_grid(t_end: float, points: int) -> Array:
    """Evenly spaced times from 0, or an error that says what is wrong with the request."""
    if (t_end := number(t_end, "the end time")) <= 0:
        raise InputError(f"the end time must be positive, and is {t_end:g}")
    if not isinstance(points, int | np.integer) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"the number of points must be a whole number from 2 to {MAX_POINTS}, and is {points}")
    return np.linspace(0.0, t_end, points)


def simulate(
    model: Model,
    t_end: float,
    points: int = 1001,
    *,
    method: str = "adaptive",
    step: float | None = None,
    log_time: bool = False,
) -> Trajectory:
    """Integrate from the model's initial values to `t_end`, or to the collapse of a population.

    The adaptive method needs no tuning. `method="rk4"` is the classical Runge-Kutta method with a fixed
    `step`, applied to the states themselves as a paper would, so it can be wrong and can go negative.
    With `log_time`, the times after 0 are spaced by equal factors over eight decades. Blow-up and solver
    failure raise `SolverError`.
    """
    times = time_grid(t_end, points)
    if method not in ("adaptive", "rk4"):
        raise unknown("method", method, ("adaptive", "rk4"))
    if (method == "rk4") != (step is not None):
        raise InputError("the method rk4 needs a step, and no other method takes one")
    if log_time:
        if step is not None:
            raise InputError("the method rk4 takes evenly spaced times only")
        times[1:] = np.geomspace(times[-1], 1e-8 * times[-1], points - 1)[::-1]
    if step is not None:
        return _classical(model, times, number(step, "the step"))
    flow = Flow(model)
    stretch, notes = integrate(flow, flow.start, times)
    states = flow.coordinates.decode(stretch.u)
    states[0] = model.initial_vector
    for j, k in enumerate(flow.coordinates.moving):
        plain = not flow.coordinates.logarithmic[j] and model.states[k] not in model.signed
        if plain and _returns_from(stretch.u[:, j], 100 * flow.resolution[j]):
            notes.append(
                f"{model.states[k]} falls below what the solver resolves; the time of its return may be wrong."
            )
    log10 = flow.coordinates.log_sizes(stretch.u) / math.log(10)
    return Trajectory(model, stretch.t, states, log10, stretch.collapse, tuple(notes))


def integrate(flow: Flow, start: Array, times: Array) -> tuple[Stretch, list[str]]:
    """Advance a flow through the switches of a piecewise model. The notes say where accuracy was lost."""
    try:
        return _join(list(_stretches(flow, start, times)), times), []
    except SolverError as error:
        sliding = any(switch.has(*flow.model.system.states) for switch in _switches(flow.model))
        if not sliding or isinstance(error, BlowUpError):
            raise
        step = (times[-1] - times[0]) / _SLIDING_STEPS
        u = _runge_kutta(flow.rates, start, times, step)
        if (u[:, flow.coordinates.stoppable] < 0).any() or not np.abs(u).max() < 1e90:
            raise
    return Stretch(times, u), [
        f"The solution slides along a switch, so it was taken in fixed steps of {step:.3g}, and is less accurate."
    ]


def _returns_from(values: Array, level: float) -> bool:
    above = np.abs(values) > level
    lost = np.maximum.accumulate(above) & ~above
    return bool((np.maximum.accumulate(lost) & (np.abs(values) > 1e-6 * np.abs(values).max())).any())


def _switches(model: Model) -> set[sp.Basic]:
    kinds = (Relational, sp.floor, sp.ceiling, sp.sign)
    return set().union(*(equation.atoms(*kinds) for equation in model.system.equations))


def _switching_times(model: Model, start: float, end: float) -> Array:
    """When conditions on time alone change, so that no pulse is stepped over."""
    timed = [s for s in _switches(model) if s.has(TIME) and not s.has(*model.system.states)]
    found = [np.empty(0)]
    for switch in timed:
        value, p = vectorised([switch], (TIME,), model.system.parameters), model.parameter_vector
        grid = np.linspace(start, end, 500_001)[:, None]
        changes = np.flatnonzero(np.diff(value(grid, p)[:, 0]))
        low, high = grid[changes], grid[changes + 1]
        for _ in range(50):
            middle = (low + high) / 2
            same = value(middle, p) == value(low, p)
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        found.append(high[:, 0])
    return np.unique(np.concatenate(found))


def _stretches(flow: Flow, u: Array, times: Array) -> Iterator[Stretch]:
    t_end = times[-1]
    if not flow.model.system.forced:
        yield flow.advance(u, times)
        return
    gap = 1e-13 * t_end
    for start, end in pairwise([times[0], *_switching_times(flow.model, times[0], t_end), t_end]):
        if end - start > 8 * gap:
            inner = times[(times > start + 2 * gap) & (times < end - 2 * gap)]
            stretch = flow.advance(u, np.r_[start + gap, inner, end - gap], max_step=(t_end - times[0]) / 2000)
            yield stretch
            if stretch.collapse:
                return
            u = stretch.u[-1]


def _join(stretches: list[Stretch], times: Array) -> Stretch:
    """The rows of consecutive stretches that belong to the requested times."""
    t, u = np.concatenate([s.t for s in stretches]), np.vstack([s.u for s in stretches])
    if collapse := stretches[-1].collapse:
        times = np.append(times[times < collapse.time], collapse.time)
    return Stretch(times, u[np.searchsorted(t, times - 1e-12 * times[-1]).clip(max=len(t) - 1)], collapse)


def _runge_kutta(rates: Callable[[float, Array], Array | list[float]], x: Array, times: Array, step: float) -> Array:
    """Classical Runge-Kutta, with the longest step up to `step` that divides the output interval."""
    count = max(1, math.ceil((times[1] - times[0]) / step - 1e-9))
    h, path = (times[1] - times[0]) / count, np.full((len(times), len(x)), np.nan)
    path[0] = x
    with np.errstate(all="ignore"):
        for row in range(1, len(times)):
            for t in times[row - 1] + h * np.arange(count):
                k1 = np.asarray(rates(t, x))
                k2 = np.asarray(rates(t + h / 2, x + h / 2 * k1))
                k3 = np.asarray(rates(t + h / 2, x + h / 2 * k2))
                x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + np.asarray(rates(t + h, x + h * k3)))
                if not math.isfinite(x.sum()):
                    raise BlowUpError(f"Runge-Kutta with step {h:.6g} blows up at t = {t + h:.6g}")
            path[row] = x
    return path


def _classical(model: Model, times: Array, step: float) -> Trajectory:
    if not times[-1] / (10 * MAX_POINTS) <= step:
        raise InputError(f"the step must be at least {times[-1] / (10 * MAX_POINTS):g}, and is {step:g}")
    system, p = model.system, model.parameter_vector
    function = scalar(system.equations, (TIME,), system.states, system.parameters, module="scipy")
    states = _runge_kutta(lambda t, x: function((t,), x, p), model.initial_vector, times, step)
    collapse, notes = None, []
    for k, name in enumerate(model.states):
        if not model.stop_at_zero or name in model.signed or not (below := np.flatnonzero(states[:, k] < 0)).size:
            continue
        row = below[0]
        if system.per_capita[k] is not None:
            notes.append(
                f"{name} is negative at t = {times[row]:.6g}, which the equations rule out: the step is too long."
            )
            continue
        share = states[row - 1, k] / (states[row - 1, k] - states[row, k])
        times = np.append(times[:row], times[row - 1] + share * (times[row] - times[row - 1]))
        states = np.vstack([states[:row], states[row - 1] + share * (states[row] - states[row - 1])])
        states[-1, k], collapse = 0.0, Collapse(name, float(times[-1]))
    with np.errstate(divide="ignore"):
        return Trajectory(model, times, states, np.log10(np.abs(states)), collapse, tuple(notes))
