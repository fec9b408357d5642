"""The equilibria of a rational system, solved exactly on each face of the orthant.

A face is the set of populations that are absent. Where an equation is 0/0 on a face, its limit takes its
place; an absent population's equation is left out if that limit depends on the direction of approach.
"""

from collections.abc import Sequence
from itertools import product

import sympy as sp
from sympy.polys.fields import FracElement
from sympy.polys.rings import PolyElement, ring

from ecoepi.codegen import Array
from ecoepi.dynamics.conservation import simplest
from ecoepi.dynamics.polynomials import Family, Point, Solutions, Solver, precise
from ecoepi.errors import InputError
from ecoepi.expressions import power
from ecoepi.model import Model

MAX_STATES = 12
_SOLVED: dict[tuple[object, ...], Solutions | None] = {}  # a figure, its table and its claims ask for the same


def exact_values(model: Model) -> dict[sp.Symbol, sp.Rational]:
    return dict(zip(model.system.parameters, map(simplest, model.parameters.values()), strict=True))


def solve_exactly(model: Model, totals: Array, negative: bool) -> Solutions | None:
    """All equilibria with the given conserved totals, or None if the system is not rational."""
    start = tuple(model.initial.values()) if len(totals) else ()
    key = (model.system, tuple(model.parameters.values()), model.signed, start, negative)
    if key not in _SOLVED:
        found = _solve(model, totals, negative)
        if len(_SOLVED) >= 64:
            _SOLVED.clear()
        _SOLVED[key] = found
    return _SOLVED[key]


def _solve(model: Model, totals: Array, negative: bool) -> Solutions | None:
    states, values = model.system.states, exact_values(model)
    try:
        equations = [_with_values(f, values) for f in model.system.equations]
    except InputError:
        return None
    if len(states) > MAX_STATES or not all(f.is_rational_function(*states) for f in equations):
        return None
    field = sp.QQ.frac_field(*states).field
    fractions = [field.from_expr(f) for f in equations]
    changes = [x - simplest(start) for x, start in zip(states, model.initial.values(), strict=True)]
    levels = [field.from_expr(sum(simplest(w) * dx for w, dx in zip(row, changes, strict=True))) for row in totals]
    signed = [name in model.signed for name in model.states]
    found = Solutions()
    for absent in product(*([False] if free else [True, False] for free in signed)):
        face = _solve_face(fractions + levels, absent, signed, negative)
        found.points += [_with_zeros(point, absent) for point in face.points]
        zeros = [x for x, gone in zip(states, absent, strict=True) if gone]
        found.families += [
            Family(zeros + family.equations, family.dimension, [_with_zeros(p, absent) for p in family.samples])
            for family in face.families
        ]
        found.complete &= face.complete
    return found


def _with_values(expression: sp.Basic, values: dict[sp.Symbol, sp.Rational]) -> sp.Basic:
    """The expression at the parameter values, with constants such as pi or exp(-1/2) rounded to 30 digits."""
    arguments = [_with_values(argument, values) for argument in expression.args]
    result = (
        (power if expression.is_Pow else expression.func)(*arguments)
        if arguments
        else values.get(expression, expression)
    )
    if isinstance(result, sp.Expr) and result.is_number and not result.is_Rational:
        if not (value := result.evalf(30)).is_real or not 1e-300 < abs(value) < 1e300:
            raise InputError("a constant is out of range")
        return sp.Rational(str(value))
    return result


def _with_zeros(point: Point, absent: Sequence[bool]) -> Point:
    values = iter(point)
    return tuple(precise.zero if gone else next(values) for gone in absent)


def _leading(polynomial: PolyElement, absent: Sequence[bool]) -> tuple[int, PolyElement]:
    """The order to which a polynomial vanishes on a face, and its terms of that order."""
    orders = {m: sum(e for e, gone in zip(m, absent, strict=True) if gone) for m in polynomial}
    least = min(orders.values())
    return least, polynomial.ring({m: c for m, c in polynomial.items() if orders[m] == least})


def _solve_face(
    fractions: list[FracElement], absent: Sequence[bool], signed: Sequence[bool], negative: bool
) -> Solutions:
    old = fractions[0].field.ring
    present = [k for k, gone in enumerate(absent) if not gone]
    diagonal = [(x, 1) for x, gone in zip(old.gens, absent, strict=True) if gone]
    new = ring([*(old.symbols[k] for k in present), sp.Dummy()], sp.QQ, sp.grevlex)[0]

    def on_face(polynomial: PolyElement) -> PolyElement:
        return (polynomial.subs(diagonal) if diagonal else polynomial).set_ring(new)

    equations, nonzero = [], [x for x, k in zip(new.gens, present, strict=False) if not signed[k]]
    for k, fraction in enumerate(fractions):
        if not fraction:
            continue
        (top_order, top), (bottom_order, bottom) = (_leading(f, absent) for f in (fraction.numer, fraction.denom))
        if top_order < bottom_order:
            return Solutions()
        nonzero += [factor for factor, _ in on_face(bottom).factor_list()[1] if factor not in nonzero]
        if top_order == bottom_order:
            top, bottom = top.cancel(bottom)
            directional = any(f.degree(x) > 0 for f in (top, bottom) for x, _ in diagonal)
            if not (directional and k < len(absent) and absent[k]):
                equations.append(on_face(top))
    for factor in nonzero:
        for k in range(len(equations)):
            while equations[k] and not equations[k].rem([factor]):
                equations[k] = equations[k].exquo(factor)
    return Solver(new, nonzero, [not (negative or signed[k]) for k in present]).solve(equations)
