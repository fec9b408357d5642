"""All equilibria of a model, with no starting guess."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import mul
from typing import Any

import numpy as np
import sympy as sp

from ecoepi.codegen import Array
from ecoepi.dynamics.conservation import conserved, simplest
from ecoepi.dynamics.deadline import within
from ecoepi.dynamics.exact import solve_exactly
from ecoepi.dynamics.newton import distinct, search, typical
from ecoepi.dynamics.polynomials import Solutions
from ecoepi.dynamics.stability import Equilibrium, classify
from ecoepi.errors import InputError
from ecoepi.expressions import number
from ecoepi.model import Model
from ecoepi.results import Result, Table, assignments, rounded, spectrum


@dataclass(frozen=True)
class Continuum:
    """A line, curve or surface of equilibria: where all `equations` are 0. `samples` are points on it."""

    dimension: int
    equations: tuple[str, ...]
    samples: tuple[Equilibrium, ...]

    def __str__(self) -> str:
        shape = {1: "A line or curve", 2: "A surface"}.get(self.dimension, f"A {self.dimension}-dimensional set")
        where = f" where {', '.join(self.equations)}," if self.equations else ""
        return f"{shape} of equilibria{where} such as {assignments(self.samples[0].state)}."


@dataclass(frozen=True, repr=False)
class Equilibria(Result):
    """A sequence of isolated equilibria. `complete` is true only if none can be missing from `region`."""

    model: Model
    points: tuple[Equilibrium, ...]
    continua: tuple[Continuum, ...]
    complete: bool
    region: str
    conserved: tuple[str, ...] = ()
    note: str = ""

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> Equilibrium:
        return self.points[index]

    def as_dict(self) -> dict[str, Any]:
        continua = [
            {"dimension": c.dimension, "equations": c.equations, "samples": [s.as_dict() for s in c.samples]}
            for c in self.continua
        ]
        points = [point.as_dict() for point in self.points]
        result = {"complete": self.complete, "equilibria": points, "continua": continua, "region": self.region}
        return result | {"conserved": self.conserved, "note": self.note}

    def table(self) -> Table:
        rows = [(*point.state.values(), _describe(point), spectrum(point.eigenvalues, 5)) for point in self.points]
        covers = f"The list is complete for {self.region}." if rows else f"No isolated equilibrium for {self.region}."
        notes = [covers if self.complete else f"The list may be incomplete for {self.region}: {self.note}."]
        notes += map(str, self.continua)
        if self.conserved:
            notes.append(f"Conserved, and held at the initial values: {', '.join(self.conserved)}.")
        if any(point.singular for point in self.points):
            notes.append("Singular: the equations are 0/0 or not smooth there; only the rates that exist are shown.")
        return Table((*self.model.states, "stability", "eigenvalues"), rows, notes)


def _describe(point: Equilibrium) -> str:
    if point.singular:
        return "singular, unstable" if point.stability == "unstable" else "singular"
    return point.stability + (", non-hyperbolic" if point.stability == "unstable" and not point.hyperbolic else "")


def equilibria(model: Model, *, negative: bool = False, budget: float = 10.0) -> Equilibria:
    """The equilibria with no negative population, inside the orthant and on each of its faces.

    `negative=True` widens the region to all real states. A rational system is solved exactly. Any other,
    or one that takes more than half of `budget` seconds, is searched numerically and marked incomplete;
    `budget=0` asks for a quick search alone. Conserved totals are held at their initial values.
    """
    if (budget := number(budget, "the time budget")) < 0:
        raise InputError(f"the time budget cannot be negative, and is {budget:g}")
    deadline, model = time.monotonic() + budget, without_idle_forcing(model, "equilibria")
    trials = typical(model) * np.random.default_rng(0).lognormal(0, 2, (200, len(model.states)))
    if not np.isfinite(model.system.rates_at(trials, model.parameter_vector)).all(axis=1).any():
        raise InputError("the equations have no finite value at these parameters; is a denominator 0?")
    totals = conserved(model)
    outcome = within(budget / 2, lambda: [solve_exactly(model, totals, negative)]) if budget else None
    if outcome and (solutions := outcome[0]):
        points, continua = _from_exact(model, solutions, totals)
        complete = solutions.complete
        note = "" if complete else "a family of solutions could not be ruled out"
    else:
        points, continua = _from_search(model, totals, negative, deadline)
        reason = "the system is not rational, or is too large," if outcome else "the exact solution was out of time,"
        complete, note = False, f"{reason} so it was searched numerically" if budget else "it is a quick search"
    points.sort(
        key=lambda point: (sum(map(bool, point.state.values())), [float(f"{v:.9g}") for v in point.state.values()])
    )
    sums = [
        f"{sum(map(mul, map(simplest, row), model.system.states))} = {rounded(row @ model.initial_vector, 10)}"
        for row in totals
    ]
    return Equilibria(model, tuple(points), tuple(continua), complete, region(model, negative), tuple(sums), note)


def region(model: Model, negative: bool) -> str:
    populations = [name for name in model.states if name not in model.signed]
    if negative or not populations:
        return "all real states"
    return f"{', '.join(populations)} >= 0" if model.signed else "non-negative states"


def without_idle_forcing(model: Model, what: str, varied: tuple[str, ...] = ()) -> Model:
    """The model without terms in time that a zero parameter switches off; an error if time remains."""
    if model.system.forced:
        pairs = zip(model.system.parameters, model.parameters.items(), strict=True)
        idle = {symbol: sp.S.Zero for symbol, (name, value) in pairs if value == 0 and name not in varied}
        model = replace(model, equations={name: f.xreplace(idle) for name, f in model.equations.items()})
    if model.system.forced:
        raise InputError(
            f"the equations depend on the time t, so this forced model has no {what}. "
            "Simulate it, or set the amplitude of the forcing to 0."
        )
    return model


def _from_exact(model: Model, solutions: Solutions, totals: Array) -> tuple[list[Equilibrium], list[Continuum]]:
    continua = [
        Continuum(
            family.dimension,
            tuple(f"{equation} = 0" for equation in family.equations),
            tuple(classify(model, sample, totals, exact=True) for sample in family.samples),
        )
        for family in solutions.families
    ]
    return [classify(model, point, totals, exact=True) for point in solutions.points], continua


def _from_search(
    model: Model, totals: Array, negative: bool, deadline: float
) -> tuple[list[Equilibrium], list[Continuum]]:
    found = np.empty((0, len(model.states)))
    for seed in range(8):
        began = time.monotonic()
        found = distinct(np.vstack([found, *search(model, model.parameter_vector[None], totals, 200, negative, seed)]))
        if time.monotonic() + 2 * (time.monotonic() - began) > deadline:
            break
    points, flat = [], defaultdict(list)
    for x in found:
        point = classify(model, x.tolist(), totals, exact=False)
        if 0 in point.eigenvalues:
            flat[tuple(x != 0)].append(point)
        else:
            points.append(point)
    continua = []
    for group in flat.values():
        states = np.array([list(point.state.values()) for point in group])
        cells = np.round(states / (1e-3 * (np.abs(states).max(axis=0) + 1e-1)))
        apart = [group[k] for k in sorted(np.unique(cells, axis=0, return_index=True)[1])]
        if len(apart) > 6:
            zeros = tuple(f"{name} = 0" for name, value in apart[0].state.items() if value == 0)
            continua.append(Continuum(min(point.eigenvalues.count(0) for point in apart), zeros, tuple(apart[:3])))
        else:
            points += apart
    return points, continua
