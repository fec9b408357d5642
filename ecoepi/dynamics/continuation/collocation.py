"""Periodic orbits as a boundary value problem, by Gauss collocation on an adaptive mesh.

Time is scaled to [0, 1]. An orbit is a polynomial of degree DEGREE on each interval, stored by its values
at equally spaced nodes. Populations that are factors of their own derivative are in logarithms.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ecoepi.codegen import Array, vectorised
from ecoepi.dynamics.continuation.problem import Problem
from ecoepi.dynamics.newton import ABSENT
from ecoepi.system import derivative

DEGREE = 6
MAX_INTERVALS = 240
_ACCURACY = 2e-7
_NODES = np.linspace(0, 1, DEGREE + 1)
_GAUSS, _WEIGHTS = (np.array(legendre.leggauss(DEGREE)) + [[1], [0]]) / 2
_MONOMIALS = np.linalg.inv(polynomial.polyvander(_NODES, DEGREE))
_VALUES = polynomial.polyvander(_GAUSS, DEGREE) @ _MONOMIALS
_SLOPES = polynomial.polyvander(_GAUSS, DEGREE - 1) @ polynomial.polyder(_MONOMIALS)


@dataclass(frozen=True)
class Orbit:
    """`u[interval, node, coordinate]` at all nodes but each interval's first, and `tail`: the logarithm
    of the period and the parameter's coordinate. A tangent to a branch has the same form."""

    mesh: Array
    u: Array
    tail: Array

    def moved(self, by: "Orbit", factor: float = 1.0) -> "Orbit":
        return Orbit(self.mesh, self.u + factor * by.u, self.tail + factor * by.tail)

    def scaled(self, factor: float) -> "Orbit":
        return Orbit(self.mesh, factor * self.u, factor * self.tail)

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.mesh)

    @cached_property
    def nodes(self) -> Array:
        return np.concatenate([np.roll(self.u[:, -1:], 1, axis=0), self.u], axis=1)

    def at(self, times: Array) -> Array:
        times = times % 1.0
        k = np.clip(np.searchsorted(self.mesh, times, side="right") - 1, 0, len(self.u) - 1)
        basis = polynomial.polyvander((times - self.mesh[k]) / self.widths[k], DEGREE) @ _MONOMIALS
        return (basis[..., None, :] @ self.nodes[k])[..., 0, :]

    def on(self, mesh: Array) -> "Orbit":
        return Orbit(mesh, self.at(node_times(mesh)), self.tail)

    def better_mesh(self, units: Array, least: int) -> Array:
        """A mesh that spreads the error evenly, with enough intervals to keep it below _ACCURACY."""
        difference = np.array([(-1) ** k * comb(DEGREE, k) for k in range(DEGREE + 1)])
        highest = (difference @ self.nodes) / units * (DEGREE / self.widths[:, None]) ** DEGREE
        following = np.roll(self.widths, -1)
        jumps = np.abs(np.roll(highest, -1, axis=0) - highest).max(axis=1) / ((self.widths + following) / 2)
        density = ((jumps + np.roll(jumps, 1)) / 2 + 1e-30) ** (1 / (DEGREE + 1))
        total = np.r_[0, np.cumsum((density + 0.15 * density @ self.widths) * self.widths)]
        count = int(np.clip(np.ceil(total[-1] * (3e-8 / _ACCURACY) ** (1 / (DEGREE + 1))), least, MAX_INTERVALS))
        return np.interp(np.linspace(0, total[-1], count + 1), total, self.mesh)


def node_times(mesh: Array) -> Array:
    return mesh[:-1, None] + np.diff(mesh)[:, None] * _NODES[1:]


def _blocks(jacobians: Array) -> Array:
    """The linearised collocation equations [interval, equation, node value] for u' = `jacobians` u."""
    count, _, n, _ = jacobians.shape
    blocks = _SLOPES[:, None, :, None] * np.eye(n)[:, None, :] - _VALUES[:, None, :, None] * jacobians[:, :, :, None, :]
    return blocks.reshape(count, DEGREE * n, (DEGREE + 1) * n)


def transitions(jacobians: Array) -> Array:
    """For each interval, the matrix [node value, coordinate] that carries a change at its start along."""
    blocks, n = _blocks(jacobians), jacobians.shape[-1]
    return -np.linalg.solve(blocks[:, :, n:], blocks[:, :, :n])


class Collocation:
    """The periodic orbits within the face on which the `present` states live."""

    def __init__(self, problem: Problem, present: Array, centre: Array) -> None:
        self.problem, self.present, system = problem, present, problem.model.system
        factors = np.array([rate is not None for rate in system.per_capita])
        self.log = (factors & (centre > 0))[present]
        rows = [
            (system.reduced if factors[k] and centre[k] > 0 else system).equations[k] for k in np.flatnonzero(present)
        ]
        unknowns = [
            *(x for x, there in zip(system.states, present, strict=True) if there),
            system.parameters[problem.free[0]],
        ]
        entries = [entry for f in rows for entry in (f, *(derivative(f, x) for x in unknowns))]
        self._evaluate = vectorised(entries, system.states, system.parameters)
        self._floor = np.where(self.log, 1.0, np.maximum(np.abs(centre), 10 * problem.scale[:-1])[present])

    def states(self, u: Array, absent: float = 0.0) -> Array:
        x = np.full((*u.shape[:-1], len(self.present)), absent)
        x[..., self.present] = np.where(self.log, np.exp(np.minimum(u, 300)), u)
        return x

    def value(self, orbit: Orbit) -> float:
        return float(self.problem.scale[-1] * np.sinh(orbit.tail[1] / self.problem.stretch[-1]))

    def units(self, orbit: Orbit) -> Array:
        """The size against which a change of each coordinate is measured."""
        return np.maximum(self._floor, np.ptp(orbit.u, axis=(0, 1)) / 2)

    def dual(self, vector: Orbit, units: Array) -> Orbit:
        """The weights that give the inner product with `vector`."""
        return replace(vector, u=vector.u * vector.widths[:, None, None] / (DEGREE * units**2))

    def inner(self, first: Orbit, second: Orbit, units: Array) -> float:
        return float((self.dual(first, units).u * second.u).sum() + first.tail @ second.tail)

    def field(self, u: Array, value: float) -> tuple[Array, Array, Array]:
        """The rates of the coordinates, and their derivatives by the coordinates and by the parameter."""
        x, n = self.states(u, ABSENT), u.shape[-1]
        entries = self._evaluate(x, self.problem.parameters(np.array([value]))).reshape(*u.shape, n + 2)
        return (
            entries[..., 0],
            entries[..., 1:-1] * np.where(self.log, x[..., self.present], 1.0)[..., None, :],
            entries[..., -1],
        )

    def jacobians(self, orbit: Orbit, mesh: Array) -> Array:
        """The Jacobian at the Gauss points of any mesh, times the duration of each interval."""
        return (
            self.field(gauss_values(orbit, mesh)[0], self.value(orbit))[1]
            * (np.exp(orbit.tail[0]) * np.diff(mesh))[:, None, None, None]
        )

    def correct(self, guess: Orbit, normal: Orbit, units: Array) -> tuple[Orbit, Orbit, int] | None:
        """The orbit in the plane through `guess`, the branch's unit tangent there, and the iterations taken."""
        drift = replace(
            guess, u=np.einsum("jk,ikn->ijn", _NODE_SLOPES, guess.nodes) / guess.widths[:, None, None], tail=np.zeros(2)
        )
        borders = [self.dual(drift.scaled(1 / np.abs(drift.u / units).max()), units), self.dual(normal, units)]
        orbit, previous = guess, np.inf
        with np.errstate(all="ignore"):
            for iteration in range(1, 9):
                try:
                    step, tangent = self._newton_step(orbit, borders)
                except np.linalg.LinAlgError:
                    return None
                orbit, size = orbit.moved(step), max(np.abs(step.u / units).max(), np.abs(step.tail).max())
                if size < 1e-7:
                    return orbit, tangent.scaled(self.inner(tangent, tangent, units) ** -0.5), iteration
                if not size < min(2.0, 1.5 * previous):
                    return None
                previous = size
        return None

    def _newton_step(self, orbit: Orbit, borders: list[Orbit]) -> tuple[Orbit, Orbit]:
        """Each interval's inner nodes are eliminated, which leaves a small system in the mesh points."""
        (count, _, n), value = orbit.u.shape, self.value(orbit)
        rates, jacobians, by_parameter = self.field(_VALUES @ orbit.nodes, value)
        durations = (np.exp(orbit.tail[0]) * orbit.widths)[:, None, None]
        slope = np.hypot(value, self.problem.scale[-1]) / self.problem.stretch[-1]
        columns = [durations * rates, durations * by_parameter * slope, durations * rates - _SLOPES @ orbit.nodes]
        blocks = _blocks(durations[..., None] * jacobians)
        sources = np.concatenate([-blocks[:, :, :n], np.stack(columns, axis=-1).reshape(count, -1, 3)], axis=2)
        response = np.linalg.solve(blocks[:, :, n:], sources)  # to the interval's start, the tail, and 1
        matrix, k = np.zeros((count * n + 2, count * n + 3)), np.arange(count)
        chain = np.zeros((count, n, count, n))
        chain[k, :, k, :] = response[:, -n:, :n]
        chain[k, :, (k + 1) % count, :] -= np.eye(n)
        matrix[:-2] = np.hstack([chain.reshape(count * n, -1), response[:, -n:, n:].reshape(-1, 3)])
        for row, border in zip((-2, -1), borders, strict=True):
            weights = np.einsum("ik,ikc->ic", border.u.reshape(count, -1), response)
            matrix[row] = np.r_[weights[:, :n].ravel(), weights[:, n:].sum(axis=0) + np.r_[border.tail, 0]]
        right = np.c_[-matrix[:, -1], np.r_[np.zeros(count * n + 1), 1.0]]
        results = []
        for solution, constant in zip(_solve(matrix[:, :-1], right).T, (1.0, 0.0), strict=True):
            causes = np.c_[solution[:-2].reshape(count, n), np.tile(np.r_[solution[-2:], constant], (count, 1))]
            results.append(Orbit(orbit.mesh, (response @ causes[..., None]).reshape(orbit.u.shape), solution[-2:]))
        return results[0], results[1]


_NODE_SLOPES = polynomial.polyvander(_NODES[1:], DEGREE - 1) @ polynomial.polyder(_MONOMIALS)


def gauss_values(orbit: Orbit, mesh: Array) -> tuple[Array, Array]:
    """An orbit at the Gauss points of any mesh, and the weights that integrate over them."""
    widths = np.diff(mesh)[:, None]
    return orbit.at(mesh[:-1, None] + widths * _GAUSS), widths * _WEIGHTS


def _solve(matrix: Array, right: Array) -> Array:
    if len(matrix) < 250:
        return np.linalg.solve(matrix, right)
    try:
        return splu(csc_array(matrix), permc_spec="NATURAL").solve(right)
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
