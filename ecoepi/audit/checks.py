"""The checks that a notebook calls, one for each sort of claim."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ecoepi.audit import behaviour, formulas, misprints, proofs, theorems
from ecoepi.audit.claims import CONTRADICTED, KINDS, NOT_CHECKABLE, REPRODUCED, VERDICTS, Claim, Claims, Finding
from ecoepi.audit.digits import compare_digits, read_digits
from ecoepi.audit.formulas import Pair
from ecoepi.audit.notation import Notation, lenient
from ecoepi.audit.sampling import Sampler, Space
from ecoepi.codegen import Array
from ecoepi.dynamics.attractors import Attractor
from ecoepi.dynamics.continuation.diagram import Diagram
from ecoepi.dynamics.equilibria import equilibria, without_idle_forcing
from ecoepi.errors import InputError, unknown
from ecoepi.expressions import symbol
from ecoepi.model import Model, listed
from ecoepi.results import rounded

Ranges = Mapping[str, Sequence[float]]
_BIFURCATIONS = ("fold", "branch", "hopf", "cycle-fold", "cycle-branch", "period-doubling", "torus")


class Audit:
    """Checks claims about one model, and collects them in `claims`.

    Samples take each parameter within a factor of 30 of the model's value, or within its entry of `ranges`.
    `assume` holds the standing assumptions on parameters, and `domain` those on states. Where a paper gives
    no initial values, `starts` says how many seeded ones a behaviour is tried from.

    Each check takes the place of the claim and its wording, and returns the claim with its verdict.
    """

    def __init__(
        self,
        model: Model,
        *,
        ranges: Ranges | None = None,
        assume: str = "",
        domain: str = "",
        starts: int = 0,
        claims: Claims | None = None,
    ) -> None:
        self.model, self.claims = model, Claims() if claims is None else claims
        with suppress(InputError):  # a model that stays forced can still have its values checked
            model = without_idle_forcing(model, "", varied=tuple(ranges or ()))
        self._notation, self._starts = Notation(model), starts
        self._space = Space(self._notation, ranges or {}, *map(self._notation.condition, (assume, domain)))
        self._memory: dict[Any, Any] = {}

    def let(self, definitions: Mapping[str, str] | None = None, /, **named: str) -> None:
        """Define the paper's symbols, such as R0="beta/gamma", or functions, such as {"f(u)": "u^2"}."""
        for head, text in {**(definitions or {}), **named}.items():
            self._notation.define(head, text)

    def points(self, **named: str) -> None:
        """Name equilibria, as E1="K, 0" by formulas, or as E2="*, *" by which states are not zero."""
        for name, text in named.items():
            self._notation.name_point(name, text)

    def at(self, formula: Any, /, **values: Any) -> sp.Expr:
        """A formula in SymPy, with other formulas or numbers in place of some of its names."""
        known, read = (*self.model.states, *self.model.parameters), self._notation.quantity
        return read(formula).xreplace({symbol(x): read(values[x]) for x in listed(values, "name", known)})

    def named(self, model: Model | None = None, names: str = "") -> list[tuple[str, Array]]:
        """The named equilibria at a model's values, for `portrait` to label."""
        states, points = ";".join(self.model.states), self._notation.points
        return [
            (name, x)
            for name in listed(names or points, "point", points)
            for x in self._evaluate(states, self._own(model), name)
        ]

    def evaluate(self, formula: str, model: Model | None = None, at: str = "") -> float:
        """A formula's value for a model, at its equilibrium `at`; NaN unless it has exactly one such."""
        values = self._evaluate(formula, self._own(model), at)
        return float(values.item()) if values.size == 1 else np.nan

    def holds(self, condition: str, model: Model | None = None) -> bool:
        """Whether a condition holds at a model's parameters and initial values, round-off forgiven."""
        return bool(
            self._space.meets(lenient(self._notation.condition(condition)), self._space.setting(self._own(model)))[0]
        )

    def value(
        self, where: str, claim: str, printed: str, computed: Any, model: Model | None = None, at: str = ""
    ) -> Claim:
        """Compare printed digits with a number, a list of numbers, or None for "there is none".

        `computed` may also be formulas, separated by semicolons. They are evaluated with the values of
        `model`, at its equilibrium `at`.
        """
        read_digits(printed)

        def check(model: Model) -> Claim:
            if isinstance(computed, str):
                rows, missing = self._evaluate(computed, model, at), f"there is no equilibrium {at}"
            else:
                rows, missing = (
                    np.empty(0) if computed is None else np.array(computed, dtype=float, ndmin=2),
                    "there is none",
                )
            findings = [compare_digits(printed, list(row)) for row in rows] or [Finding(CONTRADICTED, missing)]
            best = min(findings, key=lambda finding: VERDICTS.index(finding.verdict))
            return _claim(where, "value", claim, printed, best, check if isinstance(computed, str) else None)

        return self.claims.add(check(self._own(model)))

    def behaviour(
        self,
        where: str,
        claim: str,
        model: Model | None = None,
        ends: str = "any",
        *,
        alive: str = "",
        extinct: str = "",
        every: bool = False,
    ) -> Claim:
        """Check that runs end in an "equilibrium", "cycle", "chaos" or "collapse", with the named states
        `alive` or `extinct`. One of the initial values tried must show it, or with `every`, all."""
        if ends not in behaviour.ENDINGS:
            raise unknown("ending", ends, behaviour.ENDINGS)
        own = self._own(model)
        expected = behaviour.Behaviour(ends, *(listed(names, "state", own.states) for names in (alive, extinct)))
        found: list[Attractor] = self._once("endings", own, lambda: behaviour.endings(self._space, own, self._starts))
        finding = behaviour.judge(expected, found, every)
        return self.claims.add(_claim(where, "behaviour", claim, str(expected), finding, (own, expected)))

    def observation(self, where: str, claim: str, holds: bool, computed: str) -> Claim:
        """Record a statement about a simulation that the notebook has tested with a comparison of its own."""
        if not isinstance(holds, bool | np.bool_):
            raise InputError(f"holds must be the outcome of a comparison, and is {holds!r:.60}")
        finding = Finding(REPRODUCED if holds else CONTRADICTED, computed, "Tested by the comparison in the notebook.")
        return self.claims.add(_claim(where, "behaviour", claim, claim, finding))

    def bifurcation(self, where: str, claim: str, diagram: Diagram, kind: str, printed: str = "") -> Claim:
        """Check that a diagram has a point of this kind, and if a value is `printed`, that it lies there."""
        if kind not in _BIFURCATIONS:
            raise unknown("kind of bifurcation", kind, _BIFURCATIONS)
        values = [point.value for point in diagram.points if point.kind == kind]
        span = f"{diagram.parameter} from {diagram.range[0]:g} to {diagram.range[1]:g}"
        if not values:
            verdict = CONTRADICTED if diagram.complete else NOT_CHECKABLE
            finding = Finding(verdict, f"no {kind} point", " ".join([f"The diagram covers {span}.", *diagram.notes]))
        elif printed:
            finding = compare_digits(printed, [min(values, key=lambda v: abs(v - float(read_digits(printed)[0])))])
        else:
            found = f"{kind} at {diagram.parameter} = {', '.join(map(rounded, values))}"
            finding = Finding(REPRODUCED, found, f"The diagram covers {span}.")
        return self.claims.add(
            _claim(where, "value" if printed else "behaviour", claim, printed or f"{kind} point", finding)
        )

    def formula(
        self, where: str, claim: str, printed: Any, derived: Any = 0, *, at: str = "", given: str = "", solve: str = ""
    ) -> Claim:
        """Compare a printed formula with a derived one, as text or SymPy. States stand for the equilibrium
        `at`, if one is named. Several formulas come as {label: (printed, derived)}."""
        entries = printed if isinstance(printed, Mapping) else {"": (printed, derived)}
        pairs = [Pair(label, *map(self._notation.quantity, sides)) for label, sides in entries.items()]
        shown = "; ".join(f"{label} = {sides[0]}" if label else str(sides[0]) for label, sides in entries.items())
        sampler = Sampler(self._space, self._notation.condition(given), self._notation.point(at) if at else None, solve)
        return self.claims.add(_claim(where, "formula", claim, shown, formulas.compare(sampler, pairs)))

    def jacobian(self, where: str, claim: str, rows: Sequence[str], *, at: str = "", given: str = "") -> Claim:
        """Compare a printed Jacobian. Each row has its entries between semicolons, with ? for one unread."""
        table, n = [[entry.strip() for entry in row.split(";")] for row in rows], len(self.model.states)
        if [len(row) for row in table] != [n] * n:
            raise InputError(f"the Jacobian needs {n} rows of {n} entries, separated by semicolons")
        entries = {
            f"J{i + 1}{j + 1}": (table[i][j], self._notation.model.jacobian[i, j])
            for i, j in np.ndindex(n, n)
            if table[i][j] != "?"
        }
        found = self.formula(where, claim, entries, at=at, given=given)
        return self.claims.add(replace(found, printed=" ".join(f"[{row}]" for row in rows)))

    def equilibrium(self, where: str, claim: str, point: str, *, given: str = "") -> Claim:
        """Check that a point, given by formulas, solves the equations; where they are 0/0, in the limit."""
        formula = self._notation.point(point).formula
        if not formula:
            raise InputError(f"{point} has no formulas to check; for its existence, state a theorem")
        sampler = Sampler(self._space, self._notation.condition(given), None)
        pairs = zip(self.model.states, formulas.rates_at(self._notation.model, formula), strict=True)
        finding = formulas.compare(sampler, [Pair(f"{name}'", sp.S.Zero, rate) for name, rate in pairs])
        finding = replace(finding, computed="it solves the equations") if finding.verdict == REPRODUCED else finding
        return self.claims.add(_claim(where, "formula", claim, formulas.text(sp.Tuple(*formula)) or point, finding))

    def derivation(
        self,
        where: str,
        claim: str,
        original: Mapping[str, str],
        states: Mapping[str, str] | None = None,
        parameters: Mapping[str, str] | None = None,
        *,
        time: str = "1",
        symbols: str = "",
    ) -> Claim:
        """Check that the model follows from the `original` equations by a change of variables.

        `states` gives the original states in the model's, `parameters` the model's in the original ones, and
        `time` the model's time per unit of the original. `symbols` lists the names that the model lacks.
        """
        finding = formulas.compare_systems(
            self._notation, original, states or {}, parameters or {}, time, tuple(symbols.split())
        )
        changes = "; ".join(f"{name} = {text}" for name, text in {**(states or {}), **(parameters or {})}.items())
        return self.claims.add(_claim(where, "formula", claim, changes or "the model's equations", finding))

    def theorem(
        self,
        where: str,
        claim: str,
        then: str,
        *,
        at: str = "",
        given: str = "",
        iff: str = "",
        solve: str = "",
        ranges: Ranges | None = None,
        samples: int | None = None,
    ) -> Claim:
        """Look for a counterexample: values that meet `given`, and for which `then` fails.

        `then` is a condition on parameters, on the equilibrium `at` (stable, unstable, hopf, exists, count,
        zero_eigenvalues, l1, or its states) or on a run (attracts, persists, bounded, or states as `H_end`).
        With `iff`, it must hold exactly when that condition does. Equalities are solved for a parameter,
        which `solve` may name.
        """
        read, space = (self._notation.condition, replace(self._space, ranges={**self._space.ranges, **(ranges or {})}))
        point = self._notation.point(at) if at else None
        finding = theorems.Theorem(space, read(given), read(then), point, read(iff) if iff else None, solve).check(
            samples
        )
        printed = f"if {given}, then " * bool(given) + f"{at}: " * bool(at) + then + f" exactly when {iff}" * bool(iff)
        return self.claims.add(_claim(where, "theorem", claim, printed, finding))

    def invariant(self, where: str, claim: str, region: str, *, given: str = "", samples: int | None = None) -> Claim:
        """Look for a point on the boundary of `region` at which solutions leave it."""
        read = self._notation.condition
        finding = theorems.invariance(self._space, read(region), read(given), samples)
        return self.claims.add(_claim(where, "theorem", claim, f"{region} is positively invariant", finding))

    def prove(self, statement: Any, *, given: str = "") -> proofs.Proof:
        """Try to prove an equation or inequality for all positive values that meet `given`."""
        read = self._notation.condition
        return proofs.prove(self.model, read(statement), read(given), str(statement))

    def disproof(
        self, where: str, claim: str, *steps: proofs.Proof, reason: str, models: Sequence[Model] = ()
    ) -> Claim:
        """Contradict a claim by proved `steps`, whose hypotheses `models` must meet. `reason` joins them."""
        apply = all(self.holds(step.given, model) for step in steps for model in models)
        verdict = CONTRADICTED if steps and all(steps) and apply else NOT_CHECKABLE
        computed = reason if verdict == CONTRADICTED else "the argument against it does not go through"
        evidence = " ".join(f"{step!r}." for step in steps) + " The setting does not meet that condition." * (not apply)
        return self.claims.add(_claim(where, "theorem", claim, claim, Finding(verdict, computed, evidence)))

    def not_checkable(self, where: str, claim: str, kind: str, reason: str) -> Claim:
        """Record a claim for which the text lacks what a check needs."""
        if kind not in KINDS:
            raise unknown("kind of claim", kind, KINDS)
        return self.claims.add(_claim(where, kind, claim, claim, Finding(NOT_CHECKABLE, "nothing", reason)))

    def misprint(self, claim: Claim, own: Mapping[str, float] | None = None) -> misprints.Misprint:
        """The nearest change of one value that gives the behaviour of a claim, or else the values `own`."""
        if not isinstance(claim.source, tuple):
            raise InputError("a misprint search takes a claim that Audit.behaviour made")
        checks = [other.source for other in self.claims if other.where == claim.where and callable(other.source)]
        return misprints.search(self._space, claim, own or {}, lambda model: tuple(check(model) for check in checks))

    def _own(self, model: Model | None) -> Model:
        if model is not None and model.system != self.model.system:
            raise InputError("this model has other equations than the audit's; give it an Audit of its own")
        return self.model if model is None else model

    def _once(self, what: str, model: Model, compute: Callable[[], Any]) -> Any:
        key = (what, *model.parameters.values(), *model.initial.values())
        if key not in self._memory:
            self._memory[key] = compute()
        return self._memory[key]

    def _evaluate(self, text: str, model: Model, at: str) -> Array:
        """The values of formulas, in one row for each equilibrium that fits `at`."""
        quantities, setting = ([self._notation.quantity(part) for part in text.split(";")], self._space.setting(model))
        if not at and any(quantity.has(*self._notation.states) for quantity in quantities):
            raise InputError(f"{text!r} uses a state; say with at=... which equilibrium it belongs to")
        if at and (point := self._notation.point(at)).formula:
            setting = replace(setting, x=self._space.evaluate(point.formula, setting))
        elif at:
            x = np.array([list(e.state.values()) for e in self._once("equilibria", model, lambda: equilibria(model))])
            x = x[point.holds(x)].reshape(-1, len(model.states))
            setting = replace(setting[np.zeros(len(x), dtype=int)], x=x)
        return self._space.evaluate(quantities, setting)


def _claim(where: str, kind: str, claim: str, printed: str, finding: Finding, source: Any = None) -> Claim:
    return Claim(where, kind, claim, printed, finding.computed, finding.verdict, finding.evidence, source, exhibit=finding.exhibit)
