"""The coordinates in which a model is integrated.

A state that is a factor of its own derivative is integrated as ln|x|. It then keeps its sign and its
relative accuracy however small it gets, and one that starts at zero is left out and stays there.
A state whose equation divides by such a state, as I' = (N - I)/N, is integrated as the share I/N, which
stays well defined when both die out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ecoepi.codegen import Array, scalar
from ecoepi.expressions import TIME
from ecoepi.model import Model
from ecoepi.system import System, denominators

_UNDERFLOW = -300.0


@dataclass(frozen=True)
class Coordinates:
    """`signs` has the sign of each state in logarithms (0 if it is frozen at zero), and None for the rest.

    `shares` holds (part, whole, floor). A share can relax at a rate of 1/whole, which no solver follows
    to infinity, so in its equation the whole stops at `floor`, some 1e-15 of its initial value.
    """

    system: System
    signs: tuple[int | None, ...]
    populations: tuple[bool, ...]
    shares: tuple[tuple[int, int, float], ...]

    @cached_property
    def moving(self) -> list[int]:
        """The state that each coordinate stands for."""
        return [k for k, sign in enumerate(self.signs) if sign != 0]

    @cached_property
    def logarithmic(self) -> Array:
        return np.array([self.signs[k] is not None for k in self.moving], dtype=bool)

    @cached_property
    def stoppable(self) -> list[int]:
        """The coordinates of populations that could be driven through zero."""
        return [j for j, k in enumerate(self.moving) if self.signs[k] is None and self.populations[k]]

    def encode(self, x: Array) -> Array:
        x = np.array(x, dtype=float)
        for part, whole, _ in self.shares:
            x[..., part] /= x[..., whole]
        u = x[..., self.moving]
        u[..., self.logarithmic] = np.log(np.abs(u[..., self.logarithmic]))
        return u

    def decode(self, u: Array) -> Array:
        if set(self.signs) == {1}:
            with np.errstate(over="ignore"):
                return np.exp(u)
        x = np.zeros((*u.shape[:-1], len(self.signs)))
        for j, k in enumerate(self.moving):
            if (sign := self.signs[k]) is not None:
                x[..., k] = sign * np.exp(np.minimum(u[..., j], 709.0))
            else:
                x[..., k] = np.maximum(u[..., j], 0.0) if self.populations[k] else u[..., j]
        for part, whole, _ in self.shares:
            x[..., part] *= x[..., whole]
        return x

    def log_sizes(self, u: Array) -> Array:
        """ln|x| for every state, exact also where x itself underflows."""
        sizes = np.full((*u.shape[:-1], len(self.signs)), -np.inf)
        with np.errstate(divide="ignore"):
            sizes[..., self.moving] = np.where(self.logarithmic, u, np.log(np.abs(u)))
        for part, whole, _ in self.shares:
            sizes[..., part] += sizes[..., whole]
        return sizes

    @cached_property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return tuple(sp.Dummy(real=True) for _ in self.moving)

    @cached_property
    def equations(self) -> tuple[sp.Expr, ...]:
        """The time derivatives of `variables`."""
        states, reduced = self.system.states, self.system.reduced.equations
        variables = dict(zip(self.moving, self.variables, strict=True))
        values = dict.fromkeys(states, sp.S.Zero)
        for k, u in variables.items():
            values[states[k]] = u if (sign := self.signs[k]) is None else sign * sp.exp(u)
        for part, whole, _ in self.shares:
            values[states[part]] *= values[states[whole]]
        rates = {k: _with_ratios(reduced[k].xreplace(values)) for k in self.moving}
        for part, whole, floor in self.shares:
            size = values[states[whole]] + floor
            held = values | {states[whole]: size, states[part]: variables[part] * size}
            rates[part] = reduced[part].xreplace(held) / size - variables[part] * rates[whole]
        return tuple(rates.values())

    @cached_property
    def _fragile(self) -> list[list[int]]:
        """Groups of coordinates which give 0/0 in floating point once all of a group underflow."""
        logs = {j: sp.exp(u) for j, u in enumerate(self.variables) if self.logarithmic[j]}
        bases = {base for f in self.equations for base in denominators(f)}
        bases |= {1 / power for f in self.equations for power in f.atoms(sp.exp) if len(power.free_symbols) == 1}
        zeros = dict.fromkeys(logs.values(), sp.S.Zero)
        return [[j for j in logs if base.has(self.variables[j])] for base in bases if base.xreplace(zeros) == 0]

    def rates(self, parameters: Array) -> Callable[[float, list[float]], list[float]]:
        """The right-hand side at these parameter values. It may raise an arithmetic error."""
        groups = ((TIME,), self.variables, self.system.parameters)
        plain, p, fragile = scalar(self.equations, *groups), parameters.tolist(), self._fragile

        def evaluate(t: float, u: list[float]) -> list[Any]:
            if fragile and min(u) < _UNDERFLOW and any(all(u[j] < _UNDERFLOW for j in g) for g in fragile):
                unbounded = scalar(self.equations, *groups, module="mpmath")
                return [float(rate) for rate in unbounded((t,), list(map(mpmath.mpf, u)), p)]
            return plain((t,), u, p)

        return evaluate


def _with_ratios(expression: sp.Expr) -> sp.Expr:
    """Write (e^u - e^v)/e^u as 1 - e^(v - u), which survives the underflow of both populations."""

    def divides(term: sp.Expr) -> bool:
        return term.is_Mul and any(isinstance(f, sp.exp) and (-f.exp).is_Dummy for f in term.args)

    return expression.replace(divides, lambda term: sp.powsimp(sp.expand_mul(term, deep=False), combine="exp"))


_shared = lru_cache(maxsize=128)(Coordinates)


@lru_cache(maxsize=128)
def _parts_and_wholes(system: System) -> dict[int, int]:
    rates = list(enumerate(system.per_capita))
    return {
        part: whole
        for part, own in rates
        for whole, rate in rates
        if own is None and rate is not None and system.states[whole] in denominators(system.equations[part])
    }


def coordinates(model: Model) -> Coordinates:
    """The coordinates for a run from the model's initial values."""
    start = list(model.initial.values())
    signs = [
        None if rate is None else int(math.copysign(bool(x), x))
        for rate, x in zip(model.system.per_capita, start, strict=True)
    ]
    shares = []
    for part, whole in _parts_and_wholes(model.system).items():
        if start[whole] > 0:
            shares.append((part, whole, 1e-15 * 1e3 ** math.floor(math.log10(start[whole]) / 3)))
        elif start[whole] == start[part] == 0:
            signs[part] = 0
    populations = tuple(model.stop_at_zero and x not in model.signed for x in model.states)
    return _shared(model.system, tuple(signs), populations, tuple(shares))
