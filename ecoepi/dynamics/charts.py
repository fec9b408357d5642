"""The coordinates that suit a run at the moment, which are called its chart.

A run reports in the coordinates that suited its start. On the way a population may die out and be frozen, an event
may bring one in, or a total that the equations divide by may fade so far that all its parts need logarithms.
"""

import math

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics import zeros
from ecoepi.dynamics.coordinates import Coordinates, coordinates, shared
from ecoepi.dynamics.scales import typical_sizes
from ecoepi.model import Model

# As fractions of a state's typical size:
RESOLVED = 1e-100  # a population that is no logarithm keeps its relative accuracy down to this
_FADED = 1e-40  # a total goes into logarithms here, while ratios down to 1e-50 within it are still accurate
_FAINT = 1e-20  # and with it every population below this, since one of them may feed the total
_MARGIN = 10.0  # a total that is seen to pass `_FADED` counts as faded despite round-off

_LOG_RELATIVE = 1e-13  # a logarithm's tolerance is absolute, but cannot be finer than its round-off
_BELOW_TYPICAL = 1e-2  # of its typical size: where the tolerance of a state that may cross zero turns absolute

Group = list[tuple[int, float]]  # coordinates, each with the level below which it has faded


class Charts:
    """The charts of one model, and the tolerances in each."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self.reported = coordinates(model)
        self.tolerance = tolerance
        start = model.initial_vector
        self.sizes = np.abs(start) if start.all() else typical_sizes(model)
        self._log_sizes = np.log(self.sizes)
        self._system = model.system
        self._signed = np.array([state in model.signed for state in model.states])

    def choose(self, x: Array, log_sizes: Array, parameters: Array) -> Coordinates:
        """The chart for the states x, whose ln|x| is `log_sizes`."""
        values = zeros.exponents(self._system, parameters)
        absent = frozenset(np.flatnonzero(np.isneginf(log_sizes)).tolist())
        frozen = zeros.staying_zero(self._system, absent, values) if absent else absent
        shares = tuple(share for share in self.reported.shares if share[1] not in absent)
        parts = {part for part, _, _ in shares}
        faint = self._faint(log_sizes, values) - parts
        signs: list[int | None] = []
        for k, rate in enumerate(self._system.with_past.per_capita):
            if self.reported.signs[k] == 0 or (k in frozen and k not in parts):
                signs.append(0)
            elif rate is not None or k in faint:
                signs.append(int(math.copysign(1, x[k])))
            else:
                signs.append(None)
        return shared(self._system, tuple(signs), self.reported.populations, shares)

    def _faint(self, log_sizes: Array, values: zeros.Exponents) -> set[int]:
        """The states that need logarithms because a total has faded."""
        depths = log_sizes - self._log_sizes
        faded = math.log(_MARGIN * _FADED)
        if not any(-np.inf < depths[list(total)].max() < faded for total in zeros.totals(self._system, values)):
            return set()
        return set(np.flatnonzero((depths < math.log(_FAINT)) & np.isfinite(depths) & ~self._signed).tolist())

    def fading(self, chart: Coordinates, u: Array, parameters: Array) -> list[Group]:
        """The totals that call for another chart once all their parts have faded, and have not done so at u."""
        groups = []
        for total in zeros.totals(self._system, zeros.exponents(self._system, parameters)):
            members = [j for j, k in enumerate(chart.moving) if k in total]
            if chart.logarithmic[members].all() or any(part in total for part, _, _ in chart.shares):
                continue
            levels = _FADED * self.sizes[chart.moving]
            levels = np.where(chart.logarithmic, np.log(levels), levels)
            if not self._signed[list(total)].any() and (u >= levels)[members].any():
                groups.append([(j, float(levels[j])) for j in members])
        return groups

    def exhaustible(self, chart: Coordinates, parameters: Array) -> list[int]:
        """The coordinates of populations that may run out in finite time."""
        states = zeros.exhaustible(self._system, zeros.exponents(self._system, parameters))
        return [j for j, k in enumerate(chart.moving) if k in states and not self._signed[k]]

    def relative(self, chart: Coordinates) -> Array:
        """The relative tolerance of each coordinate."""
        return np.where(chart.logarithmic, _LOG_RELATIVE, self.tolerance)

    def tight(self, chart: Coordinates) -> Array:
        """The absolute tolerances with which every population keeps its relative accuracy."""
        may_cross = chart.logarithmic | self._signed[chart.moving]
        return np.where(may_cross, self.loose(chart), RESOLVED * self._units(chart))

    def loose(self, chart: Coordinates, peaks: Array | float = 0.0) -> Array:
        """The absolute tolerances for when round-off or a switch near zero defeats the tight ones."""
        sizes = np.maximum(self._units(chart), peaks)
        return self.tolerance * np.where(chart.logarithmic, 1.0, _BELOW_TYPICAL * sizes)

    def _units(self, chart: Coordinates) -> Array:
        units = self.sizes.copy()
        for part, whole, _ in chart.shares:
            units[part] /= units[whole]
        return units[chart.moving]
