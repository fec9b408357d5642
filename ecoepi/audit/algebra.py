"""Exact rational functions of many symbols, on FLINT's polynomials, and conditions on their signs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

Polynomial = Any  # flint.fmpq_mpoly
Signs = frozenset[int]
NEGATIVE, ZERO, POSITIVE = frozenset({-1}), frozenset({0}), frozenset({1})
NONNEGATIVE, NONZERO, REAL = ZERO | POSITIVE, NEGATIVE | POSITIVE, NEGATIVE | ZERO | POSITIVE

# Work is bounded by size and never by time, so that every machine gives up at the same point.
_MOST_PRODUCTS = 2_000_000  # of terms, in one multiplication
_MOST_TERMS = 5_000  # in a polynomial that is to be factored, or to have a variable replaced


class Undecided(Exception):
    """The question is beyond exact algebra, or too large for it. The message says why."""


def times(first: Polynomial, second: Polynomial) -> Polynomial:
    """The product of two polynomials, unless it is too large."""
    if len(first) * len(second) > _MOST_PRODUCTS:
        raise Undecided("its polynomials are too large")
    return first * second


def coefficients(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """The coefficients of the powers of one variable, from the constant term up."""
    found, x = [], polynomial.context().gen(variable)
    while not polynomial.is_zero():
        polynomial, constant = divmod(polynomial, x)
        found.append(constant)
    return found or [polynomial]


@dataclass(frozen=True, eq=False)
class Ratio:
    """A quotient of polynomials in lowest terms."""

    top: Polynomial
    bottom: Polynomial

    @classmethod
    def of(cls, top: Polynomial, bottom: Polynomial | None = None) -> "Ratio":
        """The quotient, with common factors cancelled."""
        if bottom is None:
            return cls(top, top.context().constant(1))
        if bottom.is_zero():
            raise Undecided("it divides by zero")
        common = top.gcd(bottom)
        return cls(top / common, bottom / common)

    def __add__(self, other: "Ratio") -> "Ratio":
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio.of(times(self.top, theirs) + times(other.top, mine), times(self.bottom, theirs))

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio.of(times(self.top, other.top), times(self.bottom, other.bottom))

    def __pow__(self, exponent: int) -> "Ratio":
        base = self if exponent >= 0 else Ratio.of(self.bottom, self.top)
        top = bottom = self.top.context().constant(1)
        for _ in range(abs(exponent)):
            top, bottom = times(top, base.top), times(bottom, base.bottom)
        return Ratio(top, bottom)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def derivative(self, variable: int) -> "Ratio":
        """The partial derivative by one variable."""
        top = times(self.top.derivative(variable), self.bottom) - times(self.top, self.bottom.derivative(variable))
        return Ratio.of(top, times(self.bottom, self.bottom))

    def replaced(self, variable: int, value: "Ratio") -> "Ratio":
        """The quotient with a value in place of one variable."""
        (top, above), (bottom, below) = (cleared(side, variable, value) for side in (self.top, self.bottom))
        if above == below == 0:
            return self
        return Ratio.of(top, bottom) * Ratio.of(value.bottom) ** (below - above)


def cleared(polynomial: Polynomial, variable: int, value: Ratio) -> tuple[Polynomial, int]:
    """A polynomial at a value of one variable, times the power of the value's denominator that clears it; and
    that power."""
    if polynomial.degrees()[variable] <= 0:
        return polynomial, 0
    if len(polynomial) > _MOST_TERMS:
        raise Undecided("its polynomials are too large")
    *lower, result = coefficients(polynomial, variable)
    scale = value.bottom.context().constant(1)
    for coefficient in reversed(lower):
        scale = times(scale, value.bottom)
        result = times(result, value.top) + times(coefficient, scale)
    return result, len(lower)


class Factor:
    """A polynomial within a condition, which remembers what has been worked out about it."""

    def __init__(self, polynomial: Polynomial, irreducible: bool = False) -> None:
        self.polynomial, self._irreducible = polynomial, irreducible

    def __len__(self) -> int:
        return len(self.polynomial)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Factor):
            return NotImplemented
        return self.polynomial.context() is other.polynomial.context() and self.key == other.key

    @cached_property
    def key(self) -> str:
        """Text that is the same for equal polynomials. A variable's is v and its number."""
        return str(self.polynomial)

    @cached_property
    def degrees(self) -> dict[int, int]:
        """The degree in each variable that occurs."""
        return {k: degree for k, degree in enumerate(map(int, self.polynomial.degrees())) if degree > 0}

    @cached_property
    def coefficient_signs(self) -> Signs:
        """The signs that occur among the coefficients."""
        numbers = self.polynomial.coeffs() or [0]
        return frozenset({number_sign(min(numbers)), number_sign(max(numbers))})

    @cached_property
    def linear(self) -> list[tuple[int, "Factor", "Factor"]]:
        """Each variable x for which the polynomial is a + b x, with a and b."""
        splits = {k: coefficients(self.polynomial, k) for k, degree in self.degrees.items() if degree == 1}
        return [(k, Factor(a), Factor(b)) for k, (a, b) in splits.items()]

    @cached_property
    def parts(self) -> tuple[int, list[tuple["Factor", int]]]:
        """The sign of the number in front, and the irreducible factors with their powers."""
        if self._irreducible:
            return 1, [(self, 1)]
        number, factors = self.factored()
        return number_sign(number), factors

    def factored(self) -> tuple[Any, list[tuple["Factor", int]]]:
        """A rational number, and the irreducible factors with their powers."""
        if len(self) > _MOST_TERMS:
            raise Undecided("its polynomials are too large")
        return _factored(self)


@lru_cache(maxsize=2048)  # the same polynomials keep coming
def _factored(whole: Factor) -> tuple[Any, list[tuple[Factor, int]]]:
    number, factors = whole.polynomial.factor()
    parts = ((Factor(factor, irreducible=True), int(power)) for factor, power in factors)
    return number, sorted(parts, key=lambda part: (len(part[0]), part[0].key))


@dataclass(frozen=True, eq=False)
class Sign:
    """The condition that the product of `factors` has one of the `allowed` signs."""

    factors: tuple[Factor, ...]
    allowed: Signs


@dataclass(frozen=True, eq=False)
class Junction:
    """The condition that `every` one of the parts holds, or else that at least one does."""

    every: bool
    parts: tuple["Condition", ...]


Condition = Sign | Junction
TRUE, FALSE = Junction(True, ()), Junction(False, ())


def sign(value: Ratio, allowed: Signs) -> Sign:
    """A condition on the sign of a quotient, at values where its denominator is not zero."""
    if allowed in (ZERO, NONZERO):
        return signed(allowed, value.top)
    return signed(allowed, value.top, value.bottom)


def signed(allowed: Signs, *polynomials: Polynomial) -> Sign:
    """A condition on the sign of a product of polynomials."""
    return Sign(tuple(map(Factor, polynomials)), allowed)


def joined(every: bool, parts: Iterable[Condition]) -> Condition:
    """A junction, flattened, and without the parts that are already decided."""
    neutral, decisive = (TRUE, FALSE) if every else (FALSE, TRUE)
    kept: list[Condition] = []
    for part in parts:
        if part is decisive:
            return decisive
        kept += part.parts if isinstance(part, Junction) and part.every == every else [part]
    if not kept:
        return neutral
    return kept[0] if len(kept) == 1 else Junction(every, tuple(kept))


def every(*parts: Condition) -> Condition:
    """All of the conditions hold."""
    return joined(True, parts)


def some(*parts: Condition) -> Condition:
    """At least one of the conditions holds."""
    return joined(False, parts)


def members(condition: Condition, every: bool) -> tuple[Condition, ...]:
    """The parts of a conjunction (`every`) or disjunction. Any other condition is its own one part."""
    return condition.parts if isinstance(condition, Junction) and condition.every == every else (condition,)


def negation(condition: Condition) -> Condition:
    """The opposite condition."""
    if isinstance(condition, Sign):
        return Sign(condition.factors, REAL - condition.allowed)
    return joined(not condition.every, map(negation, condition.parts))


def strictly(condition: Condition) -> Condition:
    """The condition without its borders: x >= 0 becomes x > 0. An equation stays."""
    if isinstance(condition, Sign):
        return Sign(condition.factors, condition.allowed - ZERO or ZERO)
    return joined(condition.every, map(strictly, condition.parts))


def atoms(condition: Condition) -> Iterator[Sign]:
    """The conditions on signs that a condition is made of."""
    if isinstance(condition, Sign):
        yield condition
    else:
        for part in condition.parts:
            yield from atoms(part)


def occurring(condition: Condition) -> set[int]:
    """The numbers of the variables that occur in a condition."""
    return {k for atom in atoms(condition) for factor in atom.factors for k in factor.degrees}


def size(condition: Condition) -> int:
    """The number of terms in a condition."""
    return sum(len(factor) for atom in atoms(condition) for factor in atom.factors)


@cache
def product_signs(first: Signs, second: Signs) -> Signs:
    """The signs that a product can have."""
    return frozenset(a * b for a in first for b in second)


def number_sign(number: Any) -> int:
    """-1, 0 or 1."""
    return int(number > 0) - int(number < 0)


def holds_at(condition: Condition, point: list[Any]) -> bool:
    """Whether a condition holds at rational values of all variables."""
    if isinstance(condition, Junction):
        return (all if condition.every else any)(holds_at(part, point) for part in condition.parts)
    result = 1
    for factor in condition.factors:
        result *= number_sign(factor.polynomial(*point))
    return result in condition.allowed
