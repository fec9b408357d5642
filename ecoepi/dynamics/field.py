"""The right-hand side as a solver sees it: counted, kept within its leg, and on guard against failure."""

import math
from dataclasses import dataclass

from ecoepi.codegen import Array
from ecoepi.dynamics.charts import RESOLVED, Charts
from ecoepi.dynamics.forcing import ROUND_OFF
from ecoepi.dynamics.history import History
from ecoepi.dynamics.positions import Position
from ecoepi.dynamics.triggers import just_after
from ecoepi.errors import SolverError

UNDEFINED = 1e100  # given, with changing sign, where the equations have no value: the step is rejected
LEAST_PROGRESS = 1e-5  # of a leg, within `_PATIENCE`
_PATIENCE = 30_000  # evaluations
_REJECTIONS = 8  # of one step. At 10 LSODA gives up with a warning, which no thread can silence for itself alone
_IMMINENT = 1e-9  # of the time on the solver's clock: a population that runs out this soon is taken to be gone
_ALONGSIDE = 1e-3  # of that pace: a population that falls this fast may be running out at the same moment
_SUBLINEAR = 1e-3  # how far below 1 the power of a loss must be for it to end a population


class OutOfBudgetError(SolverError):
    """The work that was allowed is done."""


class AbandonedError(Exception):
    """Raised from within the right-hand side to leave a solver."""


class StalledError(AbandonedError):
    """The solver works on, but time does not advance."""


@dataclass
class Effort:
    """The evaluations of the equations so far, or their equal in other work, and how many are allowed."""

    budget: float
    count: int = 0


class Field:
    """The rates of a position's coordinates, from its time to the time `end`, between which nothing jumps."""

    def __init__(self, charts: Charts, position: Position, end: float, effort: Effort, past: History | None) -> None:
        chart = position.chart
        self.chart, self.effort, self.past = chart, effort, past
        self.fading = charts.fading(chart, position.point, position.parameters)
        self.exhaustible = charts.exhaustible(chart, position.parameters)
        self._tiny = RESOLVED * charts.sizes[chart.moving]
        self._function = chart.rates(position.parameters)
        self._stoppable = sorted({*chart.stoppable, *(j for j in self.exhaustible if not chart.logarithmic[j])})
        self._timed = chart.system.forced or past is not None
        self._first, self._last = just_after(position.time), end - ROUND_OFF * abs(end)
        self._least_advance = LEAST_PROGRESS * (end - position.time)
        self.start_clock(position.time)

    def start_clock(self, time: float, multistep: bool = True, alert: bool = False) -> None:
        """Prepare for a solver whose clock shows 0 at `time`, where it resolves the tiniest steps.

        A `multistep` solver goes back in time only to repeat a step. If `alert`, it is abandoned at the first sign
        of a collapse, an extinction or a faded total.
        """
        self.origin, self._multistep = time, multistep
        self._alert = alert and bool(self._stoppable or self.exhaustible or self.fading)
        self._previous = self._checked = 0.0
        self._retreat, self._rejections = 0.0, 0
        self._check_at = min(self.effort.count + _PATIENCE, self.effort.budget)

    def rates(self, elapsed: float, u: Array) -> list[float]:
        """The solver's right-hand side, at a time on its own clock."""
        effort = self.effort
        effort.count += 1
        if effort.count > self._check_at:
            self._check_progress(elapsed)
        if elapsed < self._previous and self._multistep:
            self._count_rejection(elapsed)
        self._previous = elapsed
        values = u.tolist()
        rates = self.at(self.origin + elapsed, values)
        if rates is None:
            size = UNDEFINED * min(max(1.0, *map(abs, values)), UNDEFINED**2)
            return [size if effort.count % 2 else -size] * len(values)
        if self._alert and self._alarming(elapsed, values, rates):
            raise AbandonedError
        return rates

    @property
    def failed_at_once(self) -> bool:
        """Whether the solver was abandoned for repeating a step, before it had come any way."""
        return self._rejections >= _REJECTIONS and self._retreat < self._least_advance

    def at(self, time: float, values: list[float]) -> list[float] | None:
        """The rates, or None where they have no value. A population below zero is set to zero in `values`."""
        for j in self._stoppable:
            if values[j] < 0:
                values[j] = 0.0
        if self._timed:  # at either end, the formulas must be read on this side of a jump
            time = min(max(time, self._first), self._last)
        try:
            rates = self._function(time, values, self.past.terms(time, values) if self.past else ())
            return rates if math.isfinite(sum(rates)) else None
        except (ArithmeticError, ValueError, TypeError):
            return None

    def _check_progress(self, elapsed: float) -> None:
        if self.effort.count > self.effort.budget:
            raise OutOfBudgetError("still changing when the effort was spent")
        if elapsed - self._checked < self._least_advance:
            raise StalledError
        self._checked, self._check_at = elapsed, min(self.effort.count + _PATIENCE, self.effort.budget)

    def _count_rejection(self, elapsed: float) -> None:
        """After a step that was accepted, the solver never goes back as far as it did before."""
        self._rejections = self._rejections + 1 if elapsed <= self._retreat else 1
        self._retreat = elapsed
        if self._rejections >= _REJECTIONS or self._previous - elapsed < ROUND_OFF * elapsed:
            raise AbandonedError

    def _alarming(self, elapsed: float, values: list[float], rates: list[float]) -> bool:
        for j in self._stoppable:
            if values[j] == 0 and (rates[j] < 0 or (rates[j] == 0 and j in self.exhaustible)):
                return True
        if self.exhaustible and max(self._paces(elapsed, values, rates).values(), default=0.0) > 1:
            return True
        return bool(self.fading) and self.faded(values)

    def faded(self, values: list[float]) -> bool:
        """Whether a total has become so small that it needs another chart."""
        return any(all(values[j] < level for j, level in group) for group in self.fading)

    def falling_through_zero(self, time: float, values: list[float]) -> int | None:
        """The coordinate of a population that is at zero and still falling, if there is one."""
        empty = [j for j in self.chart.stoppable if values[j] <= 0]
        rates = self.at(time, values.copy()) if empty else None
        return next((j for j in empty if rates and rates[j] < 0), None)

    def _paces(self, elapsed: float, values: list[float], rates: list[float]) -> dict[int, float]:
        """The share of itself that each exhaustible population would lose within the imminent time."""
        sizes = {j: 1.0 if self.chart.logarithmic[j] else values[j] for j in self.exhaustible}
        return {j: -rates[j] / size * _IMMINENT * elapsed for j, size in sizes.items() if size > 0}

    def running_out(self, elapsed: float, values: list[float]) -> dict[int, float]:
        """The coordinates of the populations that are about to reach zero, each with the time that it has left.

        Under a loss x^p with p < 1 the pace rises as x shrinks, and the time left is 1/(1 - p) over the pace.
        A loss that is merely fast keeps its pace.
        """
        time, logarithmic = self.origin + elapsed, self.chart.logarithmic
        values = values.copy()
        for j in self.exhaustible:
            if values[j] < 0 and not logarithmic[j]:
                values[j] = float(self._tiny[j])
        rates = self.at(time, values)
        paces = self._paces(elapsed, values, rates) if rates else {}
        if max(paces.values(), default=0.0) <= 1:
            return {}
        falling = [j for j, pace in paces.items() if pace > _ALONGSIDE]
        for j in falling:
            values[j] = values[j] - 1 if logarithmic[j] else values[j] / math.e
        rates = self.at(time, values)
        later = self._paces(elapsed, values, rates) if rates else {}
        rises = {j: math.log(later[j] / paces[j]) for j in falling if later.get(j, 0.0) > 0}
        gone = {j: rise for j, rise in rises.items() if rise > _SUBLINEAR}
        if all(paces[j] <= 1 for j in gone):
            return {}
        return {j: _IMMINENT * elapsed / (paces[j] * rise) for j, rise in gone.items()}
