"""Curves of fold, branch and Hopf points in two parameters.

They start from the points of one-parameter diagrams along three lines each way, so a closed curve that
fits between those lines is missed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq

from ecoepi.codegen import Array
from ecoepi.dynamics.continuation.branches import Survey, find_seeds
from ecoepi.dynamics.continuation.problem import Face, Problem
from ecoepi.dynamics.continuation.tracing import Curve, trace
from ecoepi.errors import InputError
from ecoepi.model import Model
from ecoepi.results import Plottable, Table, assignments


@dataclass(frozen=True, eq=False)
class BifurcationCurve:
    """`values[point, parameter]` and `states[point, state]`. `attracting` marks the points at which no
    other direction grows, where the curve changes what a simulation shows."""

    kind: str
    values: Array
    states: Array
    attracting: Array
    ends: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False)
class BifurcationCurves(Plottable):
    model: Model
    ranges: dict[str, tuple[float, float]]
    curves: tuple[BifurcationCurve, ...]
    notes: tuple[str, ...]

    def table(self) -> Table:
        rows = {
            (curve.kind, ", ".join(np.array(self.model.states)[curve.states.any(axis=0)]) or "none")
            for curve in self.curves
        }
        return Table(("curve", "states present"), sorted(rows), self.notes if rows else ["No curve.", *self.notes])


def _critical_pair(values: Array) -> Array:
    """The two eigenvalues whose sum is nearest to zero."""
    first, second = np.triu_indices(len(values), 1)
    k = np.nan_to_num(np.abs(values[first] + values[second]), nan=np.inf).argmin()
    return np.array([first[k], second[k]])


def _test(kind: str, values: Array) -> float:
    """A smooth function of the eigenvalues that is zero at the bifurcation."""
    values = values[np.isfinite(values)]
    if len(values) <= (kind == "hopf"):
        return np.nan
    if kind == "hopf":
        return float(values[_critical_pair(values)].sum().real)
    return float(values[np.abs(values).argmin()].real if kind == "branch" else values.prod().real)


def _equations(face: Face, kind: str, z: Array) -> tuple[Array, Array]:
    values, jacobian = face.equations(z)
    nearby = z + 1e-7 * np.vstack([np.zeros(len(z)), np.eye(len(z))])
    tests = np.array([_test(kind, row) for row in face.problem.spectrum(face.decode(nearby))])
    gradient = (tests[1:] - tests[0]) / 1e-7
    size = np.abs(gradient).max() + 1e-300
    return np.append(values, tests[0] / size), np.vstack([jacobian, gradient / size])


def _slacks(face: Face, kind: str, z: Array) -> dict[str, float]:
    slacks = {why: float(slack) for why, slack in face.problem.slack(face.decode(z), face.present).items()}
    if kind == "hopf":  # past a Bogdanov-Takens point the pair is real: a neutral saddle
        values = face.problem.spectrum(face.decode(z))[0]
        slacks["zero frequency"] = float(values[_critical_pair(values)].prod().real)
    return slacks


def _boundary(face: Face, kind: str, z: Array) -> str | None:
    return next((why for why, slack in _slacks(face, kind, z).items() if slack < 0), None)


def _seeds(problem: Problem) -> Iterator[tuple[str, Array]]:
    names = list(problem.ranges)
    for varied, values in (
        (k, v) for k in (0, 1) for v in problem.grid(np.array([[0.483] * 2, [0.021] * 2, [0.979] * 2]))
    ):
        model = problem.original.with_values({names[1 - varied]: values[1 - varied]})
        line = Problem(model, {names[varied]: problem.ranges[names[varied]]})
        for point in Survey(line, with_coefficients=False).run(find_seeds(line, thorough=False)).points:
            yield (point.kind, np.r_[list(point.state.values()), np.where(np.arange(2) == varied, point.value, values)])


def _finished(face: Face, kind: str, curve: Curve) -> BifurcationCurve:
    z, last = curve.points.copy(), len(curve.points) - 1

    def slack(position: float) -> float:
        return min(_slacks(face, kind, curve.at(position)).values())

    for inside, outside in ((1, 0), (last - 1, last)):
        if slack(inside) > 0 > slack(outside):
            z[outside] = curve.at(brentq(slack, inside, outside, xtol=1e-8))
    y = face.decode(z)
    spectrum = face.problem.spectrum(y)
    attracting = ~(spectrum.real > 1e-6 * np.nanmax(np.abs(spectrum), initial=0)).any(axis=1)
    return BifurcationCurve(kind, y[:, -2:], y[:, :-2], attracting, tuple(curve.ends))


def bifurcation_curves(model: Model, ranges: Mapping[str, Sequence[float]]) -> BifurcationCurves:
    """The curves of fold, branch and Hopf points within the ranges of two parameters."""
    if len(ranges) != 2:
        raise InputError(f"curves need the ranges of two parameters, and got {len(ranges)}")
    problem, notes = Problem(model, ranges), []
    traced: list[tuple[Face, str, Curve]] = []
    with np.errstate(all="ignore"):
        if seeds := list(_seeds(problem)):
            problem.fit_scales(np.array([y[:-2] for _, y in seeds]))
        for kind, y in seeds:
            # A branch point of signed states is followed on the branch on which they are zero.
            face = Face(problem, (y[:-2] != 0) | (problem.signed & (kind != "branch")))
            z = face.encode(y)
            if any(k == kind and (f.present == face.present).all() and c.passes(z[None])[0] for f, k, c in traced):
                continue
            curve = trace(partial(_equations, face, kind), z, partial(_boundary, face, kind))
            if (
                curve
                and np.abs(
                    problem.model.system.rates_at(*problem.split(face.decode(curve.points, 1e-40)))[:, ~face.present]
                ).max(initial=0)
                < 1e-9
            ):
                traced.append((face, kind, curve))
            else:
                where = assignments(dict(zip(ranges, y[-2:], strict=True)), 4)
                notes.append(f"The {kind} point at {where} is degenerate, and was not followed.")
        curves = tuple(_finished(*item) for item in traced)
    for found in curves:
        for values, end in zip(found.values[[0, -1]], found.ends, strict=True):
            if end in ("stalled", "too long"):
                where = assignments(dict(zip(ranges, values, strict=True)), 3)
                reason = "singular there" if end == "stalled" else end
                notes.append(f"A {found.kind} curve could not be followed past {where}: it is {reason}.")
    return BifurcationCurves(model, problem.ranges, curves, tuple(dict.fromkeys(notes)))
