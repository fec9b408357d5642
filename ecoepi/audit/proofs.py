"""Short proofs, checked with SymPy.

All symbols are positive. A hypothesis x <= B becomes x = B/(1 + u), and x >= B becomes x = B + u, with a
slack u. An inequality is proved if its difference is then a ratio of polynomials whose terms have one sign.
"""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from ecoepi.errors import InputError
from ecoepi.model import Model, latex
from ecoepi.system import denominators


@dataclass(frozen=True, repr=False)
class Proof:
    """`holds` is true if SymPy proved the statement. False means not proved, and not that it is wrong."""

    statement: Any
    given: Any
    holds: bool

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        given = "" if self.given is sp.true else f" whenever {' and '.join(map(str, _parts(self.given)))}"
        claim = f"{self.statement.lhs} = {self.statement.rhs}" if isinstance(self.statement, sp.Eq) else self.statement
        return f"SymPy {'proves' if self.holds else 'does not prove'} {claim}{given}".replace("**", "^")

    def _repr_latex_(self) -> str | None:
        if isinstance(self.statement, str):
            return None
        given = (
            ""
            if self.given is sp.true
            else r"\quad\text{whenever}\quad " + r",\; ".join(map(latex, _parts(self.given)))
        )
        return rf"$$\text{{{'Proved' if self.holds else 'Not proved'}:}}\quad {latex(self.statement)}{given}$$"


def _parts(given: Any) -> list[Any]:
    return [] if given is sp.true else sorted(sp.And.make_args(given), key=sp.default_sort_key)


def _tidy(side: sp.Expr) -> sp.Expr:
    """A quotient's terms multiplied out, so that those which cancel are gone, with its denominators whole."""
    if not (bases := sorted(denominators(side), key=sp.default_sort_key)):
        return side
    kept = {base: sp.Dummy() for base in bases if base.is_Add}
    return sp.expand(side.xreplace(kept)).xreplace({name: base for base, name in kept.items()})


def _sign(polynomial: sp.Expr, may_vanish: list[sp.Symbol], strict: bool) -> int:
    """1 or -1 if all terms have that sign, and with `strict` one of them cannot vanish; otherwise 0."""
    if not polynomial.is_polynomial():
        return 0
    terms = sp.expand(polynomial).as_coefficients_dict()
    signs = {int(sp.sign(coefficient)) for coefficient in terms.values()}
    if len(signs) > 1 or (strict and all(term.has(*may_vanish) for term in terms)):
        return 0
    return signs.pop()


def prove(model: Model, statement: Any, given: Any, written: str) -> Proof:
    if statement is sp.true or statement is sp.false:  # decided as it was read
        return Proof(written, given, bool(statement))
    if not isinstance(statement, sp.Eq | sp.Lt | sp.Le | sp.Gt | sp.Ge):
        raise InputError(f"expected one equation or inequality to prove, and got {statement}")
    equality = isinstance(statement, sp.Eq)
    gap = statement.lhs - statement.rhs if equality else statement.gts - statement.lts
    negative = [*model.signed, *(name for name, value in model.parameters.items() if value < 0)]
    if not equality and any(s.name in negative for s in gap.free_symbols):
        raise InputError(f"a proof takes all symbols as positive, and {', '.join(negative)} may not be")
    pending, may_vanish = _parts(given), []
    while pending:
        hypothesis, slack = pending.pop(), sp.Dummy(real=True)
        name, bound = getattr(hypothesis, "lhs", sp.S.Zero), getattr(hypothesis, "rhs", sp.S.Zero)
        if not name.is_Symbol or bound.has(name) or isinstance(hypothesis, sp.Ne):
            raise InputError(f"a hypothesis of a proof bounds one symbol, as in H <= K; {hypothesis} does not")
        value = {"=": bound, "<": bound / (1 + slack), ">": bound + slack}[hypothesis.rel_op[0]]
        may_vanish += [slack] * hypothesis.rel_op.endswith("=")
        gap, pending = gap.xreplace({name: value}), [other.xreplace({name: value}) for other in pending]
    top, bottom = sp.fraction(sp.cancel(sp.together(gap.doit())))
    strict = isinstance(statement, sp.Lt | sp.Gt)
    holds = (
        not strict
        if top == 0
        else not equality and _sign(top, may_vanish, strict) * _sign(bottom, may_vanish, True) == 1
    )
    return Proof(statement.func(*map(_tidy, statement.args), evaluate=False), given, bool(holds))
