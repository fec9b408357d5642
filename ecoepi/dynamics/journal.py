"""Gathers the rows of consecutive legs, and what happened between them, into one stretch."""

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics.coordinates import Coordinates
from ecoepi.dynamics.forcing import ROUND_OFF
from ecoepi.dynamics.legs import Leg
from ecoepi.dynamics.positions import Collapse, Extinction, Firing, Position, Stretch
from ecoepi.dynamics.triggers import just_after
from ecoepi.errors import SolverError
from ecoepi.model import Model

_CROWDED = 1e-9  # of the time so far: an event that returns this soon, and keeps doing so, never lets time pass
_MOST_CROWDED = 3


class Journal:
    """The record of one call of `Flow.advance`. It takes over what an `earlier` journal holds of its first moment."""

    def __init__(self, model: Model, coordinates: Coordinates, times: Array, earlier: "Journal | None" = None) -> None:
        self.collapse: Collapse | None = earlier.collapse if earlier else None
        self.notes: list[str] = []
        self.firings: list[Firing] = list(earlier.firings) if earlier else []
        self._model, self._coordinates, self._times = model, coordinates, times
        self._u: list[Array] = []
        self._log_sizes: list[Array] = []
        self._done = 0
        self._extinctions: list[Extinction] = []
        self._last_fired: dict[int, tuple[float, int]] = {}  # each event's last time, and how often it was crowded

    def stand(self, position: Position) -> None:
        """Record the position for the requested times that are its own moment."""
        count = int(np.searchsorted(self._times, just_after(position.time), "right")) - self._done
        if count > 0:
            self._add_rows(position.chart, np.tile(position.point, (count, 1)))

    def times_before(self, stop: float) -> Array:
        """The requested times that are still to come before the moment `stop`."""
        return self._times[self._done : np.searchsorted(self._times, stop - ROUND_OFF * abs(stop))]

    def add(self, chart: Coordinates, leg: Leg) -> None:
        """Record a leg."""
        if leg.rows:
            self._add_rows(chart, leg.rows[0] if len(leg.rows) == 1 else np.vstack(leg.rows))
        names = [self._model.states[k] for k in chart.moving]
        self._extinctions += [Extinction(names[j], float(time)) for j, time in leg.extinct.items()]
        if leg.collapsed is not None:
            self.collapse = Collapse(names[leg.collapsed], float(leg.time))
        if leg.attempt and leg.attempt.method == "fixed" and chart.moving:
            self.notes.append(
                f"The solution slides along a switch, so it was taken in fixed steps of {leg.attempt.step:.3g}, "
                "and is less accurate."
            )

    def _add_rows(self, chart: Coordinates, rows: Array) -> None:
        self._u.append(chart.convert(rows, self._coordinates))
        self._log_sizes.append(chart.log_sizes(rows))
        self._done += len(rows)

    def fired(self, events: list[int], time: float, before: Array, after: Array) -> None:
        """Record the events of one moment, unless they are piling up on a moment that time never passes."""
        self.firings += [Firing(event, time, before, after) for event in events]
        for event in set(events):
            last, crowded = self._last_fired.get(event, (-np.inf, 0))
            crowded = crowded + 1 if time - last <= _CROWDED * abs(time) else 0
            if crowded == _MOST_CROWDED:
                raise SolverError(
                    f"an event fires again and again without end at t = {time:.6g} ({self._model.events[event]})"
                )
            self._last_fired[event] = (time, crowded)

    def close(self, end: Position) -> Stretch:
        """The stretch that ends in this position."""
        times = self._times
        if self.collapse:
            times = np.append(times[: self._done], end.time)
        self._add_rows(end.chart, np.tile(end.point, (len(times) - self._done, 1)))
        return Stretch(
            t=times,
            u=np.vstack(self._u),
            log_sizes=np.vstack(self._log_sizes),
            end=end,
            collapse=self.collapse,
            extinctions=tuple(self._extinctions),
            events=tuple(self.firings),
            notes=tuple(dict.fromkeys(self.notes)),
        )
