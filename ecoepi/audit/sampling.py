"""Seeded samples of parameters, equilibria and initial values that meet a claim's hypotheses.

Parameters are log-uniform within their ranges. An equality among the hypotheses is solved for one
parameter. Where few draws meet the hypotheses, further ones are drawn around those that did.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import sympy as sp

from ecoepi.audit.notation import Notation, Point, lenient
from ecoepi.codegen import Array, vectorised
from ecoepi.dynamics.conservation import conserved
from ecoepi.dynamics.newton import ABSENT, polish, typical
from ecoepi.errors import InputError, unknown
from ecoepi.expressions import symbol
from ecoepi.model import Model, listed

SPREAD = 30.0  # by default, parameters range this factor either way; initial values range a factor of 10
_ROUNDS, _DRAWS, _SOLVED = 14, 10_000, 1200


@dataclass(frozen=True)
class Samples:
    """One row for each equilibrium of each draw, or a row of NaN states for a draw that has none."""

    p: Array
    x: Array
    start: Array
    count: Array

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, rows: Any) -> "Samples":
        return Samples(*(getattr(self, item.name)[rows] for item in fields(self)))

    def __add__(self, more: "Samples") -> "Samples":
        return Samples(*(np.concatenate([getattr(part, item.name) for part in (self, more)]) for item in fields(self)))


@dataclass(frozen=True)
class Space:
    """Where a paper's statements are meant to hold. `assumed` binds parameters, and `domain` states."""

    notation: Notation
    ranges: Mapping[str, Sequence[float]]
    assumed: Any
    domain: Any

    def __post_init__(self) -> None:
        for name, span in self.ranges.items():
            if name not in self.notation.model.parameters:
                raise unknown("parameter", name, self.notation.model.parameters)
            if len(span) != 2 or not (span[0] <= span[1] and 0 < span[0] * span[1] < np.inf):
                raise InputError(f"the range of {name} must be (low, high), both of one sign; got {span}")

    def bounds(self) -> Array:
        values = self.notation.model.parameters
        spans = (self.ranges.get(name, sorted((v / SPREAD, v * SPREAD))) for name, v in values.items())
        return np.array(list(spans), dtype=float).reshape(-1, 2).T

    def evaluate(self, formulas: Sequence[Any], samples: Samples) -> Array:
        groups = self.notation.parameters, self.notation.states, self.notation.starts
        x = np.where(samples.x == 0, ABSENT, samples.x)
        return vectorised(formulas, *groups)(samples.p, x, samples.start)

    def meets(self, condition: Any, samples: Samples) -> Array:
        groups = self.notation.parameters, self.notation.states, self.notation.starts
        return vectorised([condition], *groups)(samples.p, samples.x, samples.start)[:, 0] == 1

    def blank(self, p: Array) -> Samples:
        empty = np.full((len(p), len(self.notation.states)), np.nan)
        return Samples(p, empty, empty.copy(), np.zeros(len(p)))

    def setting(self, model: Model) -> Samples:
        """A model's own values, as one sample whose states are its initial values."""
        start = model.initial_vector[None]
        return Samples(model.parameter_vector[None], start, start, np.ones(1))

    def model_of(self, samples: Samples, row: int = 0) -> Model:
        model = self.notation.model
        start = model.named(samples.start[row]) if np.isfinite(samples.start[row]).all() else {}
        return model.with_values(dict(zip(model.parameters, samples.p[row], strict=True)) | start)


def significant(values: Array, digits: int) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values.flat]).reshape(values.shape)


class Sampler:
    """Samples for one set of hypotheses. With `needed`, a draw counts only if it has the equilibrium."""

    def __init__(self, space: Space, given: Any, point: Point | None, solve: str = "", needed: bool = True) -> None:
        self.space, self.notation, self.point = space, space.notation, point
        self.model, self.rng = space.notation.model, np.random.default_rng(0)
        self.walked = False
        self.ties: dict[sp.Symbol, sp.Expr] = {}
        self.fixed_starts: dict[sp.Symbol, sp.Expr] = {}
        parts, wishes = [], listed(solve, "parameter", self.model.parameters)
        for part in sorted({*sp.And.make_args(given), *sp.And.make_args(space.assumed)}, key=self._order):
            if part.has(*self.notation.ends, *self.notation.outcomes.values()):
                raise InputError(f"{part} is an outcome; it belongs in the conclusion")
            if part.has(*self.notation.states) and point is None:
                raise InputError(f"{part} uses a state; say with at=... which equilibrium it belongs to")
            if not isinstance(part, sp.Eq):
                parts.append(part)
            elif part.lhs in self.notation.starts:
                self.fixed_starts[part.lhs] = part.rhs
            else:
                self._tie(part, wishes)
        self.needed = point is not None and (needed or given.has(*self.notation.states))
        self.of_starts = sp.And(
            lenient(self.notation.initially(space.domain)),
            *(
                x0 >= 0
                for x, x0 in zip(self.model.states, self.notation.starts, strict=True)
                if x0 in self.fixed_starts and x not in self.model.signed
            ),
            *(c for c in parts if c.has(*self.notation.starts)),
        )
        self.of_rest = sp.And(*(c for c in parts if not c.has(*self.notation.starts)))
        self._early = sp.And(
            *(c for c in sp.And.make_args(self.of_rest) if not c.has(*self.notation.states, *self.ties))
        )
        self.totals = conserved(self.model, self._draw(4))

    def _order(self, part: Any) -> tuple[bool, Any]:
        """An equality with a parameter on its left takes that one before the others choose."""
        return not (isinstance(part, sp.Eq) and part.lhs in self.notation.parameters), sp.default_sort_key(part)

    def _tie(self, equality: sp.Eq, wishes: Sequence[str]) -> None:
        gap = self.notation.placed(equality.lhs - equality.rhs, self.point)
        preferred = [equality.lhs, *map(symbol, wishes), *(p for p in self.notation.parameters if gap.has(p))]
        free = [p for p in preferred if p in self.notation.parameters and p not in self.ties]
        if not free:
            raise InputError(
                f"no parameter is left to solve {equality.lhs} == {equality.rhs} for; name one with solve=..."
            )
        self.ties[free[0]] = gap

    def _draw(self, count: int) -> Array:
        low, high = self.space.bounds()
        share = self.rng.random((count, len(low)))
        return np.sign(low) * np.abs(low) ** (1 - share) * np.abs(high) ** share

    def _in_range(self, p: Array) -> Array:
        low, high = self.space.bounds()
        return np.all((p >= low - 1e-12 * np.abs(low)) & (p <= high + 1e-12 * np.abs(high)), axis=1)

    def batches(self, wanted: int) -> Iterator[Samples]:
        """Batches of samples that meet the hypotheses, sized to give so many, until the budget is spent."""
        hits, tried = np.empty((0, len(self.notation.parameters))), 0
        most = _SOLVED if self.point and self.point.faces or self.ties else _DRAWS
        for number in range(_ROUNDS):
            p = self._draw(_DRAWS)
            rare = len(hits) * 3 * most < wanted * tried or number > 4
            if self.walked or (rare and len(hits) >= (1 if number > 4 else 20)):
                p = hits[self.rng.integers(len(hits), size=_DRAWS)] * self.rng.lognormal(0, 0.5, p.shape)
                self.walked = True
            size = (
                2 * wanted if self.walked else 1.2 * max(wanted - len(hits), wanted / 5) * (tried + 1) / (len(hits) + 1)
            )
            p = p[self._in_range(p) & self.space.meets(self._early, self.space.blank(p))][
                : int(np.clip(size, 100, most))
            ]
            samples = self.with_starts(self.locate(p, tries=5))
            samples = samples[self._in_range(samples.p)]
            hits, tried = np.vstack([hits, samples.p]), tried + len(p)
            yield samples

    def locate(self, p: Array, tries: int) -> Samples:
        """Solve the equalities and find the equilibria; keep the rows that meet the other hypotheses."""
        joint = any(gap.has(*self.notation.states) for gap in self.ties.values())
        if self.ties and not joint and len(p):
            p = self._solve(p, (), 3)[0].reshape(len(p), 3, -1)
            p = p[np.arange(len(p)), np.isfinite(p).all(axis=2).argmax(axis=1)]
            p = p[np.isfinite(p).all(axis=1)]
        if self.point is None or not len(p):
            samples = self.space.blank(p)
        elif self.point.formula:
            x = self.space.evaluate(self.point.formula, self.space.blank(p))
            samples = self._collect(p[:, None], np.where(self._solves(x, p)[:, None], x, np.nan)[:, None])
        else:
            found = [self._solve(p, face, tries) for face in self.point.faces]
            stacked = (
                np.concatenate([a.reshape(len(p), tries, -1) for a in arrays], axis=1)
                for arrays in zip(*found, strict=True)
            )
            samples = self._collect(*stacked)
        return self.admitted(samples)

    def admitted(self, samples: Samples) -> Samples:
        return samples[self.space.meets(self.of_rest, samples) & ((samples.count > 0) | (not self.needed))]

    def _solves(self, x: Array, p: Array) -> Array:
        """Whether the points given by formulas are equilibria with no negative population."""
        system, near = self.model.system, np.where(x == 0, ABSENT, x)
        signed = np.array([name in self.model.signed for name in self.model.states])
        at_rest = np.abs(system.rates_at(near, p)) <= 1e-9 * system.magnitudes_at(near, p) + 1e-25
        return np.all(at_rest & ((x >= 0) | signed), axis=1)

    def _solve(self, p: Array, face: tuple[bool, ...], tries: int) -> tuple[Array, Array]:
        """Newton's method for the states of a face, and for the tied parameters if they are not yet solved."""
        joint = any(gap.has(*self.notation.states) for gap in self.ties.values())
        ties = self.ties if joint or not face else {}
        tied = [self.notation.parameters.index(name) for name in ties]
        model, p = self.model, np.repeat(p, tries, axis=0)
        equations = (dict(model.equations) if face else {}) | {s.name: s * gap for s, gap in ties.items()}
        others = {name: value for name, value in model.parameters.items() if name not in equations}
        signed = model.signed | {s.name for s, k in zip(ties, tied, strict=True) if p[0, k] < 0}
        extended = Model(equations, others, {**model.initial, **model.parameters}, signed=signed, stop_at_zero=False)
        guess = np.c_[self._around(np.tile(typical(model), (len(p), 1)), 100.0), p[:, tied]]
        guess[:, len(model.states) :] *= (
            self.rng.lognormal(0, 1.5, (len(p), len(tied))) ** (np.arange(len(p)) % tries > 0)[:, None]
        )
        guess = np.where([*face, *[True] * len(tied)], guess[:, 0 if face else len(model.states) :], ABSENT)
        totals = np.pad(self.totals, ((0, 0), (0, len(tied)))) if face else np.empty((0, len(tied)))
        found = polish(extended, guess, np.delete(p, tied, axis=1), totals, 24 if tries < 10 else 60)
        x, p[:, tied] = found[:, : len(face)], found[:, len(face) :]
        return p, np.where(((x != 0) == face).all(axis=1)[:, None], x, np.nan)

    def _collect(self, p: Array, x: Array) -> Samples:
        """Rows for the distinct equilibria in x[draw, try, state] that lie in the domain."""
        draws, tries, n = x.shape
        flat = replace(self.space.blank(p.reshape(draws * tries, -1)), x=x.reshape(-1, n))
        new = np.isfinite(x).all(axis=2) & self.space.meets(lenient(self.space.domain), flat).reshape(draws, tries)
        for k in range(1, tries):
            same = (np.abs(x[:, :k] - x[:, k, None]) <= 1e-6 * np.abs(x[:, k, None])).all(axis=2)
            new[:, k] &= ~(same & new[:, :k]).any(axis=1)
        count = new.sum(axis=1)
        flat = replace(flat, x=np.where(new.reshape(-1, 1), flat.x, np.nan), count=np.repeat(count, tries))
        new[count == 0, 0] = True
        return flat[new.ravel()]

    def _around(self, centre: Array, spread: float) -> Array:
        signs = np.where(
            [name in self.model.signed for name in self.model.states], self.rng.choice([-1, 1], centre.shape), 1
        )
        return signs * centre * spread ** self.rng.uniform(-1, 1, centre.shape)

    def with_starts(self, samples: Samples) -> Samples:
        """The samples for which initial values that meet the hypotheses are found, with those values."""
        centre = np.where(np.abs(samples.x) > 0, np.abs(samples.x), typical(self.model))
        samples, missing = replace(samples, start=centre.copy()), np.arange(len(samples))
        for _ in range(60):
            trial = self.started(samples[missing], self._around(centre[missing], 10.0))
            samples.start[missing] = trial.start
            if not len(missing := missing[~self.space.meets(self.of_starts, trial)]):
                break
        return samples[np.setdiff1d(np.arange(len(samples)), missing)]

    def started(self, samples: Samples, start: Array) -> Samples:
        """The samples with these initial values, but for those that the hypotheses fix."""
        samples = replace(samples, start=start)
        for name, formula in self.fixed_starts.items():
            start[:, self.notation.starts.index(name)] = self.space.evaluate([formula], samples)[:, 0]
        return samples

    def rounded(self, sample: Samples, digits: int) -> Samples:
        """One sample at so many digits, solved again from many starts; empty if the hypotheses then fail."""
        found = self.locate(significant(sample.p, digits), tries=48)
        found = self.started(found, np.tile(significant(sample.start, digits), (len(found), 1)))
        return found[self.space.meets(self.of_starts, found)]

    def rerun(self, sample: Samples, with_start: bool) -> str:
        """The call that gives a sample's model. Values that an equality fixes keep more digits."""
        model = self.space.model_of(sample)
        values = {**model.parameters, **(model.initial if with_start else {})}
        return "model.with_values({" + ", ".join(f'"{name}": {value:.10g}' for name, value in values.items()) + "})"
