"""Adaptive integration on SciPy, with collapse and blow-up told apart from solver failure.

LSODA runs in compiled code and switches to a stiff method by itself, so it goes first. Where it meets
a possible collapse or fails, the stretch is repeated step by step with event location.
"""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint, solve_ivp

from ecoepi.codegen import Array
from ecoepi.dynamics.coordinates import coordinates
from ecoepi.errors import BlowUpError, InputError, SolverError
from ecoepi.model import Model

_UNDEFINED = 1e100  # given, with changing sign, where the equations have no value: the step is rejected
_PATIENCE = 30_000  # evaluations within which time must advance


@dataclass(frozen=True)
class Collapse:
    """A population reached zero while still falling."""

    state: str
    time: float

    def __str__(self) -> str:
        return f"{self.state} collapses at t = {self.time:.7g}"


@dataclass(frozen=True)
class Stretch:
    """Coordinates `u[time, coordinate]`. After a collapse, the last row is the moment of collapse."""

    t: Array
    u: Array
    collapse: Collapse | None = None


class OutOfBudgetError(SolverError):
    """The work that was allowed is done."""


class _AbandonedError(Exception):
    """Raised from within the right-hand side to leave a solver."""


class Flow:
    """Moves a model's coordinates forward in time. `evaluations` counts the work done so far, and past the
    `budget` a stretch ends in `OutOfBudgetError`."""

    def __init__(self, model: Model, tolerance: float = 1e-11, budget: float = math.inf) -> None:
        self.model, self.coordinates = model, coordinates(model)
        self.start = self.coordinates.encode(model.initial_vector)
        self.evaluations, self._budget = 0, budget
        self._rates = self.coordinates.rates(model.parameter_vector)
        self._stoppable = self.coordinates.stoppable
        self._watching, self._check_at = False, math.inf
        self._reached, self._least_advance = (0.0, self.start), 0.0
        logarithmic = self.coordinates.logarithmic
        signed = np.array([model.states[k] in model.signed for k in self.coordinates.moving], dtype=bool)
        size = np.where(self.start == 0, np.abs(model.initial_vector).max() or 1.0, np.abs(self.start))
        self._rtol = np.where(logarithmic, 1e-13, tolerance)
        self._loose = np.where(logarithmic, tolerance, 1e-2 * tolerance * np.minimum(size, 1.0))
        self._tight = np.where(logarithmic | signed, self._loose, 1e-100)
        self.resolution = self._tight
        if not self.defined(0.0, self.start):
            raise InputError("the equations have no finite value at the initial state; is a denominator 0?")

    def rates(self, t: float, u: Array) -> list[float]:
        """The time derivatives of the coordinates."""
        self.evaluations += 1
        if self.evaluations > self._check_at:
            self._check_progress(t, u)
        values = u.tolist()
        below = [j for j in self._stoppable if values[j] < 0] if self._stoppable else ()
        for j in below:
            values[j] = 0.0
        try:
            rates = self._rates(t, values)
            if not math.isfinite(sum(rates)):
                raise ArithmeticError
        except (ArithmeticError, ValueError, TypeError):
            return [_UNDEFINED if self.evaluations % 2 else -_UNDEFINED] * len(values)
        if below and self._watching and any(rates[j] < 0 for j in below):
            raise _AbandonedError
        return rates

    def _check_progress(self, t: float, u: Array) -> None:
        if self.evaluations > self._budget:
            raise OutOfBudgetError("still changing when the effort was spent")
        stalled = t - self._reached[0] < self._least_advance
        self._reached, self._check_at = (t, u.copy()), min(self.evaluations + _PATIENCE, self._budget)
        if stalled:
            raise _AbandonedError

    def advance(self, u: Array, times: Array, max_step: float = math.inf) -> Stretch:
        """Integrate from `u` at `times[0]` through the other times."""
        if not len(u):
            return Stretch(times, np.empty((len(times), 0)))
        attempts = [("odeint", self._tight), ("LSODA", self._tight), ("LSODA", self._loose), ("Radau", self._loose)]
        for method, atol in attempts:
            self._watching, self._check_at = (method == "odeint", min(self.evaluations + _PATIENCE, self._budget))
            self._reached, self._least_advance = (times[0], u), 1e-5 * (times[-1] - times[0])
            with warnings.catch_warnings(), np.errstate(all="ignore"), suppress(_AbandonedError):
                warnings.simplefilter("ignore")
                try:
                    solve = self._compiled if method == "odeint" else self._stepwise
                    stretch = solve(u, times, method, atol, max_step)
                finally:
                    self._watching, self._check_at = False, math.inf
                if stretch is not None and self._in_range(stretch):
                    self.resolution = np.maximum(self.resolution, atol)
                    return stretch
            if method != "odeint" and (error := self._blow_up(u)):
                raise error
        raise SolverError(
            f"the solver cannot get past t = {self._reached[0]:.6g}: the equations are undefined there, "
            "or change faster than it can follow"
        )

    def defined(self, t: float, u: Array) -> bool:
        return _UNDEFINED not in map(abs, self.rates(t, u))

    def _in_range(self, stretch: Stretch) -> bool:
        finite = np.isfinite(stretch.u).all() and (stretch.u[:, self.coordinates.logarithmic] < 700).all()
        return bool(finite) and self.defined(stretch.t[-1], stretch.u[-1])

    def _compiled(self, u: Array, times: Array, method: str, atol: Array, max_step: float) -> Stretch | None:
        """LSODA starts with its non-stiff method. To resume a very stiff run it needs a tiny first step,
        which only a clock that starts at zero can resolve."""
        start, elapsed = float(times[0]), times - times[0]
        rates = (lambda t, u: self.rates(start + t, u)) if start else self.rates
        for first_step in (0.0, 1e-22 * elapsed[-1]):
            path, report = odeint(
                rates, u, elapsed, tfirst=True, full_output=True, rtol=self._rtol, atol=atol, h0=first_step,
                tcrit=elapsed[-1:], hmax=max_step if max_step < math.inf else 0.0, mxstep=2**30,
            )  # fmt: skip
            if report["message"] == "Integration successful.":
                return Stretch(times, path)
        return None

    def _stepwise(self, u: Array, times: Array, method: str, atol: Array, max_step: float) -> Stretch | None:
        def lowest(t: float, u: Array) -> float:
            """Negative once a population is below zero and still falling. Called after each step."""
            self._last_step = (t, u.copy())
            self.evaluations += 40  # a step in Python costs about that many
            if (u[self.coordinates.logarithmic] > 700).any() or not np.abs(u).max() < 1e300:
                raise _AbandonedError
            return min(self._margins(t, u), default=1.0)

        lowest.terminal, lowest.direction = True, -1  # type: ignore[attr-defined]
        self._last_step = (times[0], u)
        if min(margins := self._margins(times[0], u), default=1.0) <= 0:
            return self._collapsed(times[:1], u[None], margins)
        try:
            run = solve_ivp(
                self.rates, times[[0, -1]], u, method, t_eval=times, events=lowest, atol=atol, max_step=max_step,
                rtol=self._rtol if method == "LSODA" else self._rtol.max(),
            )  # fmt: skip
        except ValueError:  # an event that cannot be bracketed, or a matrix that is not finite
            return None
        finally:
            self._reached = self._last_step
        if run.status == 1:
            time, last = run.t_events[0][0], run.y_events[0][0]
            before = run.t < time
            path = np.vstack([run.y.T[before], last])
            return self._collapsed(np.append(run.t[before], time), path, self._margins(time, last))
        return Stretch(times, run.y.T) if run.success else None

    def _margins(self, t: float, u: Array) -> list[float]:
        """Each population's distance from collapse. One that merely rests at zero is not near collapse."""
        rates = self.rates(t, u) if any(u[j] <= 0 for j in self._stoppable) else []
        return [u[j] if u[j] > 0 or rates[j] < 0 else 1.0 for j in self._stoppable]

    def _collapsed(self, times: Array, path: Array, margins: list[float]) -> Stretch:
        rates, path = self.rates(times[-1], path[-1]), path.copy()
        waits = [m / -rates[j] if rates[j] < 0 else math.inf for m, j in zip(margins, self._stoppable, strict=True)]
        j = self._stoppable[int(np.argmin(waits))]
        path[-1, j] = 0.0
        return Stretch(times, path, Collapse(self.model.states[self.coordinates.moving[j]], float(times[-1])))

    def _blow_up(self, start: Array) -> SolverError | None:
        time, u = self._reached
        sizes = np.abs(self.coordinates.decode(u))
        if sizes.max() < 1e4 * max(1.0, np.abs(self.coordinates.decode(start)).max()):
            return None
        j = self.coordinates.moving.index(int(sizes.argmax()))
        growth = self.rates(time, u)[j] / (1.0 if self.coordinates.logarithmic[j] else u[j])
        if sizes.max() < 1e100 and growth * max(time, 1.0) < 1e4:
            return None
        return BlowUpError(f"{self.model.states[int(sizes.argmax())]} blows up at t = {time:.6g}")
