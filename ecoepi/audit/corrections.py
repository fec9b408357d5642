"""What holds in place of a contradicted formula or theorem. These are candidates: the audit checks each."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from ecoepi.audit.algebra import (
    NEGATIVE,
    POSITIVE,
    ZERO,
    Condition,
    Factor,
    Junction,
    Polynomial,
    Ratio,
    Sign,
    Undecided,
    coefficients,
    every,
    negation,
    product_signs,
    sign,
    some,
)
from ecoepi.audit.closed_forms import Face
from ecoepi.audit.exhibits import Statement
from ecoepi.audit.notation import Point
from ecoepi.audit.premises import Premises, absent
from ecoepi.audit.ring import RELATIONS
from ecoepi.audit.space import Space
from ecoepi.audit.writing import factored_form, relation, shortest, written
from ecoepi.errors import InputError
from ecoepi.symbols import symbol
from ecoepi.syntax import NAME

LONGEST = 900  # characters of a correction
_LONGEST_EXPLICIT = 120  # characters of a formula in parameters alone that is preferred to one in the states
_MOST_TERMS = 300  # of a polynomial that goes into a resultant


def plainest(space: Space, point: Point | None, formula: sp.Expr, printed: sp.Expr) -> sp.Expr:
    """A derived formula at a point, in few terms, and if the point is explicit in the symbols that are printed."""
    notation = space.notation
    formula = factored_form(formula)
    if point is None or not formula.has(*notation.states):
        return formula
    for x, rate in zip(notation.states, notation.model.system.per_capita, strict=True):
        if rate is not None and formula.has(x) and x not in absent(notation, point):
            zero = notation.placed(rate, point.by_zeros())
            if not zero.has(sp.nan, sp.zoo):
                formula = shortest([formula, *(factored_form(formula + k * zero) for k in (-1, 1))])
    unprinted = formula.free_symbols & set(notation.states) - printed.free_symbols
    if unprinted and not printed.has(*notation.states):
        with suppress(Undecided):
            explicit = factored_form(formula.xreplace(_explicit(space, point)))
            if not explicit.has(*notation.states) and len(written(explicit)) <= _LONGEST_EXPLICIT:
                return explicit
    return formula


def _explicit(space: Space, point: Point) -> dict[sp.Symbol, sp.Expr]:
    if point.formula:
        return dict(zip(space.notation.states, point.formula, strict=True))
    return Face(space, point).coordinates()


def eliminated(space: Space, given: Any, point: Point | None, target: sp.Expr, printed: sp.Expr) -> Iterator[Any]:
    """Equations for a state or parameter that follow at the point, in no other states than the printed formula has.

    A `target` of 0 says that `printed` is a polynomial, and its state of the highest degree is then meant.
    """
    states = [x for x in space.notation.states if printed.has(x)]
    if not (target.is_Symbol or (target == 0 and point and states)):
        return
    with suppress(Undecided):
        bare = replace(space, assumed=sp.true, domain=sp.true)
        unknown = target if target.is_Symbol else max(states, key=lambda x: _height(printed, x))
        others = [x for x in space.notation.states if x not in (unknown, *states)]
        premises = Premises(bare, given, point, unknowns=others)
        ring, variable = premises.ring, premises.ring.meanings.index(unknown)
        found = _resultants(premises)
        found = [factor for factor in found if variable in factor.degrees]
        if unknown in space.notation.parameters and any(isinstance(part, sp.Eq) for part in sp.And.make_args(given)):
            anyway = {factor.key for factor in _resultants(Premises(bare, sp.true, point, unknowns=others, ring=ring))}
            found = [factor for factor in found if factor.key not in anyway]  # a threshold is what `given` adds

        def unlikeness(factor: Factor) -> tuple[int, int]:
            return len({ring.meanings[k] for k in factor.degrees} ^ printed.free_symbols), len(factor)

        for factor in sorted(found, key=unlikeness):
            powers = coefficients(factor.polynomial, variable)
            if len(powers) == 2 and target != 0:
                yield sp.Eq(unknown, ring.expression(Ratio.of(-powers[0], powers[1])), evaluate=False)
            else:
                yield sp.Eq(ring.by_powers(factor.polynomial, variable), 0, evaluate=False)


def _height(polynomial: sp.Expr, x: sp.Symbol) -> int:
    """The highest power of x that stands in a sum with its coefficient."""
    powers = (factor.as_base_exp() for term in sp.Add.make_args(polynomial) for factor in sp.Mul.make_args(term))
    return max((int(exponent) for base, exponent in powers if base == x and exponent.is_Integer), default=0)


def _resultants(premises: Premises) -> list[Factor]:
    """The irreducible polynomials that can vanish, once the unknowns are eliminated from the equations."""
    facts = premises.region.facts

    def vanishing(polynomial: Polynomial) -> list[Factor]:
        return [part for part, _ in Factor(polynomial).parts[1] if 0 in facts.signs(part)]

    equations = [f for fact in facts if isinstance(fact, Sign) and fact.allowed == ZERO for f in fact.factors]
    for k in sorted(premises.region.unknowns or ()):
        having = sorted((f for f in equations if k in f.degrees), key=lambda f: (f.degrees[k], len(f)))
        equations = [f for f in equations if k not in f.degrees]
        for other in having[1:]:
            if len(other) + len(having[0]) <= _MOST_TERMS:
                equations += vanishing(having[0].polynomial.resultant(other.polynomial, k))
    return equations


def repaired(space: Space, stated: Statement, then: Any, point: Point | None) -> Iterator[Statement]:
    """Theorems in place of a false one: the exact condition for its conclusion, or the opposite conclusion."""
    notation = space.notation
    words = {name for name, outcome in notation.outcomes.items() if then.has(outcome)}
    if point is not None and len(point.faces) <= 1:
        with suppress(Undecided):
            face, symbols = Face(space, point), _symbols(space, stated)
            if words == {"_stable"}:
                yield from _exactly_when("stable", _in_symbols(face.stable(), face.there, symbols), stated.at)
            elif words == {"count"} and face.branches is not None:
                yield from _exactly_when("exists", face.exists, stated.at)
            elif not words and not then.has(*notation.starts, *notation.ends) and face.rational:
                condition = _in_symbols(face.at_point(face.there.condition(then)), face.there, symbols)
                yield from _exactly_when(written(stated.then), condition, stated.at)
    if stated.iff == "":
        opposites = {"stable": "unstable", "unstable": "stable"}
        yield replace(stated, then=opposites.get(written(stated.then), f"not ({written(stated.then)})"))


def _exactly_when(conclusion: str, condition: Any, at: str) -> Iterator[Statement]:
    if condition == sp.true:
        yield Statement(conclusion, at=at)
    elif condition != sp.false and len(written(condition)) <= LONGEST:
        yield Statement(conclusion, iff=written(condition), at=at)


def _symbols(space: Space, stated: Statement) -> dict[str, sp.Expr]:
    """The paper's own symbols in a theorem, with their formulas."""
    text, found = " ".join(map(written, (stated.given, stated.iff, stated.then))), {}
    for name in dict.fromkeys(NAME.findall(text)):
        if name in space.notation.glossary().definitions:
            with suppress(InputError):
                found[name] = space.notation.quantity(name)
    return found


def _in_symbols(condition: Condition, there: Premises, symbols: Mapping[str, sp.Expr]) -> Any:
    """A condition in SymPy, with R0 > 1 or the like in place of each inequality that says the same."""
    if isinstance(condition, Junction):
        return (sp.And if condition.every else sp.Or)(*(_in_symbols(part, there, symbols) for part in condition.parts))
    for name, formula in symbols.items():
        for threshold in (1, 0):
            with suppress(Undecided):
                gap = there.ring.ratio(there.placed(formula) - threshold)
                for side in (POSITIVE, NEGATIVE):
                    allowed = product_signs(condition.allowed, side)
                    other = sign(gap, allowed)
                    same = some(every(condition, other), every(negation(condition), negation(other)))
                    if there.region.implies(same):
                        (operator,) = (key for key, signs in RELATIONS.items() if signs == allowed)
                        return sp.Rel(symbol(name), threshold, operator, evaluate=False)
    return relation(condition, there.ring)
