"""Where a trajectory ends up.

The model is integrated in ever longer stretches. After each, the end of the stretch is tested against
an equilibrium and a cycle: either must be solved for by Newton's method, lie close to the trajectory,
and attract, also against every population that is dying out. A slow spiral therefore is no cycle, and a
stay near a saddle is no equilibrium. What stays irregular is tested for a positive Lyapunov exponent.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics.equilibria import without_idle_forcing
from ecoepi.dynamics.flow import Flow, OutOfBudgetError, Stretch
from ecoepi.errors import BlowUpError, InputError, SolverError
from ecoepi.model import Model
from ecoepi.results import Result, Table, rounded

_SAMPLES = 4001
_RARE = 1e-6  # of its own peak: below this, a falling population is tested for extinction
_PUSH = 100.0  # in ln x: how far such a population is lowered for that test


@dataclass(frozen=True, repr=False)
class Attractor(Result):
    """`kind` is "equilibrium", "cycle", "chaos", "collapse" or "undecided".

    `state` is the equilibrium, a point of the cycle, or the last state. `extremes` has each state's least
    and greatest value in the long run, and `time` is when the run was decided or collapsed.
    """

    kind: str
    state: dict[str, float]
    time: float
    extremes: dict[str, tuple[float, float]] = field(default_factory=dict)
    period: float | None = None
    lyapunov: float | None = None
    note: str = ""

    @property
    def survivors(self) -> tuple[str, ...]:
        return tuple(name for name, span in self.extremes.items() if any(span))

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"survivors": self.survivors}

    def __str__(self) -> str:
        if self.kind == "equilibrium":
            return f"equilibrium ({', '.join(self.state)}) = ({', '.join(map(rounded, self.state.values()))})"
        if self.period:
            return f"cycle of period {rounded(self.period)} in {', '.join(self.survivors)}"
        if self.lyapunov:
            return f"chaos, with a largest Lyapunov exponent near {self.lyapunov:.2g}"
        return f"{self.kind}: {self.note}"

    def table(self) -> Table:
        rows = [(name, *(f"{v:.4g}" for v in span)) for name, span in self.extremes.items()]
        notes = [f"Long run: {self}.", *([self.note] if self.note and self.note not in str(self) else [])]
        return Table(("state", "least", "greatest"), rows if self.kind in ("cycle", "chaos") else [], notes)


def attractor(model: Model, *, effort: float = 1.0) -> Attractor:
    """What the trajectory from the model's initial values settles on.

    The answer is "undecided" after `effort` million evaluations of the equations. Blow-up raises
    `SolverError`.
    """
    try:
        model = without_idle_forcing(model, "attractor")
    except InputError:
        return Attractor("undecided", dict(model.initial), 0.0, note="the model is forced; simulate it instead")
    flow = Flow(model, tolerance=1e-10, budget=1.5e6 * effort)
    if not any(flow.rates(0.0, flow.start)):
        return _result("equilibrium", flow, flow.start[None], 0.0, note="The run starts at this equilibrium.")
    fastest = np.abs(np.linalg.eigvals(_slopes(_field(flow), flow.start, np.abs(flow.start) + 1e-6))).max()
    length = first = 50.0 / np.clip(fastest, 1e-3, 1e3)
    time, u, peaks, chaos_at = 0.0, flow.start, np.zeros(len(flow.start)), 0.3e6
    exponent = None
    while True:
        before = flow.evaluations
        try:
            stretch = flow.advance(u, np.linspace(time, time + length, _SAMPLES))
        except SolverError as error:
            if isinstance(error, BlowUpError) or (time < 1e4 * first and not isinstance(error, OutOfBudgetError)):
                raise
            return _result("undecided", flow, u[None], time, note=str(error))
        time, u, cost = stretch.t[-1], stretch.u[-1], flow.evaluations - before
        if stretch.collapse:
            return _result("collapse", flow, u[None], time, note=str(stretch.collapse))
        peaks = np.maximum(peaks, _sizes(flow, stretch.u).max(axis=0))
        if found := _Ending(flow, stretch, peaks, late=time > 1e9 * first).attractor():
            return found
        if exponent:
            return _result("chaos", flow, stretch.u, time, lyapunov=exponent)
        if flow.evaluations > 1e6 * effort or time > 1e14 * first:
            return _result("undecided", flow, stretch.u, time, note="still changing when the effort was spent")
        length *= 4 if cost < 5_000 else 2 if cost < 20_000 or _oscillations(stretch) < 12 else 1
        if flow.evaluations > chaos_at and len(u) > 2:
            chaos_at = 3 * flow.evaluations
            with suppress(OutOfBudgetError):
                exponent, u, time = _lyapunov(flow, stretch)


def _result(kind: str, flow: Flow, u: Array, time: float, gone: Array | None = None, **more: Any) -> Attractor:
    if gone is not None:
        u = np.where(gone, np.where(flow.coordinates.logarithmic, -np.inf, 0.0), u)
    x = flow.coordinates.decode(u)
    extremes = {name: (float(c.min()), float(c.max())) for name, c in zip(flow.model.states, x.T, strict=True)}
    return Attractor(kind, flow.model.named(x[-1]), float(time), extremes, **more)


def _sizes(flow: Flow, u: Array) -> Array:
    return np.where(flow.coordinates.logarithmic, np.exp(np.minimum(u, 700)), np.abs(u))


def _field(flow: Flow) -> Callable[[Array], Array]:
    return lambda u: np.array(flow.rates(0.0, u))


def _slopes(function: Callable[[Array], Array], u: Array, units: Array, step: float = 1e-7) -> Array:
    """The Jacobian by forward differences, which stay inside the orthant, in the given units."""
    base = function(u)
    columns = [(function(u + step * unit) - base) / step for unit in np.diag(units)[units > 0]]
    return np.array(columns).reshape(-1, len(base)).T[units > 0] / units[units > 0, None]


class _Ending:
    """The tests on the end of one stretch."""

    def __init__(self, flow: Flow, stretch: Stretch, peaks: Array, late: bool) -> None:
        self.flow, self.t, self.u, self.peaks, self.late = flow, stretch.t, stretch.u, peaks, late
        self.log = flow.coordinates.logarithmic
        half = _SAMPLES // 2
        self.recent = self.u[half:]
        early, lately = (np.where(self.log, u, np.abs(u)).max(axis=0) for u in (self.u[:half], self.recent))
        sizes = _sizes(flow, self.recent).max(axis=0)
        self.fading = (sizes <= _RARE * peaks) & ((lately < early) | (~self.log & (sizes <= 10 * flow.resolution)))
        signed = np.array([flow.model.states[k] in flow.model.signed for k in flow.coordinates.moving])
        self.units = np.where(self.log, 1.0, np.maximum(sizes, np.where(signed, 1e-2, 1e-9) * peaks))

    def attractor(self) -> Attractor | None:
        for test in (self._equilibrium, self._cycle):
            for gone in [self.fading, *([self.fading & self.log] if (self.fading & ~self.log).any() else [])]:
                if found := test(gone):
                    return found
        # A population may also settle at a tiny positive level.
        return self._equilibrium(np.zeros_like(self.fading)) if self.fading.any() else None

    def _lowered(self, u: Array, gone: Array) -> Array:
        return np.where(gone, np.where(self.log, u - _PUSH, 0.0), u)

    def _equilibrium(self, gone: Array) -> Attractor | None:
        field, units = _field(self.flow), np.where(gone, 0.0, self.units)
        live, u = units > 0, self._lowered(self.u[-1], gone)
        if (np.ptp(self.u[-_SAMPLES // 10 :, live], axis=0) > 0.05 * units[live]).any():
            return None
        for _ in range(40):
            jacobian, residual = _slopes(field, u, units), field(u)[live] / units[live]
            rows = np.abs(jacobian).sum(axis=1, keepdims=True) + 1e-300
            step = np.linalg.lstsq(jacobian / rows, -residual / rows[:, 0], rcond=1e-7)[0]
            u[live] += step * units[live]
            if not 1e-13 < np.abs(step).max(initial=0) < 0.1:
                break
        distance = (np.abs(self.u - u)[:, live] / units[live]).max(axis=1, initial=0)
        near, far = distance[-_SAMPLES // 4 :].max(), distance[: _SAMPLES // 4].max()
        rates, values = field(u), np.linalg.eigvals(jacobian)
        if near > 2e-2 or (np.abs(rates[live] / units[live]) > 1e-10 * rows[:, 0]).any():
            return None
        tiny = np.where(gone & ~self.log, 1e-9 * self.peaks, 0.0)
        if (np.abs(rates) > 1e-3 * tiny)[gone & ~self.log].any():
            return None
        scale = (
            min(np.abs(values).max(initial=0), 1e3 / (self.t[-1] - self.t[0]) + np.median(np.abs(values)))
            if live.any()
            else 0
        )
        invasion = max(
            [*rates[gone & self.log], *np.linalg.eigvals(_slopes(field, u, tiny, 1.0)).real], default=-np.inf
        )
        slowest = values.real.max(initial=-np.inf)
        if invasion > 1e-13 * scale or slowest > 1e-6 * scale:
            return None
        if slowest < -1e-6 * scale:
            expected = np.exp(max(slowest, invasion) * 0.75 * (self.t[-1] - self.t[0]))
            settled = near < 1e-6 or (near < 1e-3 and near < far * min(0.95, expected**0.8))
        else:  # a direction without linear decay: wait until nothing moves any more
            settled = far < 1e-9 and (self.late or not self._drifting(u, live, jacobian)) or (self.late and near < 1e-6)
        if not settled:
            return None
        u = np.where(~self.log & (np.abs(u) < 1e-10 * self.units), 0.0, u)
        return _result("equilibrium", self.flow, u[None], self.t[-1], gone)

    def _drifting(self, u: Array, live: Array, jacobian: Array) -> bool:
        """Whether the point still creeps along a direction in which the Jacobian is singular."""
        speed = np.abs(_field(self.flow)(u)[live] / self.units[live]).max()
        return bool(speed > 1e-14 * np.abs(jacobian).max())

    def _cycle(self, gone: Array) -> Attractor | None:
        swing = np.where(gone, 0.0, np.ptp(self.recent, axis=0) / np.where(self.log, 1.0, self.units + 1e-300))
        if (~gone).sum() < 2 or swing.max() < 1e-5:
            return None
        # The section lies across a coordinate that swings widely and without spikes, in its slow phase.
        evenness = self.recent.std(axis=0) / (np.ptp(self.recent, axis=0) + 1e-300)
        j = int(np.where(swing > min(0.1 * swing.max(), 0.1), evenness, 0.0).argmax())
        units = np.where(gone, 0.0, np.maximum(swing, 1e-3 * min(swing.max(), 1.0)) * self.units)
        level = np.quantile(self.recent[:, j], 0.7)
        k = np.flatnonzero((self.u[:-1, j] < level) & (self.u[1:, j] >= level))
        share = (level - self.u[k, j]) / (self.u[k + 1, j] - self.u[k, j])
        times = self.t[k] + share * (self.t[1] - self.t[0])
        points = self.u[k] + share[:, None] * (self.u[k + 1] - self.u[k])
        live, tried = units > 0, 0
        for loops in range(1, min(len(k) // 2 + 1, 33)):
            gaps = np.abs(points[loops:] - points[:-loops])[-loops - 1 :, live] / units[live]
            if gaps.max() < 2e-2:
                try:
                    found = self._shoot(self.u[k[-1]], times[-1] - times[-1 - loops], gone, units, loops)
                except SolverError:
                    found = None
                if found or (tried := tried + 1) == 3:
                    return found
        return None

    def _shoot(self, start: Array, period: float, gone: Array, units: Array, loops: int) -> Attractor | None:
        """Solve for the periodic orbit next to `start`, and keep it if it attracts."""
        flow, live, guess = self.flow, units > 0, period
        u = self._lowered(start, gone)

        def after_period(u: Array) -> Array:
            return flow.advance(u, np.array([0.0, period])).u[-1]

        direction = _field(flow)(u)[live] / units[live]
        monodromy, previous = _slopes(after_period, u, units, 1e-5), np.inf
        for _ in range(12):
            gap = ((end := after_period(u)) - u)[live] / units[live]
            velocity = _field(flow)(end)[live] / units[live] * period
            matrix = np.block(
                [[monodromy - np.eye(len(gap)), velocity[:, None]], [direction / np.abs(direction).max(), 0]]
            )
            step = np.linalg.lstsq(matrix, np.append(-gap, 0.0), rcond=1e-5)[0]
            u[live], period = u[live] + step[:-1] * units[live], period * (1 + step[-1])
            if (np.abs(u - start)[live] > 2e-2 * units[live]).any() or abs(period / guess - 1) > 0.1:
                return None
            if (size := np.abs(step).max()) < 1e-10 or size > 0.9 * previous:
                break
            previous = size
        multipliers = np.linalg.eigvals(monodromy)
        others = np.abs(np.delete(multipliers, np.abs(multipliers - 1).argmin()))
        neutral = others.max() > 1 - 1e-4
        if np.abs(gap).max() > (1e-8 if neutral else 1e-6) or others.max() > 1 + 1e-3:
            return None
        divisors = [d for d in range(2, loops + 1) if loops % d == 0]
        orbit = flow.advance(u, np.linspace(0, period, 4000 * loops + 1)).u
        if any((np.abs(orbit[4000 * loops // d] - u)[live] < 1e-5 * units[live]).all() for d in divisors):
            return None
        if (np.where(self.log, orbit[-1] - u, np.abs(orbit[-1]) - 1e-12 * self.peaks) > 0)[gone].any():
            return None
        note = "It is neutral: other initial values give neighbouring cycles." if neutral else ""
        return _result("cycle", flow, orbit, self.t[-1], gone, period=float(period), note=note)


def _oscillations(stretch: Stretch) -> int:
    above = stretch.u > np.median(stretch.u, axis=0)
    return int((above[1:] & ~above[:-1]).sum(axis=0).max())


def _lyapunov(flow: Flow, stretch: Stretch) -> tuple[float | None, Array, float]:
    """The largest Lyapunov exponent if it is clearly positive, and the state and time after measuring it.

    A neighbouring trajectory is renormalised about once an oscillation (Benettin's method).
    """
    u, time = stretch.u[-1], stretch.t[-1]
    if (oscillations := _oscillations(stretch)) < 3:
        return None, u, time
    units = np.where(flow.coordinates.logarithmic, 1.0, np.ptp(stretch.u, axis=0) + 1e-12)
    interval = np.array([0.0, 2 * (stretch.t[-1] - stretch.t[0]) / oscillations])
    offset, growth = np.ones(len(u)) / np.sqrt(len(u)), []
    for count in range(1, 421):
        step, other = (flow.advance(start, interval) for start in (u, u + 1e-6 * offset * units))
        if step.collapse:
            return None, u, time
        u, time = step.u[-1], time + interval[1]
        offset = (other.u[-1] - u) / units
        growth.append(np.log(np.linalg.norm(offset) / 1e-6 + 1e-300))
        offset /= np.linalg.norm(offset) + 1e-300
        if count == 80 and sum(growth[20:]) < 3:
            return None, u, time
    blocks = np.reshape(growth[20:], (8, -1)).sum(axis=1)
    clear = blocks.sum() > 15 and blocks.mean() > 4 * blocks.std(ddof=1) / np.sqrt(8) and blocks[-1] > 0
    return (float(np.mean(growth[20:]) / interval[1]) if clear else None), u, time
