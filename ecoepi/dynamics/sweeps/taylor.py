"""Runs in heyoka's SIMD Taylor integrator.

This second route to an integrator, beside `Flow`, exists for speed alone. It takes the ordinary case. A run that is
stiff, singular, dying out in finite time or outgrowing the error control is given up, and `Flow` repeats it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics import forcing
from ecoepi.dynamics.scales import typical_sizes
from ecoepi.dynamics.sweeps.batches import COLLAPSED, GIVEN_UP, RUNNING, UNBOUNDED, Batch
from ecoepi.dynamics.sweeps.taylor_system import (
    BELOW,
    HEADROOM,
    LANES,
    ORIGIN,
    SHRINK,
    SPEED,
    STOPPED_AT,
    TaylorSystem,
    integrator,
)
from ecoepi.model import Model
from ecoepi.numerics import differences

_QUOTA = 2000  # steps in one call of heyoka, which nothing can interrupt; a few milliseconds
_ENDLESS = 1e9  # steps left, at which a run is taken to be stuck at a singularity
_WORTH_SCIPY = 3e4  # steps left, above which a stiff method is quicker
_STIFF = 2.5  # a step of so many times the fastest decay time is bound by stability, not by accuracy
_NEAR_CEILING = 5.0  # in ln x
_FAINT, _VISIBLE, _OUTGROWN = 1e-8, 1e-3, 1e4  # in usual sizes: the error control of a plain variable spans these
_SAME_TIME = 1e-13  # of a stretch: closer times differ by round-off
_COPIES, _LARGEST_COPIED = 4, 4  # runs that share a lane, and the most states for which that pays
_STEPS_PER_EVALUATION = 25  # steps or samples of one run that cost as much as an evaluation in Python
_CALL_EFFORT = 25  # the Python around one call of heyoka, in evaluations


@dataclass
class _Samples:
    """Where a call of `advance` puts `stored[coordinate, place, time]`. The times `grid` run from 0 to 1."""

    runs: Array
    grid: Array
    stored: Array


class TaylorBatch(Batch):
    """Any number of runs, which take turns in the integrator's lanes.

    Most of heyoka's time on a fine grid goes into bookkeeping for each lane and output time. So for `dense` output,
    a lane holds several runs of a small system. That takes longer to compile.
    """

    engine = "heyoka"

    def __init__(self, model: Model, values: Array, t_end: Array, max_steps: float, dense: bool = False) -> None:
        super().__init__(model, values, t_end, max_steps)
        count = len(model.parameters)
        self.last = start = self.coordinates.encode(values[:, count:])
        positive = tuple((self.coordinates.logarithmic | (start[0] > 0)).tolist())
        self._integrator = integrator(_system(self, positive, dense))
        self._system = system = self._integrator.system
        self._plain = np.flatnonzero(~system.logarithmic)
        u = start.copy()
        u[:, system.promoted] = np.log(u[:, system.promoted])
        scales = np.where(system.logarithmic, u + HEADROOM, np.where(u == 0, self._usual_sizes(), np.abs(u)))
        self._units = np.where(system.logarithmic, 1 / SHRINK, scales).T
        self._state = np.vstack([u.T / self._units, np.zeros(len(values))])
        self._constants = np.vstack([values[:, :count].T, scales.T, np.zeros((3, len(values)))])
        self._ceilings = np.where(system.logarithmic, (scales - _NEAR_CEILING) * SHRINK, np.inf).T
        self._faint = np.zeros((len(self._plain), len(values)), dtype=bool)
        self._quota = int(min(_QUOTA, max(max_steps / 8, _QUOTA / 10)))
        # Neighbours share a lane, since their steps are alike.
        self._slots = np.arange(LANES * system.copies).reshape(LANES, system.copies).T.ravel()
        self._lanes = self._slots // system.copies

    def _usual_sizes(self) -> Array:
        """For coordinates that start at 0."""
        sizes = typical_sizes(self.model)
        return np.abs(self.coordinates.encode(sizes))

    def advance(self, runs: Array, until: Array, points: int) -> Array:
        """See `Batch.advance`."""
        samples = _Samples(runs, np.linspace(0, 1, points), np.full((len(self._units), len(runs), points), np.nan))
        places = np.flatnonzero(self.status[runs] == RUNNING)
        live = runs[places]
        self._constants[ORIGIN, live], self._constants[SPEED, live] = self.time[live], until[places] - self.time[live]
        samples.stored[:, places, 0] = self._state[:-1, live]
        places = places[np.argsort(self._pace(live), kind="stable")]
        for alike, stops in self._schedules(runs, places):
            for first in range(0, len(alike), len(self._slots)):
                for start, end in zip([0.0, *stops], [*stops, 1.0], strict=True):
                    self._cross(samples, alike[first : first + len(self._slots)], start, end)
        self._check_plain(samples)
        return self._finish(samples, until, places)

    def _pace(self, runs: Array) -> Array:
        """The steps that each run would take from s = 0 to 1, going on as before; 0 at its start."""
        time = self.time[runs]
        return self.steps[runs] * self._constants[SPEED, runs] / np.where(time > 0, time, np.inf)

    def _schedules(self, runs: Array, places: Array) -> Iterator[tuple[Array, Array]]:
        """Groups of places, each with the values of s at which its steps must end so as to miss no pulse."""
        if not self.model.system.forced:
            yield places, np.empty(0)
            return
        names = list(self.model.parameters)
        columns = [*(names.index(name) for name in forcing.parameters(self.model)), ORIGIN, SPEED]
        keys = self._constants[columns][:, runs[places]].T
        groups = np.unique(keys, axis=0, return_inverse=True)[1]
        unstopped = []
        for group in np.unique(groups):
            alike = places[groups == group]
            constants = self._constants[:, runs[alike[0]]]
            origin, speed = constants[ORIGIN], constants[SPEED]
            found = forcing.stops(self.model, origin, origin + speed, constants[: len(names)])
            stops = (np.union1d(found.jumps, found.marks) - origin) / speed
            if found.notes:
                self.status[runs[alike]] = GIVEN_UP
            elif len(stops):
                yield alike, stops[(stops > 0) & (stops < 1)]
            else:
                unstopped.append(alike)
        if unstopped:
            yield np.concatenate(unstopped), np.empty(0)

    def _cross(self, samples: _Samples, places: Array, start: float, end: float) -> None:
        """Take one group of runs from s = `start` to `end`, in stretches that each fit in the quota of steps."""
        pace = self._pace(samples.runs[places]).max()
        length = self._quota / (2 * pace) if pace > self._quota / 2 else 1.0
        while start < end:
            places = places[self.status[samples.runs[places]] == RUNNING]
            if not len(places):
                return
            goal = min(start + length, end)
            with self._integrator.lock:
                steps = self._attempt(samples, places, start, goal)
                if steps is None:
                    length = self._recover(samples.runs[places], start, goal)
                    continue
            length = max(length, goal - start) * min(4.0, self._quota / (2 * max(steps, 1)))
            start, length = goal, min(length, 1.0)

    def _attempt(self, samples: _Samples, places: Array, start: float, goal: float) -> int | None:
        """Integrate one stretch. If all runs get through it, keep the result and return the most steps taken."""
        compiled, slots = self._integrator.heyoka, np.minimum(self._slots, len(places) - 1)
        runs = samples.runs[places][slots]
        first, after = np.searchsorted(samples.grid, [start, goal], side="right")
        # The grid runs from the start to the goal, through the samples between them.
        grid = samples.grid[first - 1 : after + 1].repeat(LANES).reshape(-1, LANES)
        if grid[after - first, 0] == goal:
            grid = grid[: after - first + 1]
        grid[0], grid[-1] = start, goal
        compiled.state[:] = self._state[:, runs].reshape(-1, LANES)
        compiled.pars[:] = self._constants[:, runs].reshape(-1, LANES)[: len(compiled.pars)]
        compiled.set_time(start)
        if compiled.with_events:
            compiled.reset_cooldowns()
        path = compiled.propagate_grid(grid, max_steps=self._quota)[1]
        steps = [outcome[3] for outcome in compiled.propagate_res]
        self.effort += _CALL_EFFORT + len(runs) * (max(steps) + len(grid)) / _STEPS_PER_EVALUATION
        state = compiled.state.reshape(-1, len(runs))[:-1]
        sound = np.isfinite(state) & (state <= self._ceilings[:, runs])
        if not (sound.all() and (compiled.time == goal).all()):
            return None
        path = path.reshape(len(grid), -1, len(runs))[1 : 1 + after - first, :-1]
        samples.stored[:, places[slots], first:after] = path.transpose(1, 2, 0)
        self._state[:-1, runs] = state
        self.steps[runs] += np.array(steps)[self._lanes]
        if compiled.with_events:
            self._constants[STOPPED_AT:, runs] = compiled.pars[STOPPED_AT:]
            self.status[runs[compiled.pars[SPEED] == 0]] = COLLAPSED
        return max(steps)

    def _recover(self, runs: Array, start: float, goal: float) -> float:
        """After a failed attempt, stop the runs that are at fault. Returns the length of the next stretch."""
        compiled, runs = self._integrator.heyoka, runs[np.minimum(self._slots, len(runs) - 1)]
        state = compiled.state.reshape(-1, len(runs))[:-1]
        now, step = compiled.time[self._lanes], compiled.last_h[self._lanes]
        time = self._constants[ORIGIN, runs] + now * self._constants[SPEED, runs]
        broken = ~np.isfinite(state).all(axis=0) | ~np.isfinite(now)
        outgrown = (state > self._ceilings[:, runs]).any(axis=0) & ~broken
        lost = broken | outgrown
        if not lost.any():
            for slot in np.flatnonzero(now < goal):
                lost[slot] = self._hopeless(runs[slot], state[:, slot], start, now[slot], step[slot])
        self.status[runs[lost]] = GIVEN_UP
        self.status[runs[outgrown]] = UNBOUNDED
        known = lost & ~broken
        self._state[:-1, runs[known]], self.time[runs[known]] = state[:, known], time[known]
        return goal - start if lost.any() else (now.min() - start) / 2

    def _hopeless(self, run: int, state: Array, start: float, now: float, step: float) -> bool:
        """Whether a run that used up the quota crawls, would pass its limit of steps, or is stiff."""
        origin, speed = self._constants[[ORIGIN, SPEED], run]
        time, step = origin + now * speed, step * speed
        left = self.t_end[run] - time
        if not now - start > _SAME_TIME or not left < _ENDLESS * step:
            return True
        needed = left / ((now - start) * speed) * self._quota
        if self.steps[run] + needed > self.max_steps:
            return True
        return bool(needed > _WORTH_SCIPY and self._fastest_decay(run, time, state) * step > _STIFF)

    def _fastest_decay(self, run: int, time: float, state: Array) -> float:
        """The largest rate at which a disturbance dies down."""
        rates, promoted = self.coordinates.rates(self.values[run, : len(self.model.parameters)]), self._system.promoted
        u = self._decoded(state[:, None, None], np.array([run]))[0, 0]
        units = np.where(promoted, u, np.where(self.coordinates.logarithmic, 1.0, self._units[:, run]))
        try:
            slopes = differences.jacobian(lambda point: np.array(rates(time, point.tolist())), u, units)
            return float(-np.linalg.eigvals(slopes).real.min())
        except (ArithmeticError, ValueError, TypeError):
            return np.inf

    def _check_plain(self, samples: _Samples) -> None:
        """Give up runs in which a plain variable outgrew the error control, or returned from below it."""
        if not len(self._plain):
            return
        runs, plain = samples.runs, samples.stored[self._plain]
        sizes = np.abs(plain)
        faint = np.maximum.accumulate((sizes < _FAINT) & (sizes > 0), axis=2) | self._faint[:, runs, None]
        self._faint[:, runs] = faint[..., -1]
        states = [self.model.states[self.coordinates.moving[j]] for j in self._plain]
        populations = np.array([state not in self.model.signed for state in states])
        unwatched = np.isin(self._plain, self.coordinates.stoppable) & ~np.isin(self._plain, self._system.watched)
        returned = (faint & (sizes > _VISIBLE))[populations].any(axis=(0, 2))
        negative = (plain[unwatched] < -BELOW).any(axis=(0, 2))  # a parameter below 0 can do that
        self.status[runs[returned | negative | (sizes > _OUTGROWN).any(axis=(0, 2))]] = GIVEN_UP

    def _finish(self, samples: _Samples, until: Array, places: Array) -> Array:
        """Bring the clocks up to date, and turn what is stored into coordinates."""
        runs, began = samples.runs, self.time[samples.runs]
        for place in places[self.status[runs[places]] == COLLAPSED]:
            self.time[runs[place]] = moment = self._constants[STOPPED_AT, runs[place]]
            samples.stored[:, place, began[place] + samples.grid * (until[place] - began[place]) >= moment] = np.nan
        arrived = self.status[runs] == RUNNING
        self.time[runs[arrived]] = until[arrived]
        self.last[runs] = self._decoded(self._state[:-1, runs, None], runs)[:, 0]
        return self._decoded(samples.stored, runs)

    def _decoded(self, stored: Array, runs: Array) -> Array:
        """u[run, time, coordinate] from stored[coordinate, run, time]."""
        u = stored * self._units[:, runs, None]
        u[self._system.promoted] = np.exp(u[self._system.promoted])
        return u.transpose(1, 2, 0)


def _system(batch: Batch, positive: tuple[bool, ...], dense: bool) -> TaylorSystem:
    """Runs share a lane only if all variables are logarithms: then none can stop or drown the error of another."""
    single = _shared(batch.coordinates, positive, 1)
    if dense and len(positive) <= _LARGEST_COPIED and single.logarithmic.all():
        return _shared(batch.coordinates, positive, _COPIES)
    return single


_shared = lru_cache(maxsize=64)(TaylorSystem)
