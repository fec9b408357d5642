"""All real solutions of polynomial equations with rational coefficients.

A Gröbner basis gives each unknown's own polynomial, whose real roots are isolated exactly and refined.
The solutions are those combinations of roots that satisfy the equations to DIGITS - 30 digits. A system
with infinitely many solutions is split along its factors, and what remains is returned as a family.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations, product
from math import prod
from typing import Any

import mpmath
import sympy as sp
from sympy.polys.groebnertools import groebner
from sympy.polys.rings import PolyElement, ring

DIGITS = 80
precise = mpmath.mp.clone()
precise.dps = DIGITS

Point = tuple[Any, ...]
_SLICES = [Fraction(m) * Fraction(10) ** e for e in (0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6) for m in (1, 3, 2, 7, 5)]


@dataclass
class Family:
    """A curve, surface or larger set of solutions, with a few of its points."""

    equations: list[sp.Expr]
    dimension: int
    samples: list[Point]


@dataclass
class Solutions:
    points: list[Point] = field(default_factory=list)
    families: list[Family] = field(default_factory=list)
    complete: bool = True


def vanishes(polynomial: PolyElement, point: Point) -> bool:
    terms = [
        precise.mpf(int(c.numerator)) / int(c.denominator) * prod(x**e for x, e in zip(point, powers, strict=False))
        for powers, c in polynomial.terms()
    ]
    return bool(abs(sum(terms)) <= sum(map(abs, terms)) * precise.mpf(10) ** (30 - DIGITS))


def same(first: Point, second: Point) -> bool:
    return all(abs(a - b) <= 1e-50 * abs(a) for a, b in zip(first, second, strict=True))


@dataclass
class Solver:
    """Finds the solutions at which no polynomial of `nonzero` vanishes and the `positive` unknowns are > 0.

    The ring has one generator more than there are unknowns; the last is used for saturation.
    """

    ring: Any
    nonzero: Sequence[PolyElement]
    positive: Sequence[bool]

    def solve(self, equations: Sequence[PolyElement]) -> Solutions:
        found = Solutions()
        self._branch([f for f in equations if f], found, set())
        return found

    def _impossible(self, factor: PolyElement) -> bool:
        """Whether a factor cannot vanish: it is excluded, or all its terms have one sign."""
        if any(factor.monic() == other.monic() for other in self.nonzero):
            return True
        if len({c > 0 for c in factor.values()}) > 1:
            return False
        signs_known = [all(p or e % 2 == 0 for p, e in zip(self.positive, m, strict=False)) for m in factor]
        return all(signs_known) and any(all(p or not e for p, e in zip(self.positive, m, strict=False)) for m in factor)

    def _factors(self, polynomial: PolyElement) -> list[PolyElement]:
        return [factor for factor, _ in polynomial.factor_list()[1] if not self._impossible(factor)]

    def _branch(self, equations: list[PolyElement], found: Solutions, seen: set[Any]) -> None:
        if any(self._impossible(f) for f in equations):
            return
        basis = groebner(equations, self.ring) if equations else []
        if self._free(basis) and self.nonzero:
            basis = self._saturated(basis)
        if basis == [self.ring.one] or (key := frozenset(basis)) in seen:
            return
        seen.add(key)
        if not (free := self._free(basis)):
            found.points += [p for p in self._points(basis) if not any(same(p, q) for q in found.points)]
            return
        for polynomial in basis:
            factors = self._factors(polynomial)
            if not any(factor.rem(basis) == 0 for factor in factors):
                for factor in factors:
                    self._branch([*basis, factor], found, seen)
                return
        if samples := self._samples(basis, free):
            found.families.append(Family([f.as_expr() for f in basis], len(free), samples))
        elif not self._empty_linear(basis):
            found.complete = False

    def _saturated(self, basis: list[PolyElement]) -> list[PolyElement]:
        """The basis without the components on which a `nonzero` polynomial vanishes."""
        eliminating = self.ring.clone(order=_ELIMINATION)
        for polynomial in self.nonzero:
            extended = [f.set_ring(eliminating) for f in (*basis, self.ring.gens[-1] * polynomial - 1)]
            basis = [
                f.set_ring(self.ring) for f in groebner(extended, eliminating) if not f.degree(self.ring.ngens - 1)
            ]
        return basis

    def _free(self, basis: list[PolyElement]) -> tuple[int, ...]:
        """A largest set of unknowns that the equations leave free; empty if the solutions are finite."""
        leading = [{k for k, e in enumerate(f.LM) if e} for f in basis]
        unbound = [k for k in range(len(self.positive)) if {k} not in leading]
        subsets = (s for size in range(len(unbound), 0, -1) for s in combinations(unbound, size))
        return next((s for s in subsets if not any(monomial <= set(s) for monomial in leading)), ())

    def _points(self, basis: list[PolyElement]) -> Iterator[Point]:
        roots = []
        for k, positive in enumerate(self.positive):
            roots.append(_real_roots(self._eliminant(basis, k), positive))
            if not roots[-1]:
                return
        for point in product(*roots):
            if all(vanishes(f, point) for f in basis) and not any(vanishes(f, point) for f in self.nonzero):
                yield point

    def _eliminant(self, basis: list[PolyElement], k: int) -> PolyElement:
        """The least polynomial in unknown k alone that follows from the basis, from its reduced powers."""
        pivots: dict[Any, tuple[PolyElement, PolyElement]] = {}
        power, monomial = self.ring.one.rem(basis), _Z.ring.one
        while True:
            rest, combination = power, monomial
            while rest and rest.LM in pivots:
                row, row_combination = pivots[rest.LM]
                rest, combination = rest - row * rest.LC, combination - row_combination * rest.LC
            if not rest:
                return combination
            pivots[rest.LM] = (rest.quo_ground(rest.LC), combination.quo_ground(rest.LC))
            power, monomial = (power * self.ring.gens[k]).rem(basis), monomial * _Z

    def _samples(self, basis: list[PolyElement], free: tuple[int, ...]) -> list[Point]:
        samples: list[Point] = []
        for value in _SLICES:
            cuts = [
                self.ring.gens[k] - sp.QQ(value.numerator * (7 + n), value.denominator * 7) for n, k in enumerate(free)
            ]
            if not self._free(sliced := groebner([*basis, *cuts], self.ring)):
                samples += self._points(sliced)
            if len(samples) >= 3:
                break
        return sorted(samples[:3])

    def _empty_linear(self, basis: list[PolyElement]) -> bool:
        """Whether the equations are linear and have no solution with the required signs."""
        from sympy.solvers.simplex import InfeasibleLPError, lpmax

        if any(sum(f.LM) > 1 for f in basis):
            return False
        margin = self.ring.symbols[-1]
        bounds = [x >= margin for x, positive in zip(self.ring.symbols, self.positive, strict=False) if positive]
        try:
            return bool(lpmax(margin, [*bounds, margin <= 1, *(sp.Eq(f.as_expr(), 0) for f in basis)])[0] <= 0)
        except InfeasibleLPError:
            return True


_Z = ring("z", sp.QQ)[1]
_ELIMINATION = sp.polys.orderings.ProductOrder((sp.lex, lambda m: m[-1:]), (sp.grevlex, lambda m: m[:-1]))


def _real_roots(polynomial: PolyElement, positive: bool) -> list[Any]:
    roots = []
    for factor, _ in polynomial.factor_list()[1]:
        coefficients = [int(c) for c in factor.clear_denoms()[1].to_dense()]
        if len(coefficients) == 2:
            roots.append(precise.mpf(-coefficients[1]) / coefficients[0])
            continue
        for low, high in factor.ring.dup_isolate_real_roots_sqf(factor, inf=0 if positive else None, fast=True):
            roots.append(_bisect(coefficients, low, high))
    return [root for root in roots if root > 0 or not positive]


def _bisect(coefficients: list[int], low: Any, high: Any) -> Any:
    """The one irrational root between two rationals, by bisection in integers."""
    unit = int(low.denominator) * int(high.denominator)
    a, b = int(low.numerator) * int(high.denominator), int(high.numerator) * int(low.denominator)

    def above(x: int) -> bool:
        value, scale = 0, 1
        for c in coefficients:
            value, scale = value * x + c * scale, scale * unit
        return value > 0

    sign_at_a = above(a)
    while (b - a) * 10**DIGITS > abs(a):
        middle, a, b, unit = a + b, 2 * a, 2 * b, 2 * unit
        a, b = (middle, b) if above(middle) == sign_at_a else (a, middle)
    return precise.mpf(a) / unit
