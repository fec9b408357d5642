"""Every branch of equilibria in a range, and its fold, branch and Hopf points.

Branches start from equilibria found across the range, from points found with the parameter left free,
which reaches small closed branches, and from each branch point. A branch is followed on its own face
of the orthant, where a transcritical point is an ordinary point.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from ecoepi.codegen import Array
from ecoepi.dynamics.continuation.crossings import ranked, zeros
from ecoepi.dynamics.continuation.normal_form import first_lyapunov
from ecoepi.dynamics.continuation.problem import Face, Problem
from ecoepi.dynamics.continuation.records import Bifurcation, Branch
from ecoepi.dynamics.continuation.tracing import Curve, correct, trace
from ecoepi.dynamics.deadline import within
from ecoepi.dynamics.exact import solve_exactly
from ecoepi.dynamics.newton import ABSENT, distinct, faces, polish, search, starts, typical
from ecoepi.results import assignments, rounded

MAX_POINTS = 12_000
_NOISE = 1e-11


def find_seeds(problem: Problem, thorough: bool) -> Array:
    """Points (states, parameter) on the branches."""
    model, rng, none = problem.model, np.random.default_rng(0), np.empty((0, problem.n))
    count = 24 if thorough and problem.n <= 8 else 5
    shares = (np.arange(count) + 0.4871) / count
    values = problem.grid(np.r_[shares[np.argsort(np.abs(shares - 0.5))], 0.0013, 0.9987][:, None])
    found = search(model, problem.parameters(values), none, 120 if thorough else 60, problem.negative)
    seeds = [np.c_[x, np.full(len(x), value)] for x, (value,) in zip(found, values, strict=True)]
    present = rng.permutation(np.resize(faces(model, rng), (50 * count, problem.n)))
    y = np.c_[starts(model, present, rng, problem.negative), problem.grid(rng.random((len(present), 1)))]
    y = distinct(polish(problem.extended, y, problem.extended.parameter_vector, np.empty((0, y.shape[1]))))
    seeds.append(y[np.abs(y[:, :-1]).max(axis=1) < 1e3 * np.abs(np.vstack([*found, typical(model)])).max()])
    if thorough:
        value = float(f"{values[0, 0]:.4g}")
        there = problem.original.with_values(dict.fromkeys(problem.ranges, value))
        if exact := within(1.0, lambda: solve_exactly(there, problem.totals, problem.negative)):
            seeds += [np.array([[*map(float, point), value]]) for point in exact.points]
    y = np.vstack(seeds)
    start = model.initial_vector
    kept = np.abs((y[:, :-1] - start) @ problem.totals.T) <= 1e-8 * (np.abs(y[:, :-1]) + np.abs(start)) @ np.abs(
        problem.totals.T
    )
    return y[kept.all(axis=1) & (y[:, -1] >= problem.low[0]) & (y[:, -1] <= problem.high[0])]


@dataclass
class Survey:
    """Follows branches until every seed lies on one."""

    problem: Problem
    with_coefficients: bool = True
    branches: list[Branch] = field(default_factory=list)
    points: list[Bifurcation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _curves: list[tuple[Face, Curve]] = field(default_factory=list)

    def run(self, seeds: Array) -> "Survey":
        if not len(seeds):
            self.notes.append("No equilibrium was found in the range.")
            return self
        self.problem.fit_scales(seeds[:, :-1])
        refused: dict[tuple[bool, ...], list[Array]] = {}
        while len(seeds) and sum(len(curve.points) for _, curve in self._curves) < MAX_POINTS:
            seed, seeds = seeds[0], seeds[1:]
            face = Face(self.problem, self._present(seed))
            if face.boundary(face.encode(seed)):
                continue
            if not (curve := trace(face.equations, face.encode(seed), face.boundary)):
                refused.setdefault(tuple(face.present), []).append(seed)
                continue
            self._curves.append((face, curve))
            seeds = self._uncovered(np.vstack([seeds, *self._examine(face, curve)]))
        if len(seeds):
            self.notes.append(
                f"The limit of {MAX_POINTS} steps is reached; a branch through {self.where(seeds[0])} is left out, "
                "and there may be more."
            )
        for group in refused.values():
            if len(left := self._uncovered(np.array(group))) > 2:
                self.notes.append(
                    f"Degenerate: a family of equilibria that is no single branch, such as {self.where(left[0])}."
                )
            elif len(left) and not any(self._near(point, y, 1e-3) for point in self.points for y in left):
                self.notes.append(f"No branch could be followed from the equilibrium {self.where(left[0])}.")
        self.points.sort(key=lambda point: (float(f"{point.value:.9g}"), point.kind, *point.state.values()))
        return self

    def where(self, y: Array) -> str:
        return assignments(dict(zip([*self.problem.model.states, *self.problem.ranges], y, strict=True)), 4)

    def _present(self, y: Array) -> Array:
        return (y[..., :-1] != 0) | self.problem.signed

    def _uncovered(self, seeds: Array) -> Array:
        for face, curve in self._curves:
            # A seed with a vanishing population belongs to the face without it.
            faint = np.abs(seeds / self.problem.scale)[:, :-1] < 1e-9
            on_face = (self._present(seeds) == face.present).all(axis=1) | (faint | face.present).all(axis=1)
            on_face[on_face] = curve.passes(face.encode(seeds[on_face]))
            seeds = seeds[~on_face]
        return seeds

    def _near(self, point: Bifurcation, y: Array, distance: float) -> bool:
        other = np.array([*point.state.values(), point.value])
        return bool(np.abs(self.problem.encode(other) - self.problem.encode(y)).max() < distance)

    def _examine(self, face: Face, curve: Curve) -> list[Array]:
        """Record a curve's branch and special points, and return seeds of the branches that cross it."""
        problem, last = self.problem, len(curve.points) - 1

        def point_at(position: float) -> Array:
            return face.decode(curve.at(position))

        y = face.decode(curve.points)
        spectrum = problem.spectrum(y)
        noise = _NOISE * np.nanmax(np.abs(spectrum), axis=1, initial=1e-3 * np.nanmax(np.abs(spectrum), initial=0))
        neutral = int(np.median((np.abs(spectrum.real) <= 100 * noise[:, None]).sum(axis=1)))
        rates = ranked(spectrum.real, neutral)
        crossings = zeros(rates, noise, lambda s: ranked(problem.spectrum(point_at(s))[0].real, neutral))
        ends = list(curve.ends)
        limits = [self._limit(face, curve, ends[0], 1, 0), self._limit(face, curve, ends[1], last - 1, last)]
        crossings = [s for s in crossings if limits[0] - 1e-7 <= s <= limits[1] + 1e-7]
        seeds = []
        for position in crossings:
            point = self._classify(face, curve, position, neutral)
            located = np.array([*point.state.values(), point.value]) if point else y[0]
            if point and not any(
                self._near(p, located, 1e-5) and (p.kind == "hopf") == (point.kind == "hopf") for p in self.points
            ):
                self.points.append(point)
                seeds += self._crossing_seeds(located) if point.kind == "branch" else []
        positions = np.unique([*limits, *crossings, *(k for k in range(last + 1) if limits[0] < k < limits[1])])
        if len(positions) > 1:
            y = face.decode(np.array([curve.at(s) if s % 1 else curve.points[int(s)] for s in positions]))
            between = problem.spectrum(face.decode(curve.guess((positions[1:] + positions[:-1]) / 2)[0])).real
            values = y[:, -1].clip(problem.low[0], problem.high[0])
            states = np.where(problem.signed | problem.negative, y[:, :-1], y[:, :-1].clip(min=0))
            stable = np.asarray((between < 0).all(axis=1)) & (not neutral)
            self._record(Branch(values, states, stable, tuple(ends), bool(neutral)))
        return seeds

    def _limit(self, face: Face, curve: Curve, why: str, inside: int, outside: int) -> float:
        """The position at which a curve leaves the diagram."""
        if why not in ("range", "boundary"):
            return outside

        def slack(position: float) -> float:
            return float(min(self.problem.slack(face.decode(curve.at(position)), face.present).values()))

        return float(brentq(slack, inside, outside, xtol=1e-13)) if slack(inside) > 0 > slack(outside) else inside

    def _record(self, branch: Branch) -> None:
        name, y = next(iter(self.problem.ranges)), np.c_[branch.states, branch.values]
        ends, width = list(branch.ends), self.problem.high[0] - self.problem.low[0]
        for side in (0, -1):
            if ends[side] == "stalled" and self.problem.slack(y[side], self._present(y[side]))["range"] < 1e-6 * width:
                ends[side] = "range"
            elif ends[side] in ("stalled", "too long"):
                why = "the equations are singular or not smooth there" if ends[side] == "stalled" else "it is too long"
                self.notes.append(f"A branch could not be followed past {self.where(y[side])}: {why}.")
        if branch.degenerate and np.ptp(branch.values) < 1e-8 * width:
            self.notes.append(f"Degenerate: a line of equilibria at {name} = {rounded(branch.values[0])}.")
        elif branch.degenerate:
            self.notes.append(
                f"Degenerate: the branch through {self.where(y[len(y) // 2])} "
                "has eigenvalues on the imaginary axis all along."
            )
        self.branches.append(Branch(branch.values, branch.states, branch.stable, tuple(ends), branch.degenerate))

    def _classify(self, face: Face, curve: Curve, position: float, neutral: int) -> Bifurcation | None:
        problem, y = self.problem, face.decode(curve.at(position))

        def critical(y: Array) -> Array:
            values = problem.spectrum(y)
            return np.take_along_axis(values, np.argsort(np.abs(values.real), axis=1), axis=1)[:, neutral]

        size, value = (
            np.nanmax(np.abs(problem.spectrum(face.decode(curve.guess(position + np.array([-1.0, 0, 1]))[0])))),
            critical(y)[0],
        )
        if not abs(value.real) < 1e-5 * size:
            self.notes.append(f"Stability jumps at {self.where(y)}: the equations are singular or not smooth there.")
            return None
        if abs(value.imag) > 1e-6 * size:
            x, p = problem.split(y := self._tidy(y))
            omega = abs(float(value.imag))
            coefficient = first_lyapunov(problem.model.system, x, p, omega) if self.with_coefficients else None
            return Bifurcation("hopf", float(y[-1]), problem.model.named(x), omega, coefficient)
        k = min(int(position), len(curve.points) - 2)
        turns = curve.tangents[max(k - 1, 0), -1] * curve.tangents[min(k + 2, len(curve.points) - 1), -1] < 0
        turns = turns or curve.tangents[k, -1] * curve.tangents[k + 1, -1] < 0
        crossed = self._crossed(face, curve, k)
        y = self._tidy(self._interpolated(face, curve, position, critical) if crossed else y)
        on_edge = (np.abs(y / problem.scale)[:-1] < 1e-8)[face.present & ~problem.signed].any()
        tangent = correct(curve.equations, *curve.guess(np.array(position)))
        fold = turns and not (crossed or on_edge or neutral) and (not tangent or abs(tangent[1][-1]) < 1e-4)
        return Bifurcation("fold" if fold else "branch", float(y[-1]), problem.model.named(y[:-1]))

    def _tidy(self, y: Array) -> Array:
        return np.where(np.abs(y / self.problem.scale) < np.r_[np.full(self.problem.n, 1e-9), 1e-12], 0.0, y)

    def _crossed(self, face: Face, curve: Curve, k: int) -> bool:
        """Whether another curve of the same face crosses this one within step k."""
        signs = [
            np.linalg.slogdet(np.vstack([face.equations(curve.points[m])[1], curve.tangents[m]]))[0] for m in (k, k + 1)
        ]
        return bool(signs[0] != signs[1])

    def _interpolated(self, face: Face, curve: Curve, position: float, critical: Callable[[Array], Array]) -> Array:
        """A point where two curves cross, from points to either side: Newton's method is singular at it."""
        centre, direction = curve.guess(np.array(position))
        nodes = chebyshev.chebpts1(8)
        found = [correct(curve.equations, centre + 4e-3 * node * direction, direction) for node in nodes]
        if not all(found):
            return face.decode(centre)
        points = np.array([point[0] for point in found if point])
        roots = chebyshev.chebroots(chebyshev.chebfit(nodes, critical(face.decode(points)).real, 7))
        root = roots[np.abs(roots).argmin()].real
        return face.decode(chebyshev.chebval(root, chebyshev.chebfit(nodes, points, 7)) if abs(root) < 0.1 else centre)

    def _crossing_seeds(self, y: Array) -> list[Array]:
        """Equilibria next to a branch point, from starts along the directions that the equations leave free."""
        problem, model = self.problem, self.problem.extended
        z, p = problem.encode(y), model.parameter_vector
        nudged = np.where(np.r_[self._present(y), True], y, ABSENT)
        jacobian = model.system.jacobian_at(nudged, p)[:-1] * (np.hypot(y, problem.scale) / problem.stretch)
        if not np.isfinite(jacobian).all():
            return []
        first, second = np.linalg.svd(jacobian / (np.abs(jacobian).max() + 1e-300))[2][-2:]
        angles = np.linspace(0.1, 2 * np.pi + 0.1, 12, endpoint=False)[:, None]
        steps = np.cos(angles) * first + np.sin(angles) * second
        near = problem.decode(z + 5e-3 * steps)
        near = np.where(np.r_[~self._present(y), False] & (np.abs(steps) < 1e-9), ABSENT, near)
        return [distinct(polish(model, near, p, np.empty((0, len(y)))))]
