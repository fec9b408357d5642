"""Reproduction numbers by the next-generation method (van den Driessche and Watmough, 2002)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ecoepi.codegen import Array, vectorised
from ecoepi.dynamics.conservation import conserved, level_directions
from ecoepi.dynamics.equilibria import equilibria, without_idle_forcing
from ecoepi.dynamics.newton import ABSENT
from ecoepi.errors import InputError
from ecoepi.model import Model, latex, listed
from ecoepi.results import assignments, rounded


@dataclass(frozen=True, repr=False)
class ReproductionNumber:
    """The spectral radius of F/V, where F holds new infections and V all other changes of the infected."""

    model: Model
    infected: tuple[str, ...]
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    at: Mapping[str, float] | None = None

    @cached_property
    def expression(self) -> sp.Expr:
        """The formula, in parameters and the states of the disease-free equilibrium."""
        matrix = self.F * self.V.inv() if len(self.infected) > 1 else self.F / self.V[0]
        used = [k for k in range(matrix.rows) if any(self.F[k, :])]
        matrix = matrix[used, used]
        if matrix.is_upper or matrix.is_lower:
            return sp.Max(*matrix.diagonal(), evaluate=False) if len(used) > 1 else matrix.trace()
        if len(used) > 2:
            raise InputError("the next-generation matrix is too large for a formula; use .value")
        return (matrix.trace() + sp.sqrt(matrix.trace() ** 2 - 4 * matrix.det())) / 2

    @cached_property
    def state(self) -> dict[str, float]:
        """The equilibrium that is invaded: the one given, or the only one that is stable without disease."""
        model, system = self.model, self.model.system
        if self.at is not None:
            state = dict(model.with_values(dict.fromkeys(model.states, 0.0) | dict(self.at)).initial)
            x, p = self._near(state), model.parameter_vector
            moving = np.abs(system.rates_at(x, p)) > 1e-4 * system.magnitudes_at(x, p) + 1e-25
            if moving.any() or any(state[name] for name in self.infected):
                raise InputError(f"{assignments(state)} is no equilibrium without {', '.join(self.infected)}")
            return state
        infected = np.eye(len(model.states))[[model.states.index(name) for name in self.infected]]
        basis = level_directions(np.vstack([conserved(model), infected]))
        free = [point.state for point in equilibria(model) if not any(point[name] for name in self.infected)]
        jacobians = [basis.T @ system.jacobian_at(self._near(state), model.parameter_vector) @ basis for state in free]
        stable = [
            s
            for s, j in zip(free, jacobians, strict=True)
            if np.isfinite(j).all() and (np.linalg.eigvals(j).real < 0).all()
        ]
        if len(stable) != 1:
            known = "; ".join(map(assignments, free)) or "none is isolated"
            raise InputError(f"{len(stable)} disease-free equilibria are stable; choose one with at=... ({known})")
        return stable[0]

    def _near(self, state: Mapping[str, float]) -> Array:
        return np.array([state[name] or ABSENT for name in self.model.states])

    @cached_property
    def value(self) -> float:
        system, n = self.model.system, len(self.infected)
        entries = vectorised([*self.F, *self.V], system.states, system.parameters)
        new, other = entries(self._near(self.state), self.model.parameter_vector).reshape(2, n, n)
        if not np.isfinite([new, other]).all() or (new < 0).any() or np.linalg.eigvals(other).real.min() <= 0:
            raise InputError(
                "the method does not apply: new infections must add, and without them the infected must die out"
            )
        return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(other))).max())

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"R = {rounded(self.value)} for {', '.join(self.infected)}, at {assignments(self.state)}"

    def _repr_latex_(self) -> str:
        formula = f"{latex(self.expression)} = " if len(self.infected) < 3 else ""
        return rf"$$\mathcal{{R}} = {formula}{rounded(self.value)}$$"


def reproduction_number(
    model: Model,
    infected: str | Sequence[str],
    transmission: str | Sequence[str],
    at: Mapping[str, float] | None = None,
) -> ReproductionNumber:
    """The reproduction number of the `infected` states, whose new infections are the terms that hold one of
    the `transmission` parameters.

    It is taken `at` a disease-free equilibrium; by default the one that is stable without the disease,
    which may be one of prey and predators together.
    """
    model = without_idle_forcing(model, "reproduction number")
    names = listed(infected, "state", model.states)
    rates = [
        model.system.parameters[[*model.parameters].index(p)]
        for p in listed(transmission, "parameter", model.parameters)
    ]
    rows = [model.states.index(name) for name in names]
    healthy = {model.system.states[k]: sp.S.Zero for k in rows}
    whole = model.jacobian[rows, rows].xreplace(healthy)
    without = whole.xreplace(dict.fromkeys(rates, sp.S.Zero))
    if not names or whole == without or whole.has(sp.zoo, sp.nan):
        raise InputError(
            "expected infected states with new infections that hold a transmission parameter, and are smooth at 0"
        )
    return ReproductionNumber(model, names, whole - without, -without, at)
