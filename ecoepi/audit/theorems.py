"""The search for a counterexample to a theorem."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ecoepi.audit.claims import CONTRADICTED, NOT_CHECKABLE, SUPPORTED, Finding
from ecoepi.audit.notation import GLOBAL, LOCAL, Point, lenient
from ecoepi.audit.outcomes import eigenvalues, outcomes
from ecoepi.audit.sampling import Sampler, Samples, Space
from ecoepi.codegen import Array, scalar, vectorised
from ecoepi.dynamics.attractors import attractor
from ecoepi.dynamics.equilibria import equilibria
from ecoepi.dynamics.polynomials import precise
from ecoepi.errors import InputError
from ecoepi.results import rounded, spectrum, vector

LOCAL_SAMPLES, GLOBAL_SAMPLES = 500, 30
_RECOUNTS = 30  # exact ones in each batch
_DOUBTS = 6  # failing samples that may go unconfirmed before the search gives up


@dataclass(frozen=True)
class Theorem:
    """Under `given`, `then` holds at the equilibrium `point`; with `iff`, exactly when that holds too."""

    space: Space
    given: Any
    then: Any
    point: Point | None = None
    iff: Any = None
    solve: str = ""

    @cached_property
    def conclusion(self) -> Any:
        if self.iff is None:
            return lenient(self.then)
        return sp.Or(*(sp.And(lenient(a), lenient(b)) for a, b in ((self.then, self.iff), (~self.then, ~self.iff))))

    @cached_property
    def wanted(self) -> set[str]:
        notation = self.space.notation
        names = {name for name, outcome in notation.outcomes.items() if self.conclusion.has(outcome)}
        return names | ({"ends"} if self.conclusion.has(*notation.ends) else set())

    @cached_property
    def runs(self) -> bool:
        return bool(self.wanted & {*GLOBAL, "ends"})

    @cached_property
    def sampler(self) -> Sampler:
        needed = bool(self.wanted & {*LOCAL[1:], "_attracts"}) or self.conclusion.has(*self.space.notation.states)
        if self.point is None and (needed or "count" in self.wanted):
            raise InputError("the conclusion is about an equilibrium; say which with at=...")
        return Sampler(self.space, self.given, self.point, self.solve, needed)

    def _holds(self, samples: Samples, careful: bool = False) -> tuple[Array, Array]:
        """1 or 0 for each sample, or NaN where it is undecided; and the long-run states."""
        notation = self.space.notation
        groups = (
            notation.parameters,
            notation.states,
            notation.starts,
            tuple(notation.outcomes.values()),
            notation.ends,
        )
        values = samples.p, samples.x, samples.start, *outcomes(self.sampler, samples, self.wanted, careful)
        gaps = [r.lhs - r.rhs for r in sorted(self.conclusion.atoms(Relational), key=sp.default_sort_key)]
        table = vectorised([self.conclusion, *gaps], *groups)(*values)
        holds = np.where(np.isnan(table).any(axis=1), np.nan, table[:, 0])
        for row in np.flatnonzero(holds == 0) if careful else ():
            numbers = ([precise.mpf(float(v)) for v in group[row]] for group in values)
            holds[row] = bool(scalar((self.conclusion,), *groups, module="mpmath")(*numbers)[0])
        return holds, values[-1]

    def check(self, wanted: int | None = None) -> Finding:
        """Test so many samples that meet the hypotheses: 500 by default, or 30 if each needs a run."""
        wanted = wanted or (GLOBAL_SAMPLES if self.runs else LOCAL_SAMPLES)
        met = undecided = doubts = 0

        def searching() -> bool:
            return met < wanted and undecided < 2 * wanted and doubts < _DOUBTS

        for batch in self.sampler.batches(wanted):
            while len(batch) and searching():
                size = min(wanted - met, 1 if self.runs else wanted)
                samples, batch = batch[:size], batch[size:]
                holds = self._holds(samples)[0]
                if "count" in self.wanted and (holds == 0).any():
                    samples, holds = self._recounted(samples, holds)
                for row in np.flatnonzero(holds == 0)[: _DOUBTS - doubts]:
                    if found := self._confirmed(samples[row : row + 1]):
                        tested = met + undecided + doubts + row + 1
                        counted = f"Samples that met the hypotheses until one failed: {tested}."
                        return replace(found, evidence=f"{counted} {found.evidence}")
                    doubts += 1
                met, undecided = met + int((holds == 1).sum()), undecided + int(np.isnan(holds).sum())
            if not searching():
                break
        return self._without_counterexample(met, wanted, undecided, doubts)

    def _recounted(self, samples: Samples, holds: Array) -> tuple[Samples, Array]:
        """A few starts can miss an equilibrium, so a count that fails is made from many, and then exactly."""
        again = self.sampler.with_starts(self.sampler.locate(samples.p[holds == 0], tries=48))
        samples, holds = samples[holds != 0] + again, np.r_[holds[holds != 0], self._holds(again)[0]]
        for row in np.flatnonzero(holds == 0)[:_RECOUNTS]:
            exact = self._holds(self._exactly(samples[row : row + 1])[0])[0]
            holds[row] = exact.min() if len(exact) else np.nan
            if holds[row] == 0:
                break
        return samples, holds

    def _without_counterexample(self, met: int, wanted: int, undecided: int, doubts: int) -> Finding:
        if doubts:
            reason = "Some samples fail the conclusion, but none could be confirmed at a few digits by a second method."
            return Finding(NOT_CHECKABLE, "undecided", reason)
        if met < wanted:
            lost = " For others the outcome was undecided." * bool(undecided)
            return Finding(NOT_CHECKABLE, f"{met} samples meet the hypotheses", f"{wanted} are needed.{lost}")
        notes = [f"{met} seeded samples meet the hypotheses{', each with a run of its own' * self.runs}."]
        notes += [f"Equalities were solved for {', '.join(map(str, self.sampler.ties))}."] * bool(self.sampler.ties)
        notes += ["They are rare, so most were drawn around the first found."] * self.sampler.walked
        notes += ["Samples with an undecided outcome are not counted."] * (undecided > wanted / 4)
        return Finding(SUPPORTED, "no counterexample", " ".join(notes))

    def _confirmed(self, sample: Samples) -> Finding | None:
        """The counterexample at as few digits as it survives, if the second method agrees there."""
        for digits in (2, 3, 4, 6):
            found = self.sampler.rounded(sample, digits)
            if "_stable" in self.wanted and len(found):  # rounding must not land on a border that the sample is off
                found = found[self._on_border(found) <= self._on_border(sample)]
            if len(failing := found[self._holds(found)[0] == 0][:1]):
                failing, method = self._exactly(failing)
                holds, ends = self._holds(failing, careful=True)
                if (holds == 0).any():
                    row = int((holds == 0).argmax())
                    call = self.sampler.rerun(
                        failing[row : row + 1], self.runs or self.conclusion.has(*self.space.notation.starts)
                    )
                    seen = self._describe(failing[row : row + 1], ends[row])
                    return Finding(CONTRADICTED, seen, f"Counterexample: {call}, confirmed by {method}.")
        return None

    def _on_border(self, samples: Samples) -> Array:
        return np.asarray((eigenvalues(self.sampler, samples, careful=False).real == 0).any(axis=1))

    def _exactly(self, sample: Samples) -> tuple[Samples, str]:
        """The sample with its equilibria found anew, and the name of the second method."""
        simulated = self.runs
        if "_stable" in self.wanted:
            values = eigenvalues(self.sampler, sample, careful=False)
            simulated |= bool(values.real.max() == 0 and (values == 0).any())
        method = "a second integrator" if simulated else "arithmetic in 80 digits"
        if self.point is None or self.point.formula:
            return sample, method
        found = equilibria(self.space.model_of(sample))
        x = np.array([list(point.state.values()) for point in found]).reshape(-1, sample.x.shape[1])
        rows = replace(sample[np.zeros(len(x), dtype=int)], x=x)
        rows = rows[self.point.holds(x) & self.space.meets(lenient(self.space.domain), rows)]
        rows = (
            replace(rows, count=np.full(len(rows), len(rows)))
            if len(rows)
            else replace(sample, x=sample.x * np.nan, count=np.zeros(1))
        )
        solution = "the exact solution of the equations" if found.complete else "a separate search for equilibria"
        rows = self.sampler.admitted(rows)
        return rows[self.space.meets(self.sampler.of_starts, rows)], solution + f" and {method}" * simulated

    def _describe(self, sample: Samples, end: Array) -> str:
        name, parts = self.point.name if self.point else "", []
        if "count" in self.wanted:
            parts.append(f"the number of equilibria {name} is {sample.count[0]:g}")
        elif self.point and sample.count[0]:
            parts.append(f"{name} = {vector(sample.x[0], 4)}")
        if self.wanted & set(LOCAL[1:]):
            values = eigenvalues(self.sampler, sample, False)[0]
            parts.append(f"its eigenvalues are {spectrum(sorted(values, key=lambda v: -v.real), 3)}")
            local = dict(zip(LOCAL, outcomes(self.sampler, sample, self.wanted)[0][0], strict=False))
            if "l1" in self.wanted or np.isfinite(local["l1"]):
                parts.append(f"l1 = {rounded(local['l1'], 3)}")
            elif "_stable" in self.wanted and values.real.max() == 0:
                parts.append("runs from next to it " + ("stay near" if local["_stable"] else "leave"))
        if self.runs:
            parts.append(
                f"the long run is: {attractor(self.space.model_of(sample))}"
                if np.isfinite(end).all()
                else "the run blows up"
            )
        if self.iff is not None:
            parts.append(f"the stated condition is {'' if self.space.meets(self.iff, sample)[0] else 'not '}met")
        elif not self.wanted:
            parts.append("the conclusion is false")
        return "a counterexample, where " + "; ".join(parts)


def invariance(space: Space, region: Any, given: Any, wanted: int | None) -> Finding:
    """Whether the flow points into `region` on each of its boundaries (Nagumo's condition)."""
    notation, sampled = space.notation, False
    sides = sorted(sp.And.make_args(region), key=sp.default_sort_key)
    for side in sides:
        inside = side.gts - side.lts if isinstance(side, sp.Ge | sp.Le | sp.Gt | sp.Lt) else sp.S.Zero
        linear = [x for x in notation.states if inside.has(x) and not inside.diff(x).has(x)]
        if not linear:
            raise InputError(f"a region is bounded by inequalities that are linear in a state, and {side} is none")
        state = linear[-1]
        edge = -inside.xreplace({state: sp.S.Zero}) / inside.diff(state)
        inflow = notation.rate(inside).xreplace({state: edge})
        if inflow != 0 or (side == sides[-1] and not sampled):
            within = sp.And(sp.Eq(state, edge, evaluate=False), *(lenient(other) for other in sides if other != side))
            conclusion = notation.initially(sp.Ge(inflow, 0, evaluate=False))
            found = Theorem(space, sp.And(given, notation.initially(within)), conclusion).check(wanted)
            sampled = True
            if found.verdict != SUPPORTED:
                computed = f"a counterexample, where the flow leaves the set through {side}".replace("**", "^")
                return replace(found, computed=computed) if found.verdict == CONTRADICTED else found
    counted = f"{wanted or LOCAL_SAMPLES} seeded samples on each boundary that is not invariant itself."
    return Finding(SUPPORTED, "the flow nowhere points out of the set", counted)
