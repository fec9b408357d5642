"""Where the next leg must end: at a jump of the forcing, at a scheduled event, or at the echo of a jump in a delay."""

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics import forcing
from ecoepi.dynamics.forcing import Stops, just_after, just_before
from ecoepi.dynamics.integration.positions import Position
from ecoepi.dynamics.integration.triggers import Triggers
from ecoepi.model import Model

_FEW_STOPS = 1000  # after a span with fewer, the next is analysed with room to spare
_NO_STOPS = Stops(np.empty(0), np.empty(0))


class Timetable:
    """The stops of one model. Legs that follow each other share one analysis of the forcing."""

    def __init__(self, model: Model, triggers: Triggers | None) -> None:
        self._model, self._triggers = model, triggers
        self._has_stops = (model.system.forced or bool(model.events)) and forcing.has_stops(model)
        names = forcing.parameters(model) if self._has_stops else ()
        self._relevant = [k for k, name in enumerate(model.parameters) if name in names]
        self._values: list[float] | None = None
        self._span, self._stops = (0.0, 0.0), _NO_STOPS

    def next_leg(self, start: Position, end: float) -> tuple[float, Array, tuple[str, ...]]:
        """The end of the next leg towards `end`, the marks within it, and notes on what could not be analysed."""
        after = just_after(start.time)
        stop = min([end, *(time for time in start.echoes if time > after)])
        if self._triggers:
            stop = min(stop, self._triggers.next_time(start.time))
        stops = self._analysis(start, stop)
        stop = min([stop, *stops.jumps[stops.jumps.searchsorted(after, "right") :][:1].tolist()])
        if just_after(stop) >= end:
            stop = end
        return (
            stop,
            stops.marks[stops.marks.searchsorted(after) : stops.marks.searchsorted(just_before(stop))],
            stops.notes,
        )

    def _analysis(self, start: Position, end: float) -> Stops:
        """The stops of the forcing, at least up to `end`."""
        if not self._has_stops:
            return _NO_STOPS
        values, (first, last) = start.parameters[self._relevant].tolist(), self._span
        if values == self._values:
            if first <= start.time and end <= last:
                return self._stops
            if len(self._stops.jumps) + len(self._stops.marks) < _FEW_STOPS and not self._stops.notes:
                end = max(end, start.time + 2 * (last - first))
        self._values, self._span = values, (start.time, end)
        self._stops = forcing.stops(self._model, start.time, end, start.parameters)
        return self._stops
