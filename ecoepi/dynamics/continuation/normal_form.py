"""The first Lyapunov coefficient of a Hopf point, from exact derivatives."""

from collections.abc import Callable
from functools import lru_cache
from itertools import permutations

import numpy as np
import sympy as sp

from ecoepi.codegen import Array, vectorised
from ecoepi.dynamics.newton import ABSENT
from ecoepi.system import System, derivative


@lru_cache(maxsize=32)
def _higher_derivatives(system: System, used: tuple[int, ...]) -> tuple[list[tuple[int, ...]], Callable[..., Array]]:
    """Indices (equation, state, state[, state]) into `used`, and the derivatives that are not zero."""
    level: dict[tuple[int, ...], sp.Expr] = {
        (i, j): system.jacobian[a, b] for i, a in enumerate(used) for j, b in enumerate(used)
    }
    entries: dict[tuple[int, ...], sp.Expr] = {}
    for _ in range(2):
        level = {
            (*index, k): found
            for index, f in level.items()
            for k in range(index[-1], len(used))
            if (found := derivative(f, system.states[used[k]])) != 0
        }
        entries |= level
    return list(entries), vectorised(list(entries.values()), system.states, system.parameters)


def hopf_pair(jacobian: Array) -> tuple[float, Array, Array]:
    """The frequency of the complex pair nearest the imaginary axis, and q, p with <q,q> = <p,q> = 1."""
    values, vectors = np.linalg.eig(jacobian)
    k = np.where(values.imag > 0, np.abs(values.real), np.inf).argmin()
    left_values, left = np.linalg.eig(jacobian.T)
    q, p = vectors[:, k], left[:, np.abs(left_values - values[k].conjugate()).argmin()]
    return float(values[k].imag), q, p / np.vdot(p, q).conjugate()


def hopf_states(system: System, x: Array, parameters: Array, omega: float) -> Array:
    """The states that take part: those present, if the critical pair lies within their invariant face."""
    present = x != 0
    if any(rate is None for rate, there in zip(system.per_capita, present, strict=True) if not there):
        nearby = np.where(present, x * (1 + 0.01 * np.arange(1, len(x) + 1)), ABSENT)
        if (np.abs(system.rates_at(nearby, parameters))[~present] > 1e-25).any():
            return np.ones_like(present)
    jacobian = system.jacobian_at(np.where(present, x, ABSENT), parameters)[np.ix_(present, present)]
    inside = (np.abs(np.linalg.eigvals(jacobian) - 1j * omega) < 1e-5 * omega).any()
    return present if inside else np.ones_like(present)


def first_lyapunov(system: System, x: Array, parameters: Array, omega: float) -> float | None:
    """Re(c1)/omega by the projection formula (Kuznetsov, Elements of Applied Bifurcation Theory, ch. 5)."""
    used, x = np.flatnonzero(hopf_states(system, x, parameters, omega)), np.where(x == 0, ABSENT, x)
    jacobian, n = system.jacobian_at(x, parameters)[np.ix_(used, used)], len(used)
    indices, evaluate = _higher_derivatives(system, tuple(used.tolist()))
    tensors = {3: np.zeros((n,) * 3), 4: np.zeros((n,) * 4)}
    for (i, *states), value in zip(indices, evaluate(x, parameters), strict=True):
        for order in set(permutations(states)):
            tensors[len(states) + 1][i, *order] = value
    second, third = tensors.values()
    omega, q, p = hopf_pair(jacobian)
    try:
        steady = np.linalg.solve(jacobian, second @ q @ q.conj())
        double = np.linalg.solve(2j * omega * np.eye(n) - jacobian, second @ q @ q)
    except np.linalg.LinAlgError:
        return None
    terms = np.array([third @ q @ q @ q.conj(), -2 * second @ q @ steady, second @ q.conj() @ double]) @ p.conj()
    total = terms.sum().real
    return float(total / (2 * omega)) * (abs(total) > 1e-11 * np.abs(terms).sum()) + 0.0 if np.isfinite(total) else None
