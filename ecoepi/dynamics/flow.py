"""The one route to an integrator: forcing, events, delays, extinction and collapse are all dealt with here.

A run is a chain of legs. A leg ends where the forcing jumps, an event is due, a jump returns through a delay, or
the solver meets something. There the events fire, and the chart for the next leg is chosen.
"""

import math
from dataclasses import replace
from functools import cached_property

import mpmath
import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ecoepi.codegen import Array
from ecoepi.dynamics import forcing, history
from ecoepi.dynamics.blowup import UnboundedError
from ecoepi.dynamics.charts import Charts
from ecoepi.dynamics.coordinates import Coordinates
from ecoepi.dynamics.field import UNDEFINED, Effort, Field, OutOfBudgetError
from ecoepi.dynamics.forcing import just_after
from ecoepi.dynamics.history import Constant, History, Piece
from ecoepi.dynamics.journal import Journal
from ecoepi.dynamics.legs import Attempt, Leg, Stepper, in_one_call
from ecoepi.dynamics.positions import Collapse, Extinction, Position, Stretch
from ecoepi.dynamics.triggers import Moment, Triggers
from ecoepi.errors import InputError, SolverError, unknown
from ecoepi.model import Model

__all__ = ["Collapse", "Extinction", "Flow", "OutOfBudgetError", "Position", "Stretch", "UnboundedError"]

_SLIDING_STEPS = 100_000  # over the span of one call, where a solution slides along a switch
_FEW_STOPS = 1000  # a span with fewer is analysed with room to spare, for the calls that follow
_NO_STOPS = forcing.Stops(np.empty(0), np.empty(0))
_ATTEMPTS = {
    "LSODA": [
        Attempt("LSODA"),
        Attempt("LSODA", tiny_start=True),
        Attempt("LSODA", loose=True, tiny_start=True),
        Attempt("Radau", loose=True),
    ],
    "Radau": [Attempt("Radau", loose=True)],
}


class Flow:
    """Moves a model forward in time, in its `coordinates`. Each thread needs a flow of its own.

    `tolerance` is the relative error of a step. Once the work passes `budget`, a call ends in `OutOfBudgetError`.
    `method="Radau"` is much slower, and gives a second opinion. `origin` is the position at t = 0, and `start` holds
    the initial coordinates. `resolution` is the coarsest absolute tolerance that each has had. The states
    `rescued` were taken into logarithms when they became faint, so that no resolution limits them.
    """

    def __init__(self, model: Model, tolerance: float = 1e-11, budget: float = math.inf, method: str = "LSODA") -> None:
        if method not in _ATTEMPTS:
            raise unknown("method", method, _ATTEMPTS)
        self.model, self._method = model, method
        self._charts, self._effort = Charts(model, tolerance), Effort(budget)
        self._triggers = Triggers(model) if model.events else None
        self._parameters = model.parameter_vector
        self._lags = model.system.lags_at(self._parameters).tolist() if model.system.delayed else []
        self._analysed: tuple[float, float, Array, forcing.Stops] | None = None
        self.coordinates = self._charts.reported
        self.start = self.coordinates.encode(model.initial_vector)
        self.resolution = self._charts.settings(self.coordinates, self._parameters).tight
        self.rescued: set[int] = set()
        self._opening = Journal(model, self.coordinates, np.zeros(1))
        self.origin = origin = self._first_position()
        past = History(model, origin.history, 0.0) if self._lags else None
        if self._field(origin, math.inf, past).at(0.0, origin.point.tolist()) is None:
            raise InputError("the equations have no finite value at the initial state; is a denominator 0?")

    @property
    def evaluations(self) -> int:
        """The work done so far, in evaluations of the equations."""
        return self._effort.count

    def _first_position(self) -> Position:
        """The model's initial values at t = 0, after any events of that moment."""
        position = self._placed(0.0, self.coordinates, self.start, self._parameters)
        if self._lags:
            plain = replace(self.coordinates, signs=(None,) * len(self.model.states), shares=())
            before = Piece(-math.inf, 0.0, plain, Constant(self.model.history_vector))
            now = Piece(0.0, 0.0, position.chart, Constant(position.point))
            position = replace(position, history=(before, now), echoes=tuple(sorted(history.echoes(0.0, self._lags))))
        if self._triggers:
            held = tuple(not event.fires_at_start for event in self.model.events)
            position = self._fire(replace(position, conditions=held), None, [], self._opening)
        return position

    def position(self, u: Array, time: float = 0.0) -> Position:
        """The position with the coordinates u, which have also held at all earlier times."""
        position = self._with_conditions(self._placed(time, self.coordinates, u, self._parameters))
        if not self._lags:
            return position
        before = Piece(-math.inf, 0.0, position.chart, Constant(position.point))
        return replace(position, history=(before,), echoes=tuple(sorted(history.echoes(time, self._lags))))

    def vector(self, position: Position) -> Array:
        """The coordinates [node, coordinate]: the present in row 0, and with delays the history in further rows."""
        if not any(self._lags):
            return position.u[None]
        rows = history.sampled(position.history, position.time, max(self._lags), self.coordinates)
        return np.vstack([position.u, rows[1:]])

    def shifted(self, position: Position, delta: Array) -> Position:
        """The position whose `vector` is greater by `delta`. A single row is added to all."""
        time, delta = position.time, np.atleast_2d(delta)
        moved = self._placed(time, self.coordinates, position.u + delta[0], position.parameters)
        pieces = position.history
        if any(self._lags):
            delta = np.broadcast_to(delta, (history.NODES, len(position.u)))
            pieces = history.shifted(pieces, time, max(self._lags), self.coordinates, delta)
        return self._with_conditions(replace(moved, history=pieces, echoes=position.echoes))

    def rates(self, t: float, u: Array) -> list[float]:
        """The time derivatives at the model's parameters and a constant history. Huge where they are undefined."""
        self._effort.count += 1
        values, system = u.tolist(), self.model.system
        for j in self.coordinates.stoppable:
            values[j] = max(values[j], 0.0)
        try:
            x = self.coordinates.states_at(values) if self._lags else []
            past = [x[system.states.index(term.state)] for term in system.delayed]
            rates = self.coordinates.function((t,), values, self._parameters.tolist(), past)
            if math.isfinite(sum(rates)):
                return rates
        except (ArithmeticError, ValueError, TypeError):
            pass
        return [UNDEFINED if self._effort.count % 2 else -UNDEFINED] * len(values)

    def defined(self, t: float, u: Array) -> bool:
        """Whether the equations have a finite value there."""
        return UNDEFINED not in map(abs, self.rates(t, u))

    def advance(self, start: Position | Array, times: Array) -> Stretch:
        """Integrate through `times`, which ascend from the position's time or later, or to a collapse.

        Plain coordinates stand for `position(u, times[0])`. Blow-up in finite time raises `BlowUpError`, and other
        growth beyond floating point `UnboundedError`.
        """
        position = start if isinstance(start, Position) else self.position(start, float(times[0]))
        end = float(times[-1])
        journal = Journal(self.model, self.coordinates, times, self._opening if position is self.origin else None)
        past = History(self.model, position.history, position.time) if self._lags else None
        if self._triggers:
            self._triggers.check_span(end - position.time)
        sliding_step = (end - position.time) / _SLIDING_STEPS
        with np.errstate(all="ignore"):
            while not journal.collapse and just_after(position.time) < end:
                journal.stand(position)
                position = self._next_position(position, end, past, journal, sliding_step)
        if past:
            position = replace(position, history=past.pieces(position.time))
        return journal.close(position)

    def _next_position(self, start: Position, end: float, past: History | None, journal: Journal, h: float) -> Position:
        """Take one leg towards `end`, and deal with what happens where it ends."""
        if faint := self._charts.settings(start.chart, start.parameters).faint:
            self.rescued.update(faint)
            start = self._fed(start, past)
        stops, after = self._stops(start, end), just_after(start.time)
        journal.notes += stops.notes
        candidates = [end, *stops.jumps[stops.jumps.searchsorted(after, "right") :][:1], *start.echoes]
        if self._triggers:
            candidates.append(self._triggers.next_time(start.time))
        stop = float(min(time for time in candidates if time > after))
        if just_after(stop) >= end:
            stop = end
        marks = stops.marks[slice(*stops.marks.searchsorted([after, stop - forcing.ROUND_OFF * abs(stop)]))]
        leg = self._leg(start, journal.times_before(stop), marks, stop, past, h)
        journal.add(start.chart, leg)
        if leg.failed:
            self._leave_logarithms(start, leg, journal)
        point = leg.point.copy()
        for j in (*leg.extinct, *([] if leg.collapsed is None else [leg.collapsed])):
            point[j] = -np.inf if start.chart.logarithmic[j] else 0.0
        position = replace(
            self._placed(leg.time, start.chart, point, start.parameters),
            conditions=start.conditions,
            echoes=tuple(time for time in start.echoes if time > just_after(leg.time)),
        )
        if self._triggers and not journal.collapse:
            return self._fire(position, start.time, leg.crossed, journal)
        return position

    def _leg(self, start: Position, times: Array, marks: Array, end: float, past: History | None, h: float) -> Leg:
        chart, triggers = start.chart, self._triggers
        watching = past is not None or (triggers is not None and triggers.watches_states)
        if not chart.moving and not watching:
            return Leg(end, start.point, [np.empty((len(times), 0))])
        rates = self._field(start, end, past)
        if chart.moving and self._method == "LSODA" and not watching:
            leg = in_one_call(rates, start, times, marks, end)
            if leg:
                return leg
        attempts = _ATTEMPTS[self._method] + ([Attempt("fixed", step=h)] if self._may_slide else [])
        if not chart.moving:  # only time passes, but conditions and the history must follow it
            attempts = [Attempt("fixed", step=end - start.time)]
        leg = Stepper(rates, self._charts.sizes, triggers, start, times).run(marks, end, attempts)
        if leg.attempt and leg.attempt.loose:
            self.resolution = self._charts.settings(self.coordinates, start.parameters).loose
        return leg

    def _fed(self, position: Position, past: History | None) -> Position:
        """The position with `Charts.fed` applied, unless the equations have no value there."""
        try:
            if past:
                past.add(Piece(position.time, 0.0, position.chart, Constant(position.point)), position.time)
                past.exact = True
            terms = past.terms(just_after(position.time), position.point.tolist()) if past else []
            chart, point = self._charts.fed(position, terms)
        except (ArithmeticError, ValueError, TypeError):
            return position
        return replace(position, chart=chart, point=point)

    def _leave_logarithms(self, start: Position, leg: Leg, journal: Journal) -> None:
        """After a leg has failed, go on without the logarithms of faint populations, or give up if it had none."""
        if not self._charts.settings(start.chart, start.parameters).faint:
            raise SolverError(
                f"the solver cannot get past t = {leg.time:.6g}: the equations are undefined there, "
                "or change faster than it can follow"
            )
        next_chart = self._charts.place(start.chart, leg.point, start.parameters)[0]
        if next_chart is start.chart:
            self._charts.stop_rescuing()
            names = ", ".join(self.model.states[k] for k in self._charts.settings(next_chart, start.parameters).faint)
            journal.notes.append(f"The solver cannot resolve how small {names} gets; a later return may be mistimed.")

    def _field(self, start: Position, end: float, past: History | None) -> Field:
        return Field(self._charts.settings(start.chart, start.parameters), start, end, self._effort, past)

    @cached_property
    def _may_slide(self) -> bool:
        system = self.model.system.with_past
        switches = sp.Tuple(*system.equations).atoms(Relational, sp.floor, sp.ceiling, sp.sign)
        return any(switch.has(*system.states) for switch in switches)

    def _stops(self, position: Position, end: float) -> forcing.Stops:
        """The stops of the forcing up to `end` at least. Calls that go on from each other share one analysis."""
        start, ahead = position.time, end
        if not (self.model.system.forced or self._triggers) or not forcing.has_stops(self.model):
            return _NO_STOPS
        if self._analysed and np.array_equal(self._analysed[2], position.parameters):
            first, last, _, stops = self._analysed
            if first <= start and end <= last:
                return stops
            if len(stops.jumps) + len(stops.marks) < _FEW_STOPS and not stops.notes:
                ahead = max(end, start + 2 * (last - first))
        stops = forcing.stops(self.model, start, ahead, position.parameters)
        self._analysed = (start, ahead, position.parameters, stops)
        return stops

    def _placed(self, time: float, chart: Coordinates, point: Array, parameters: Array) -> Position:
        """The position of a point, in the chart that suits it."""
        own, point = self._charts.place(chart, point, parameters)
        return Position(time, own.convert(point, self.coordinates), parameters, own, point)

    def _with_conditions(self, position: Position) -> Position:
        """The position with the conditions as they stand there, so that none fires for being true already."""
        if not self._triggers:
            return position
        x, p = position.chart.decode(position.point).tolist(), position.parameters.tolist()
        return replace(position, conditions=self._triggers.holding(position.time, x, p, after=True))

    def _fire(self, position: Position, since: float | None, crossed: list[int], journal: Journal) -> Position:
        """The position after the events of its moment. The leg that led there began at `since`."""
        assert self._triggers
        time, chart = position.time, position.chart
        x, log_sizes = chart.decode(position.point), chart.log_sizes(position.point)
        exact = [mpmath.mpf(v) if v else math.copysign(1, v) * mpmath.exp(n) for v, n in zip(x, log_sizes, strict=True)]
        moment = Moment(self._triggers, time, exact.copy(), position.parameters.tolist(), position.conditions)
        moment.settle(self._triggers.due(since, time), crossed, self.model.system)
        if not moment.fired:
            return replace(position, conditions=moment.conditions)
        for k, value in enumerate(moment.x):
            if value < 0 and chart.populations[k]:
                journal.collapse, value = Collapse(self.model.states[k], time), mpmath.mpf(0)
            if value != exact[k]:
                x[k], log_sizes[k] = math.copysign(value, mpmath.sign(value)), mpmath.log(abs(value))
        parameters = np.array(moment.p)
        own = self._charts.choose(x, log_sizes, parameters)
        point = own.encode(x, log_sizes)
        u, echoes = own.convert(point, self.coordinates), {*position.echoes, *history.echoes(time, self._lags)}
        journal.fired(moment.fired, time, position.u, u)
        return Position(time, u, parameters, own, point, moment.conditions, position.history, tuple(sorted(echoes)))
