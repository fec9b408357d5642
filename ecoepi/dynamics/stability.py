"""An equilibrium, and its stability from the eigenvalues of the derived Jacobian."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ecoepi.codegen import Array, scalar
from ecoepi.dynamics.conservation import level_directions
from ecoepi.dynamics.exact import exact_values
from ecoepi.dynamics.newton import ABSENT
from ecoepi.dynamics.polynomials import precise
from ecoepi.model import Model


@dataclass(frozen=True)
class Equilibrium:
    """`stability` is "stable", "unstable" or "non-hyperbolic"; one growing direction makes it "unstable".

    At a `singular` point the equations are 0/0 or have no derivative. It has no Jacobian, `eigenvalues`
    holds only the growth rates that are defined there, and it is never called stable.
    """

    state: dict[str, float]
    eigenvalues: tuple[complex, ...]
    stability: str
    singular: bool = False

    @property
    def hyperbolic(self) -> bool:
        return not self.singular and all(value.real for value in self.eigenvalues)

    def __getitem__(self, state: str) -> float:
        return self.state[state]

    def as_dict(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues],
            "stability": self.stability,
            "hyperbolic": self.hyperbolic,
            "singular": self.singular,
        }


def classify(model: Model, point: Sequence[Any], totals: Array, exact: bool) -> Equilibrium:
    """Classify a point. One that is `exact` has many digits, and its eigenvalues are computed with them."""
    system, x, p = model.system, np.array([float(value) for value in point]), model.parameter_vector
    jacobian = system.jacobian_at(x, p)
    singular = not (np.isfinite(jacobian).all() and np.isfinite(system.rates_at(x, p)).all())
    if singular:
        values, tolerance = defined_rates(model, x, p), 1e-12
    elif exact:
        values, tolerance = _precise_eigenvalues(model, point), 1e-14
        values = sorted(values, key=abs)[len(totals) :]
    else:
        basis = level_directions(totals)
        values, tolerance = list(np.linalg.eigvals(basis.T @ jacobian @ basis)), 1e-9
        if _flat(model, x, basis):
            values[int(np.abs(values).argmin())] = 0j
    limit = tolerance * max(map(abs, values), default=0.0) + 1e-30
    snapped = [complex(*(part if abs(part) > limit else 0.0 for part in (v.real, v.imag))) for v in values]
    snapped.sort(key=lambda value: (-float(f"{value.real:.12g}"), -value.imag))
    growth = snapped[0].real if snapped else -1.0
    stability = "unstable" if growth > 0 else "stable" if growth < 0 and not singular else "non-hyperbolic"
    return Equilibrium(model.named(x), tuple(snapped), stability, singular)


def _flat(model: Model, x: Array, basis: Array) -> bool:
    """Whether the Jacobian turns singular within the error of a numerical root, as at a double root."""
    moved = x + 1e-6 * np.diag(np.abs(x) + np.array([name in model.signed for name in model.states]))
    matrices = basis.T @ model.system.jacobian_at(np.vstack([x, moved]), model.parameter_vector) @ basis
    if not np.isfinite(matrices).all() or not basis.size:
        return False
    signs, logs = np.linalg.slogdet(matrices)
    return bool(signs[0] == 0 or (signs != signs[0]).any() or (np.abs(logs - logs[0]) > 0.5).any())


def defined_rates(model: Model, x: Array, p: Array) -> list[complex]:
    """Eigenvalues within the face, and the invasion rates of absent states, as far as they exist."""
    present = x != 0
    block = model.system.jacobian_at(np.where(present, x, ABSENT), p)[np.ix_(present, present)]
    rates = model.system.reduced.rates_at(x, p)
    invasion = [rates[k] for k, rate in enumerate(model.system.per_capita) if rate is not None and not present[k]]
    within = np.linalg.eigvals(block) if np.isfinite(block).all() else np.empty(0)
    return [complex(value) for value in (*within, *invasion) if np.isfinite(value)]


def _precise_eigenvalues(model: Model, point: Sequence[Any]) -> list[complex]:
    system, n = model.system, len(point)
    parameters = [precise.mpf(value.p) / value.q for value in exact_values(model).values()]
    entries = scalar(tuple(system.jacobian), system.states, system.parameters, module="mpmath")(point, parameters)
    matrix = np.array(entries, dtype=object).reshape(n, n)
    count, block_of = connected_components(matrix != 0, connection="strong")
    values = []
    for block in (matrix[np.ix_(block_of == k, block_of == k)] for k in range(count)):
        rough = np.linalg.eigvals(block.astype(float))
        clear = np.abs(rough.real).min() > 1e-3 * np.abs(block.astype(float)).max()
        if len(block) == 1 or (clear and len(set(np.round(rough / np.abs(rough).max(), 3))) == len(rough)):
            values += list(rough)
        else:
            values += precise.eig(precise.matrix(block.tolist()), right=False)
    return [complex(value) for value in values]
