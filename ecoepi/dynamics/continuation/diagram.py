"""The bifurcation diagram in one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecoepi.dynamics.continuation.branches import Survey, find_seeds
from ecoepi.dynamics.continuation.cycles import CycleSurvey
from ecoepi.dynamics.continuation.problem import Problem
from ecoepi.dynamics.continuation.records import Bifurcation, Branch, Cycle, CycleBranch
from ecoepi.dynamics.equilibria import region
from ecoepi.model import Model
from ecoepi.results import Plottable, Table, rounded

_ENDS = {
    "range": "at the end of the range",
    "period": "as the period grows without bound",
    "hopf": "at a Hopf point",
    "period-doubling": "at a period doubling",
    "boundary": "where a population reaches zero",
    "unbounded": "as they grow without bound",
}


@dataclass(frozen=True, repr=False, eq=False)
class Diagram(Plottable):
    """Branches of equilibria and cycles, with their special `points`. `notes` says what was not followed."""

    model: Model
    parameter: str
    range: tuple[float, float]
    points: tuple[Bifurcation, ...]
    branches: tuple[Branch, ...]
    cycles: tuple[CycleBranch, ...]
    notes: tuple[str, ...]
    region: str

    @property
    def complete(self) -> bool:
        """Whether all that was found could be followed and classified."""
        return all(note.startswith("Degenerate") for note in self.notes)

    def cycles_at(self, value: float) -> list[Cycle]:
        """The periodic orbits at one value of the parameter, solved for there."""
        return [cycle for branch in self.cycles for cycle in branch.solve_at(value)]

    def as_dict(self) -> dict[str, Any]:
        def columns(rows: Any) -> dict[str, list[float]]:
            return dict(zip(self.model.states, np.transpose(rows).tolist(), strict=True))

        branches = [
            vars(b) | {"values": b.values.tolist(), "states": columns(b.states), "stable": b.stable.tolist()}
            for b in self.branches
        ]
        cycles = [
            {
                "origin": vars(branch.origin),
                "end": branch.end,
                "values": [c.value for c in branch.cycles],
                "periods": [c.period for c in branch.cycles],
                "least": columns([c.least for c in branch.cycles]),
                "greatest": columns([c.greatest for c in branch.cycles]),
                "multipliers": [[[m.real, m.imag] for m in c.multipliers.tolist()] for c in branch.cycles],
                "stable": [c.stable for c in branch.cycles],
            }
            for branch in self.cycles
        ]
        result = {"parameter": self.parameter, "range": self.range, "region": self.region, "notes": self.notes}
        return result | {"points": [vars(point) for point in self.points], "branches": branches, "cycles": cycles}

    def table(self) -> Table:
        rows = [(p.kind, rounded(p.value, 7 if p.period else 9), *self._state(p), _details(p)) for p in self.points]
        notes = [] if rows else [f"No bifurcation for {self.parameter} from {self.range[0]:g} to {self.range[1]:g}."]
        for branch in self.cycles:
            stable = {cycle.stable for cycle in branch.cycles}
            kind = "stable in part" if len(stable) > 1 else "stable" if stable.pop() else "unstable"
            notes.append(
                f"The cycles born at {rounded(branch.origin.value)} are {kind}, and end "
                f"{_ENDS.get(branch.end, 'early')}, near {self.parameter} = {branch.cycles[-1].value:.4g}."
            )
        return Table(("kind", self.parameter, *self.model.states, "details"), rows, [*notes, *self.notes])

    def _state(self, point: Bifurcation) -> list[object]:
        return (
            [f"{low:.3g} to {high:.3g}" for low, high in point.extremes.values()]
            if point.extremes
            else [*point.state.values()]
        )


def _details(point: Bifurcation) -> str:
    if point.omega is None:
        return f"period {rounded(point.period)}" if point.period else ""
    if not (l1 := point.first_lyapunov):
        return f"omega = {rounded(point.omega)}, degenerate"
    return f"omega = {rounded(point.omega)}, l1 = {rounded(l1)}, {'super' if l1 < 0 else 'sub'}critical"


def bifurcations(
    model: Model, parameter: str, span: Sequence[float], *, cycles: bool = False, negative: bool = False
) -> Diagram:
    """All branches of equilibria as `parameter` runs over `span`, with no starting guess.

    With `cycles`, the periodic orbits from each Hopf point are followed too. `negative=True` keeps
    branches on which a population is negative. Conserved totals are held at their initial values.
    """
    problem = Problem(model, {parameter: span}, negative)
    with np.errstate(all="ignore"):
        survey = Survey(problem).run(find_seeds(problem, thorough=True))
        orbits = CycleSurvey(problem, [point for point in survey.points if cycles and point.kind == "hopf"])
    points = sorted(survey.points + orbits.points, key=lambda point: float(f"{point.value:.9g}"))
    notes = tuple(dict.fromkeys(survey.notes + orbits.notes))
    return Diagram(
        model, parameter, problem.ranges[parameter], tuple(points), tuple(survey.branches), tuple(orbits.branches),
        notes, region(model, negative),
    )  # fmt: skip
