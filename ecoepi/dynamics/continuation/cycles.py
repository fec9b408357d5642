"""Branches of periodic orbits, from Hopf points and from period doublings."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ecoepi.codegen import Array
from ecoepi.dynamics.continuation.collocation import Collocation, Orbit, node_times
from ecoepi.dynamics.continuation.crossings import ranked, zeros
from ecoepi.dynamics.continuation.floquet import doubling_direction, exponents
from ecoepi.dynamics.continuation.normal_form import hopf_pair, hopf_states
from ecoepi.dynamics.continuation.problem import Problem
from ecoepi.dynamics.continuation.records import Bifurcation, Cycle, CycleBranch
from ecoepi.dynamics.newton import ABSENT
from ecoepi.errors import SolverError
from ecoepi.results import rounded

MAX_STEPS = 400
MAX_BRANCHES = 16
MAX_DOUBLINGS = 2
_FIRST, _LONGEST, _INTERVALS = 5e-3, 0.15, 12


@dataclass
class _Path:
    """The orbits of one branch. Step k leads from `starts[k]` along `tangents[k]` to `orbits[k + 1]`."""

    collocation: Collocation
    doublings: int
    orbits: list[Orbit] = field(default_factory=list)
    steps: list[tuple[Orbit, Orbit, float]] = field(default_factory=list)
    end: str = ""

    def follow(self, orbit: Orbit, tangent: Orbit) -> None:
        solver, step, birth, size = self.collocation, _FIRST, orbit.tail[0], 0.0
        while not self.end:
            units = solver.units(orbit)
            tangent = tangent.scaled(solver.inner(tangent, tangent, units) ** -0.5)
            found = solver.correct(orbit.moved(tangent, step), tangent, units)
            turn = solver.inner(found[1], tangent, units) if found else 0.0
            if not found or (self.orbits and turn < 0.95):
                step /= 2.5
                self.end = "stalled" if step < 1e-6 else ""
                continue
            if self.orbits:
                self.steps.append((orbit, tangent, step))
            self.orbits.append(orbit := found[0])
            size, before = self._amplitude(orbit, units), size
            step = min(
                step * (1.6 if found[2] <= 4 and turn > 0.99 else 1.0), _LONGEST, 0.6 * size if size < before else 1.0
            )
            self.end = self._ending(birth, shrunk=size < min(before, _FIRST))
            mesh = orbit.better_mesh(units, _INTERVALS << self.doublings)
            orbit, tangent = orbit.on(mesh), found[1].on(mesh)

    def _amplitude(self, orbit: Orbit, units: Array) -> float:
        """The distance from the equilibrium, or from the orbit of half the period, that it was born at."""
        mean = np.average(orbit.u.mean(axis=1), axis=0, weights=orbit.widths)
        away = (orbit.u - orbit.at(node_times(orbit.mesh) + 0.5)) / 2 if self.doublings else orbit.u - mean
        deviation = Orbit(orbit.mesh, away, np.zeros(2))
        return float(np.sqrt(self.collocation.inner(deviation, deviation, units)))

    def _ending(self, birth: float, shrunk: bool) -> str:
        solver, orbit = self.collocation, self.orbits[-1]
        x = solver.states(orbit.u).reshape(-1, len(solver.present))
        for why, slack in solver.problem.slack(np.c_[x, np.full(len(x), solver.value(orbit))], solver.present).items():
            if slack.min() < -1e-7 * (why == "boundary"):
                return why
        if (orbit.u.max(axis=(0, 1)) < self.orbits[0].u.max(axis=(0, 1)) - 10)[solver.log].any():
            return "boundary"
        if shrunk:
            return "period-doubling" if self.doublings else "hopf"
        earlier = next((o for o in reversed(self.orbits) if o.tail[0] < orbit.tail[0] - 0.4), None)
        frozen = earlier is not None and abs(earlier.tail[1] - orbit.tail[1]) < 1e-6
        if orbit.tail[0] - birth > np.log(200) or frozen:
            return "period"
        return "too long" if len(self.orbits) > MAX_STEPS else ""

    def at(self, position: float) -> Orbit:
        if position % 1 == 0:
            return self.orbits[int(position)]
        orbit, tangent, step = self.steps[int(position)]
        share, following = position % 1, self.orbits[int(position) + 1]
        guess = orbit.moved(following.moved(orbit, -1), share)
        if not (found := self.collocation.correct(guess, tangent, self.collocation.units(orbit))):
            raise SolverError(f"no periodic orbit was found near {rounded(self.collocation.value(guess))}")
        return found[0]

    def positions_of(self, value: float) -> list[float]:
        gaps = np.array([self.collocation.value(orbit) for orbit in self.orbits]) - value
        return [
            brentq(lambda s: self.collocation.value(self.at(s)) - value, k, k + 1, xtol=1e-10)
            for k in np.flatnonzero((gaps[:-1] < 0) != (gaps[1:] < 0))
        ]

    def cycle(self, orbit: Orbit, logs: Array | None = None) -> Cycle:
        solver = self.collocation
        logs = exponents(solver, orbit) if logs is None else logs
        times = np.interp(
            np.linspace(0, len(orbit.u), 24 * len(orbit.u), endpoint=False), np.arange(len(orbit.mesh)), orbit.mesh
        )
        u = orbit.at(times)
        closer = (
            np.linspace(-1, 1, 41)[:, None] * np.gradient(times)[peaks := np.r_[u.argmin(axis=0), u.argmax(axis=0)]]
        )
        x = solver.states(np.vstack([u, *orbit.at(times[peaks] + closer)]))
        multipliers = np.exp(logs.real.clip(max=700) + 1j * logs.imag)
        multipliers = np.where(np.abs(multipliers.imag) < 1e-12 * np.abs(multipliers), multipliers.real, multipliers)
        top = x[x[:, solver.present.argmax()].argmax()]
        return Cycle(
            solver.value(orbit),
            float(np.exp(orbit.tail[0])),
            x.min(axis=0),
            x.max(axis=0),
            multipliers[np.argsort(-logs.real)],
            top,
        )

    def cycles_at(self, value: float) -> list[Cycle]:
        return [self.cycle(self.at(position)) for position in self.positions_of(value)]


class CycleSurvey:
    """Follows the cycles from each Hopf point, and those of twice the period from each period doubling."""

    def __init__(self, problem: Problem, hopf_points: list[Bifurcation]) -> None:
        self.problem, self.name = problem, next(iter(problem.ranges))
        self.branches: list[CycleBranch] = []
        self.points: list[Bifurcation] = []
        self.notes: list[str] = []
        self._waiting = [start for point in hopf_points if (start := self._from_hopf(point))]
        while self._waiting and len(self.branches) < MAX_BRANCHES:
            origin, path, orbit, tangent = self._waiting.pop(0)
            path.follow(orbit, tangent)
            self._examine(origin, path)
        if self._waiting:
            self.notes.append(f"There are more than {MAX_BRANCHES} branches of cycles; the others are left out.")

    def _from_hopf(self, point: Bifurcation) -> tuple[Bifurcation, _Path, Orbit, Orbit] | None:
        problem, y = self.problem, np.array([*point.state.values(), point.value])
        (x, p), system = problem.split(y), problem.model.system
        present = hopf_states(system, x, p, point.omega or 0.0)
        if (present & (x == 0) & ~problem.signed).any() and not problem.negative:
            self.notes.append(
                f"The cycles born at {self.name} = {rounded(point.value)} have negative populations, and are left out."
            )
            return None
        solver = Collocation(problem, present, x)
        omega, q, _ = hopf_pair(system.jacobian_at(np.where(present, x, ABSENT), p)[np.ix_(present, present)])
        mesh, size = np.linspace(0, 1, _INTERVALS + 1), np.where(solver.log, x[present], 1.0)
        wave = (np.exp(2j * np.pi * node_times(mesh))[..., None] * q / size).real
        centre = np.broadcast_to(np.where(solver.log, np.log(size), x[present]), wave.shape)
        orbit = Orbit(mesh, centre, np.array([np.log(2 * np.pi / omega), problem.encode(y)[-1]]))
        return point, _Path(solver, 0), orbit, Orbit(mesh, wave, np.zeros(2))

    def _from_doubling(self, point: Bifurcation, path: _Path, orbit: Orbit) -> None:
        if path.doublings == MAX_DOUBLINGS:
            self.notes.append("Cycles are followed through two period doublings; those born at a third are not.")
            return
        mesh, wave = (np.r_[orbit.mesh / 2, 0.5 + orbit.mesh[1:] / 2], doubling_direction(path.collocation, orbit))
        twice = Orbit(mesh, np.concatenate([orbit.u, orbit.u]), orbit.tail + [np.log(2), 0])
        tangent = Orbit(mesh, np.concatenate([wave, -wave]), np.zeros(2))
        self._waiting.append((point, _Path(path.collocation, path.doublings + 1), twice, tangent))

    def _examine(self, origin: Bifurcation, path: _Path) -> None:
        solver, born = path.collocation, f"The cycles born at {self.name} = {rounded(origin.value)}"
        if len(path.orbits) < 2:
            if path.end != "range":
                self.notes.append(f"{born} could not be followed: Newton's method does not converge there.")
            return

        @cache
        def logs_at(position: float) -> Array:
            return exponents(solver, path.at(position))

        positions: list[float] = list(range(len(path.orbits)))
        values = np.array([solver.value(orbit) for orbit in path.orbits])
        rates = np.array([logs_at(k).real for k in positions])
        neutral = int(np.median((np.abs(rates) < 1e-7).sum(axis=1)))
        if neutral:
            self.notes.append(f"Degenerate: {born.lower()} are neutral all along, as around a centre.")
        edge = float(np.clip(values[-1], *self.problem.ranges[self.name]))
        try:
            if path.end == "range" and (values[-2] < edge) != (values[-1] < edge):
                positions[-1] = path.positions_of(edge)[-1]
            found = zeros(
                ranked(rates, neutral), np.full(len(rates), 1e-7), lambda s: ranked(logs_at(s).real, neutral), 1e-9
            )
            positions += [s for s in found if s < positions[-1] and self._special(path, s, logs_at(s), values)]
        except SolverError as error:
            self.notes.append(f"{born} were not examined to their end: {error}.")
        cycles = tuple(path.cycle(path.at(s), logs_at(s)) for s in sorted(positions))
        if path.end == "range" and positions[len(values) - 1] % 1:
            cycles = (*cycles[:-1], replace(cycles[-1], value=edge))
        if path.end in ("stalled", "too long"):
            why = (
                "Newton's method stops converging"
                if path.end == "stalled"
                else f"the limit of {MAX_STEPS} steps is reached"
            )
            self.notes.append(
                f"{born} could not be followed past {rounded(values[-1])}, period {cycles[-1].period:.4g}: {why}."
            )
        if path.end in ("hopf", "period-doubling"):
            self._waiting = [start for start in self._waiting if not self._ends_at(start[2], path.orbits[-1])]
        self.branches.append(CycleBranch(origin, cycles, path.end, path.cycles_at))

    def _ends_at(self, start: Orbit, last: Orbit) -> bool:
        if start.u.shape[-1] != last.u.shape[-1] or np.abs(start.tail - last.tail).max() > 2e-2:
            return False
        highest = [orbit.u.max(axis=(0, 1)) for orbit in (start, last)]
        return bool((np.abs(highest[0] - highest[1]) < 0.1 * (1 + np.abs(highest[0]))).all())

    def _special(self, path: _Path, position: float, logs: Array, values: Array) -> bool:
        """Record the bifurcation at a position where a multiplier crosses the unit circle."""
        orbit, critical, k = path.at(position), logs[np.abs(logs.real).argmin()], int(position)
        cycle, model = path.cycle(orbit, logs), self.problem.model
        where = f"{self.name} = {rounded(cycle.value)}"
        if abs(critical.real) > 1e-3:
            self.notes.append(f"The multipliers near {where} are too sensitive to say how stability changes there.")
            return False
        if abs(critical.imag) > np.pi - 1e-4:
            kind = "period-doubling"
        elif abs(critical.imag) > 1e-4:
            kind = "torus"
        else:
            slack = 1e-9 * np.ptp(values)
            passes = min(values[k : k + 2]) + slack < cycle.value < max(values[k : k + 2]) - slack
            kind = "cycle-branch" if passes else "cycle-fold"
        extremes = dict(zip(model.states, zip(cycle.least.tolist(), cycle.greatest.tolist(), strict=True), strict=True))
        point = Bifurcation(kind, cycle.value, model.named(cycle.state), period=cycle.period, extremes=extremes)
        if not any(
            p.kind == kind and np.allclose([p.value, p.period or 0], [cycle.value, cycle.period], 1e-7, 0)
            for p in self.points
        ):
            self.points.append(point)
            if kind == "period-doubling":
                self._from_doubling(point, path, orbit)
            elif kind == "cycle-branch":
                self.notes.append(f"Other cycles split off at {where}; they are not followed.")
        return True
