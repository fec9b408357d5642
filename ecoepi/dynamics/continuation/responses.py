"""Periodic solutions of a forced model to start branches from.

Each equilibrium of the model with its forcing averaged is followed as the forcing is turned up. That gives
the solutions with the forcing's own period, stable or not, on every face.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from ecoepi.codegen import Array, vectorised
from ecoepi.dynamics.continuation.collocation import Solution, units_of
from ecoepi.dynamics.continuation.forced import Calendar, ForcedCollocation, calendar
from ecoepi.dynamics.continuation.orbit import DEGREE, Orbit
from ecoepi.dynamics.continuation.path import INTERVALS, Path
from ecoepi.dynamics.continuation.problem import Problem
from ecoepi.dynamics.faces import ABSENT
from ecoepi.dynamics.roots import search
from ecoepi.errors import InputError
from ecoepi.model import Model
from ecoepi.symbols import TIME, symbol

Response = tuple[ForcedCollocation, Solution]

_SHARES = np.array([[0.4871], [0.0213], [0.9787]])  # of the range: off the middle, and next to the ends
_STARTS = 120  # of the search for equilibria at each of them
_STRENGTH = "forcing strength"  # no name in a model has a space
_REPEATS = 1e-6  # of a signal's size: how well it must repeat after a period
_TRIALS = 50  # states at which it is checked that a population cannot fall through zero


class _Blend:
    """A model whose `signals`, its formulas of time, each stand as mean + strength (signal - mean)."""

    def __init__(self, model: Model) -> None:
        self._states, self.signals = model.system.states, dict[sp.Expr, sp.Symbol]()
        equations = {name: self._blended(f) for name, f in model.equations.items()}
        added = dict.fromkeys([_STRENGTH, *(mean.name for mean in self.signals.values())], 1.0)
        self.model = replace(model, equations=equations, parameters={**model.parameters, **added}, initial_formulas={})
        self.signals_at = vectorised(list(self.signals), model.system.parameters, (TIME,))

    def _blended(self, formula: sp.Expr) -> sp.Expr:
        if not formula.has(TIME):
            return formula
        if not formula.has(*self._states):
            mean = self.signals.setdefault(formula, symbol(f"mean {len(self.signals)}"))
            return mean + symbol(_STRENGTH) * (formula - mean)
        if isinstance(formula, sp.Piecewise) and any(case.has(TIME) for _, case in formula.args):
            return sp.Add(*(self._blended(part) * self._blended(on) for part, on in _switched(formula, self._states)))
        return formula.func(*map(self._blended, formula.args))

    def with_means(self, solver: ForcedCollocation, orbit: Orbit) -> Model:
        """The model at an orbit's parameters, with the means taken on its mesh."""
        p, (times, durations) = solver.parameters(orbit), solver.clock(orbit, orbit.mesh)
        signals, later = (self.signals_at(p, t[..., None]) for t in (times, times + durations.sum()))
        if np.median(np.abs(later - signals), axis=(0, 1)).max() > _REPEATS * np.abs(signals).max():
            raise _mixed()
        means = (
            signals * Orbit(np.append(0, np.cumsum(durations)) / durations.sum(), signals, orbit.tail).weights
        ).sum(axis=(0, 1))
        return replace(self.model, parameters=dict(zip(self.model.parameters, [*p, 1.0, *means], strict=True)))


def _mixed() -> InputError:
    return InputError("cycles cannot be followed where time and a state stand together in a condition or an angle")


def _switched(formula: sp.Piecewise, states: tuple[sp.Symbol, ...]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Each piece of a formula, with the switch that is 1 where it applies and 0 elsewhere."""
    cases = [case for _, case in formula.args]
    if any(case.has(*states) for case in cases):
        raise _mixed()
    for k, (piece, _) in enumerate(formula.args):
        yield piece, sp.Piecewise(*((int(j == k), case) for j, case in enumerate(cases)))


def _averaged(blend: Model) -> Model:
    return replace(blend, equations={name: f.xreplace({symbol(_STRENGTH): 0}) for name, f in blend.equations.items()})


def _keeps_sign(problem: Problem, period: float) -> Array:
    """The populations that cannot fall through zero, as far as seeded trials show."""
    rng, n = np.random.default_rng(0), problem.n
    x = np.where(np.eye(n, dtype=bool), ABSENT, problem.usual_sizes * rng.lognormal(0, 1, (_TRIALS, 1, n)))
    p = problem.parameters(problem.grid(rng.random((_TRIALS, 1, 1))))
    rates = problem.field.at(x, p, period * rng.random((_TRIALS, 1)))[:, np.arange(n), np.arange(n), 0]
    return problem.per_capita | (~problem.signed & (rates >= 0).all(axis=0))


class Responses:
    """The starts for a forced problem. `lost` counts those that could not be followed to the full forcing."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._calendar, self.lost = problem, calendar(problem), 0
        self._log = _keeps_sign(problem, self._calendar.knots(self._calendar.span[0])[-1])
        blend, nobody = _Blend(problem.unpinned), np.zeros(problem.n, dtype=bool)
        self._equilibria: list[tuple[Model, Array]] = []
        for values in problem.grid(_SHARES):
            solver = self._solver(problem, nobody, np.zeros(problem.n), self._calendar)
            model = blend.with_means(solver, _at_rest(solver, np.zeros(problem.n), values[0]))
            (found,) = search(_averaged(model), model.parameter_vector[None], problem.totals, _STARTS, problem.negative)
            self._equilibria += [(model, np.r_[x, values]) for x in found]
        if self._equilibria:
            problem.fit_scales(np.array([y[:-1] for _, y in self._equilibria]))

    def _solver(self, problem: Problem, present: Array, x: Array, times: Calendar) -> ForcedCollocation:
        return ForcedCollocation(problem, present, x, self._log, times)

    def __iter__(self) -> Iterator[Response]:
        for model, y in sorted(self._equilibria, key=lambda item: self.problem.present(item[1]).sum()):
            yield from self._turned_up(model, y)

    def _turned_up(self, blend: Model, y: Array) -> Iterator[Response]:
        """The solutions at full strength on the branch that starts from an equilibrium at strength 0."""
        problem, x, coordinate = self.problem, y[:-1], self.problem.encode(y)[-1]
        homotopy, present = Problem(blend, {_STRENGTH: (0.0, 1.0)}, problem.negative), problem.present(y)
        homotopy.fit_scales(problem.usual_sizes[None])
        path = Path(self._solver(homotopy, present, x, self._calendar.held_at(coordinate)))
        start = at_fixed_value(path.solver, _at_rest(path.solver, x, 0.0))
        if start is not None:
            path.orbits = [start.orbit]
            path.follow(start.orbit, start.tangent)
        if start is None or path.ends[1] in ("stalled", "too long"):
            self.lost += 1
        for position in path.positions_of(1.0) if path.steps else ():
            orbit, solver = path.at(position).orbit, self._solver(problem, present, x, self._calendar)
            guess = Orbit(orbit.mesh, solver.coordinates(path.solver.states(orbit.u)), np.array([0.0, coordinate]))
            if found := at_fixed_value(solver, guess):
                yield solver, found


def _at_rest(solver: ForcedCollocation, x: Array, value: float) -> Orbit:
    """The orbit that stays at a state for one period."""
    tail = np.array([0.0, solver.problem.encode(np.r_[x, value])[-1]])
    fixed = solver.fixed_times(Orbit(np.empty(0), np.empty(0), tail))
    pieces = [
        np.linspace(a, b, int(np.ceil(INTERVALS * (b - a))), endpoint=False)
        for a, b in zip(fixed, fixed[1:], strict=False)
    ]
    mesh, u = np.concatenate([*pieces, [1.0]]), solver.coordinates(x)
    return Orbit(mesh, np.broadcast_to(u, (len(mesh) - 1, DEGREE, len(u))), tail)


def at_fixed_value(solver: ForcedCollocation, guess: Orbit) -> Solution | None:
    """The orbit next to a guess at the same parameter, with the tangent along which that grows."""
    return solver.correct(guess, Orbit(guess.mesh, np.zeros(guess.u.shape), np.array([0.0, 1.0])), units_of(guess))
