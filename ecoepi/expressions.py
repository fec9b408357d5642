"""Syntax trees to SymPy expressions, within limits that keep a hostile file from exhausting the machine."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp

from ecoepi.delays import earlier
from ecoepi.errors import InputError, unknown
from ecoepi.symbols import TIME, symbol
from ecoepi.syntax import NAME, Node, normalise, parse

__all__ = ["TIME", "Definition", "Functions", "Scope", "number", "power", "read_definition", "symbol"]

MAX_EXPONENT = 1000
MAX_SIZE = 20_000
MAX_TOTAL_SIZE = 100_000
MAX_DEPTH = 120
MAX_CHOICES = 30
_MAX_BITS = 4000

UNDEFINED = "(undefined)"  # a name that no text can spell, for the gaps of a piecewise function


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent, without ever forming a huge integer."""
    if exponent.is_number and abs(exponent) * abs(base.exp if base.is_Pow and base.exp.is_number else 1) > MAX_EXPONENT:
        raise InputError(f"an exponent is above the limit of {MAX_EXPONENT}")
    factor, rest = base.as_coeff_Mul()
    if exponent.is_number and (
        _bits(factor) * abs(exponent) > _MAX_BITS or (_bits(factor) > 1 and _bits(exponent) > 8)
    ):
        sign = sp.sign(factor)
        return _shortened(abs(factor).evalf(20) ** exponent.evalf(20)) * (sign * rest) ** exponent
    return base**exponent


def _bits(number: sp.Expr) -> int:
    return max(abs(number.p), number.q).bit_length() if number.is_Rational else 0


def _shortened(constant: sp.Expr) -> sp.Rational:
    """A constant at the precision of a float."""
    value = complex(constant) if constant.is_finite else math.inf
    if value.imag or not math.isfinite(value.real):
        raise InputError("a constant in the formula is not a finite real number")
    return sp.Rational(repr(value.real))


Functions = dict[str, tuple[int | None, Callable[..., Any]]]  # with their number of arguments, if it is fixed
_FUNCTIONS: Functions = {
    "+": (None, sp.Add),
    "*": (None, sp.Mul),
    "-": (1, lambda x: -x),
    "/": (1, lambda x: 1 / x),
    "^": (2, power),
    "<": (2, sp.Lt),
    "<=": (2, sp.Le),
    ">": (2, sp.Gt),
    ">=": (2, sp.Ge),
    "==": (2, sp.Eq),
    "!=": (2, sp.Ne),
    "and": (None, sp.And),
    "or": (None, sp.Or),
    "not": (1, sp.Not),
    "if": (3, lambda condition, yes, no: sp.Piecewise((yes, condition), (no, True))),
    "heav": (1, lambda x: sp.Piecewise((1, x >= 0), (0, True))),
    "mod": (2, lambda x, y: x - y * sp.floor(x / y)),
    "min": (None, sp.Min),
    "max": (None, sp.Max),
    "abs": (1, sp.Abs),
    "ceil": (1, sp.ceiling),
    "atan2": (2, sp.atan2),
    "factorial": (1, lambda x: sp.gamma(x + 1) if not x.is_number or abs(x) < 171 else sp.oo),
    "ln": (1, sp.log),
    "log10": (1, lambda x: sp.log(x, 10)),
} | {
    name: (1, getattr(sp, name))
    for name in ("exp", "log", "sqrt", "sign", "floor", "sin", "cos", "tan", "asin", "acos", "atan")
    + ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc")
}
_CHOOSING = ("if", "heav", "min", "max", "<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True)
class Definition:
    """A named formula, or a function if it has arguments."""

    body: Node
    arguments: tuple[str, ...] = ()


def read_definition(head: str, text: str) -> tuple[str, Definition]:
    """Read one definition, whose head is a name or has the form `f(x, y)`."""
    tree = parse(head)
    names = tuple(argument.text for argument in tree.arguments if argument.kind == "name")
    if not NAME.fullmatch(tree.text) or len(set(names)) != len(tree.arguments):
        raise InputError(f"{head!r} is neither a name nor of the form f(x, y)")
    return tree.text, Definition(parse(text), names)


class _Built(NamedTuple):
    """An expression, with the size and height that its tree has when all definitions are written out."""

    value: Any
    size: int = 1
    height: int = 1


class Scope:
    """The names that formulas may use. Definitions are written out where they are used, in any order.

    A `loose` scope lets a condition stand for 0 or 1, and a number for "is not 0", as other tools do.
    The names among `states`, and definitions that hold them, may be delayed as in `x(t - tau)`.
    """

    def __init__(
        self,
        names: Iterable[str],
        definitions: Mapping[str, Definition] | None = None,
        loose: bool = False,
        functions: Functions | None = None,
        states: Iterable[str] = (),
    ) -> None:
        self._states = tuple(map(symbol, states))
        self._functions = _FUNCTIONS | (functions or {})
        self._symbols = {"t": TIME, "pi": sp.pi} | {name: symbol(name) for name in names}
        self._definitions, self._loose = dict(definitions or {}), loose
        self._expanded: dict[tuple[Any, ...], _Built] = {}
        self._open: list[str] = []
        self._work = self._total = 0

    def read(self, formula: str | Node) -> Any:
        """The SymPy expression, or condition, that a formula stands for."""
        self._work, self._open = 0, []
        built = self._build(parse(formula) if isinstance(formula, str) else formula, {}, 0)
        self._count(max(built.size, self._work))
        return built.value

    def check(self, name: str) -> None:
        """Read a definition, so that its faults show whether or not anything uses it."""
        self._work, self._open = 0, []
        self._expand(name, [_Built(symbol(argument)) for argument in self._definitions[name].arguments], 0)
        self._count(self._work)

    def _count(self, size: int) -> None:
        self._total += size
        if self._total > MAX_TOTAL_SIZE:
            raise InputError(f"written out, the formulas are larger than the limit of {MAX_TOTAL_SIZE} terms")

    def quantity(self, formula: str | Node) -> sp.Expr:
        """A formula that must stand for a number."""
        value = self._as(self.read(formula), condition=False, at="the top")
        if value.has(sp.zoo) or value is sp.nan:
            raise InputError("the formula divides by zero")
        return value

    def condition(self, formula: str | Node) -> Any:
        """A formula that must be true or false."""
        value = self.read(formula)
        if isinstance(value, sp.Expr) and not self._loose:
            raise InputError("expected a condition, such as x >= 1.5")
        return self._as(value, condition=True, at="the top")

    def _build(self, node: Node, local: Mapping[str, _Built], depth: int) -> _Built:
        self._work += 1
        if node.kind == "number":
            return _Built(_literal(node.text))
        if node.kind == "name" and node.text in local:
            return local[node.text]
        arguments = (
            [self._build(argument, local, depth + 1) for argument in node.arguments] if depth < 2 * MAX_DEPTH else []
        )
        size, height = 1 + sum(a.size for a in arguments), 1 + max((a.height for a in arguments), default=0)
        if height > MAX_DEPTH or depth >= 2 * MAX_DEPTH:
            raise InputError(f"written out, the formula is nested deeper than the limit of {MAX_DEPTH} levels")
        if max(size, self._work) > MAX_SIZE:
            raise InputError(f"written out, the formula is larger than the limit of {MAX_SIZE} terms")
        if self._is_delayed(node, arguments, local):
            present = self._build(Node("name", node.text), local, depth + 1)
            return _Built(self._at_time(node.text, present.value, arguments[0].value), size * present.size, height)
        definition = self._definitions.get(node.text)
        if definition and (definition.arguments or not arguments or node.text not in self._functions):
            return self._expand(node.text, arguments, depth)
        if node.kind == "name":
            if node.text == UNDEFINED:
                return _Built(sp.nan)
            if node.text not in self._symbols:
                raise unknown("name", node.text, [*self._symbols, *self._definitions])
            return _Built(self._symbols[node.text])
        if node.text not in self._functions:
            if node.text in self._symbols or node.text in local:
                raise InputError(f"{node.text!r} is not a function; for a product write {node.text}*(...)")
            raise unknown("function", node.text, [*self._definitions, *filter(NAME.fullmatch, self._functions)])
        return _Built(self._apply(node.text, [argument.value for argument in arguments]), size, height)

    def _is_delayed(self, node: Node, arguments: list[_Built], local: Mapping[str, _Built]) -> bool:
        """Whether this is a quantity, and no function, with one argument that holds the time."""
        if not self._states or len(arguments) != 1 or node.text in self._functions:
            return False
        definition = self._definitions.get(node.text)
        quantity = node.text in local or (not definition.arguments if definition else node.text in self._symbols)
        return quantity and isinstance(arguments[0].value, sp.Expr) and arguments[0].value.has(TIME)

    def _at_time(self, name: str, present: sp.Expr, time: sp.Expr) -> sp.Expr:
        if not present.has(TIME, *self._states):
            raise InputError(f"{name!r} is constant, and cannot be delayed; for a product write {name}*(...)")
        return earlier(present, TIME - time, self._states)

    def _expand(self, name: str, arguments: list[_Built], depth: int) -> _Built:
        definition = self._definitions[name]
        if len(arguments) != len(definition.arguments):
            if not definition.arguments:
                raise InputError(f"{name!r} is not a function; for a product write {name}*(...)")
            raise InputError(f"{name}({', '.join(definition.arguments)}) is given {len(arguments)} arguments")
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"circular definition: {circle}; give one of them without the others")
        if (key := (name, *arguments)) not in self._expanded:
            self._open.append(name)
            self._expanded[key] = self._build(
                definition.body, dict(zip(definition.arguments, arguments, strict=True)), depth + 1
            )
            self._open.pop()
        return self._expanded[key]

    def _as(self, value: Any, condition: bool, at: str) -> Any:
        if isinstance(value, sp.Expr) != condition:
            return value
        if not self._loose:
            raise InputError(f"a condition and a number are mixed up at {at}; use if(condition, a, b)")
        if not condition:
            return sp.Piecewise((1, value), (0, True))
        return sp.Ne(value, 0)

    def _apply(self, name: str, arguments: list[Any]) -> Any:
        count, function = self._functions[name]
        if count not in (None, len(arguments)):
            raise InputError(f"{name} takes {count} arguments, and is given {len(arguments)}")
        conditions = len(arguments) if name in ("and", "or", "not") else int(name == "if")
        arguments = [self._as(value, k < conditions, repr(name)) for k, value in enumerate(arguments)]
        if name in _CHOOSING:
            # SymPy takes exponential time over choices within choices.
            tested = arguments[:1] if name == "if" else arguments
            choices = sum(3 ** len(value.atoms(sp.Piecewise, sp.Min, sp.Max)) for value in tested)
            if choices > MAX_CHOICES:
                raise InputError(f"{name!r} chooses among more than the limit of {MAX_CHOICES} cases")
        try:
            result = function(*arguments)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"{name!r} is given a value that is not a real number") from None
        if isinstance(result, sp.Expr):
            factor, rest = result.as_coeff_Mul()
            if name in _FUNCTIONS and all(isinstance(value, sp.Expr) and value.is_number for value in arguments):
                short = _shortened(result)
                return short if _bits(factor) > _MAX_BITS or len(result.atoms(sp.Function, sp.Pow)) > 2 else result
            return _shortened(factor) * rest if _bits(factor) > 1000 else result
        return result


def _literal(text: str) -> sp.Rational:
    mantissa, _, exponent = text.lower().partition("e")
    if len(text) > 400 or abs(int(exponent or 0)) > 400 or math.isinf(float(text)):
        raise InputError(f"{text[:40]} is outside the range of floating-point numbers")
    whole, _, fraction = mantissa.partition(".")
    return sp.Integer(int(whole + fraction)) * sp.Integer(10) ** (int(exponent or 0) - len(fraction))


def number(value: object, what: str) -> float:
    """A finite number from a number, or from text such as `0.5` or `1/3`."""
    try:
        if isinstance(value, bool):
            raise TypeError
        result = float(Scope([]).quantity(value) if isinstance(value, str) else value)  # type: ignore[arg-type]
    except InputError as error:
        reason = "" if NAME.fullmatch(normalise(str(value)).strip(" +-")) else f" ({error})"
        raise InputError(f"{what} must be a finite number, and is {value!r:.60}{reason}") from None
    except (TypeError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, and is {value!r:.60}")
    return result
