"""Compares printed formulas with derived ones: at seeded samples, and with SymPy where they are short."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ecoepi.audit.claims import CONTRADICTED, NOT_CHECKABLE, REPRODUCED, Finding
from ecoepi.audit.notation import Notation
from ecoepi.audit.sampling import Sampler, Samples
from ecoepi.codegen import Array, vectorised
from ecoepi.errors import InputError, unknown
from ecoepi.expressions import symbol
from ecoepi.model import Model
from ecoepi.results import rounded
from ecoepi.system import magnitude

SAMPLES = 100
_SHORT = 130  # operations, up to which SymPy reduces a formula


class Pair(NamedTuple):
    """`label` names an entry of a matrix or a list, and is empty for a single formula."""

    label: str
    printed: sp.Expr
    derived: sp.Expr


def _simplified(expression: sp.Expr) -> sp.Expr | None:
    """A rational formula in lowest terms and factored, or None if that would be long."""
    symbols = sorted(expression.free_symbols, key=str)
    if not symbols:
        return expression
    if (
        expression.atoms(sp.NumberSymbol, sp.Function, sp.Float)
        or expression.has(sp.nan, sp.zoo)
        or sp.count_ops(expression) > _SHORT
    ):
        return None
    try:
        fraction = sp.QQ.frac_field(*symbols).field.from_expr(expression)
    except (ValueError, ZeroDivisionError):  # a root, or a denominator that is 0
        return None
    return sp.factor(fraction.as_expr()) if len(fraction.numer) + len(fraction.denom) <= 14 else None


def text(expression: sp.Expr | None) -> str:
    """The formula as a claim would write it, or nothing if it is too long to read."""
    written = "" if expression is None else str(expression).replace("**", "^")
    return written if len(written) <= 100 else ""


def rates_at(model: Model, point: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The time derivatives at a point. Where one is 0/0, its limit as the absent states vanish together."""
    small = sp.Dummy(positive=True)
    near = {x: small if value == 0 else value for x, value in zip(model.system.states, point, strict=True)}
    rates = [f.xreplace(near) for f in model.system.equations]
    return [sp.limit(f, small, 0) if (at := f.xreplace({small: sp.S.Zero})).has(sp.nan, sp.zoo) else at for f in rates]


def _columns(pair: Pair) -> list[sp.Expr]:
    return [pair.printed, pair.derived, magnitude(pair.printed) + magnitude(pair.derived)]


def _differs(values: Array) -> Array:
    printed, derived, size = values.T
    with np.errstate(invalid="ignore"):
        return np.isfinite(derived) & ~(np.abs(printed - derived) <= 1e-8 * size + 1e-25)


def _difference(pair: Pair) -> str:
    """The derived formula or the difference, whichever can be read."""
    label = f"{pair.label}: " if pair.label else ""
    if not pair.derived.is_Atom and (derived := text(_simplified(pair.derived))):
        gap = "" if pair.label or pair.printed == 0 else text(_simplified(pair.printed - pair.derived))
        return f"{label}derived {derived}" + f"; printed - derived = {gap}" * bool(gap)
    return f"{label}printed - derived = {gap}" if (gap := text(_simplified(pair.printed - pair.derived))) else ""


def _summary(wrong: list[Pair], total: int, differences: bool = True) -> str:
    labels = ", ".join(pair.label for pair in wrong)
    head = f"{labels} differ{'s' * (len(wrong) == 1)} ({len(wrong)} of {total})" if total > 1 else "it differs"
    return "; ".join(filter(None, [head, *(map(_difference, wrong[:4]) if differences else ())]))


def compare(sampler: Sampler, pairs: Sequence[Pair]) -> Finding:
    """States stand for the sampler's equilibrium, or are free if it has none."""
    space, point = sampler.space, sampler.point
    samples = space.blank(np.empty((0, len(sampler.notation.parameters))))
    for batch in sampler.batches(SAMPLES):
        samples += batch
        if len(samples) >= SAMPLES:
            break

    def values(pair: Pair, samples: Samples) -> Array:
        return space.evaluate(_columns(pair), samples if point else replace(samples, x=samples.start))

    def examples() -> Iterator[tuple[str, Samples]]:
        own = sampler.rounded(space.setting(sampler.model), 17)
        tied = "".join(
            f", {s} = {rounded(own.p[0, sampler.notation.parameters.index(s)])}" for s in sampler.ties if len(own)
        )
        yield f"With the model's values{tied}", own
        for row in range(min(len(samples), 20)):
            if len(found := sampler.rounded(samples[row : row + 1], 2)):
                yield f"With {sampler.rerun(found, with_start=point is None)}", found

    samples = samples[:SAMPLES]
    tables = [values(pair, samples) for pair in pairs]
    if (usable := min(np.isfinite(table[:, 1]).sum() for table in tables)) < SAMPLES / 10:
        return Finding(NOT_CHECKABLE, "undecided", f"The derived formula has a value at only {usable} samples.")
    # A few ill-conditioned equilibria are no difference.
    allowed = 0.02 * len(samples) if point and not point.formula or sampler.ties else 0
    wrong = [pair for pair, table in zip(pairs, tables, strict=True) if _differs(table).sum() > allowed]

    def placed(pair: Pair) -> Pair:
        return Pair(pair.label, *(sampler.notation.placed(side, point) for side in pair[1:]))

    if not wrong:
        if all(_simplified(pair.printed - pair.derived) == 0 for pair in map(placed, pairs)):
            return Finding(REPRODUCED, "the same", "SymPy reduces the difference to 0.")
        return Finding(REPRODUCED, "the same", f"They agree to 8 digits at {len(samples)} seeded samples.")
    evidence = ""
    for place, example in examples():
        if (rows := _differs(table := values(wrong[0], example))).any():
            printed, derived, size = table[rows][0]
            shown = [rounded(0.0 if abs(v) < 1e-12 * size + 1e-25 else v, 5) for v in (printed, derived)]
            evidence = f"{place}, {wrong[0].label or 'it'} is {shown[0]} as printed and {shown[1]} as derived."
            break
    return Finding(CONTRADICTED, _summary([placed(pair) for pair in wrong], len(pairs)), evidence)


def compare_systems(
    notation: Notation,
    original: Mapping[str, str],
    states: Mapping[str, str],
    parameters: Mapping[str, str],
    time: str,
    symbols: tuple[str, ...],
) -> Finding:
    """Whether the model is the `original` system after a change of variables; see `Audit.derivation`."""
    model, extra = notation.model, (*symbols, *original)
    for name in parameters:
        if name not in model.parameters:
            raise unknown("parameter", name, model.parameters)
    if len(original) != len(model.states):
        raise InputError(f"the original system needs {len(model.states)} equations, and has {len(original)}")
    old = {symbol(name): notation.quantity(states.get(name, name), extra) for name in original}
    slopes = sp.Matrix(list(old.values())).jacobian(notation.states)
    if slopes.det() == 0:
        raise InputError("the change of variables cannot be inverted; give each original state in the model's states")
    rates = sp.Matrix([notation.quantity(f, extra).xreplace(old) for f in original.values()])
    derived = slopes.inv() * rates / notation.quantity(time, extra)
    scaled = {symbol(name): notation.quantity(formula, extra) for name, formula in parameters.items()}
    pairs = [Pair(f"{x}'", f.xreplace(scaled), g) for (x, f), g in zip(model.equations.items(), derived, strict=True)]
    free = tuple(sorted(sp.Tuple(*(side for pair in pairs for side in pair[1:])).free_symbols, key=str))
    samples = np.random.default_rng(0).lognormal(0, 1, (SAMPLES, len(free)))
    wrong = [pair for pair in pairs if _differs(vectorised(_columns(pair), free)(samples)).any()]
    evidence = f"Compared at {SAMPLES} seeded values of all symbols, after the chain rule."
    if not wrong:
        return Finding(REPRODUCED, "the same", evidence)
    gaps = [
        f"; printed - derived {p.label} = {gap}" for p in wrong if (gap := text(_simplified(p.printed - p.derived)))
    ]
    return Finding(CONTRADICTED, _summary(wrong, len(pairs), differences=False) + "".join(gaps), evidence)
