"""A model with free parameters, in the scaled coordinates that continuation works in."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from ecoepi.codegen import Array, scalar
from ecoepi.dynamics.conservation import conserved, pinned
from ecoepi.dynamics.equilibria import without_idle_forcing
from ecoepi.dynamics.newton import ABSENT, on_faces, typical
from ecoepi.dynamics.stability import defined_rates
from ecoepi.errors import InputError, unknown
from ecoepi.expressions import number
from ecoepi.model import Model

_SPAN = 4.0  # the length of a parameter's range, in the units of the step size


def checked_range(model: Model, name: str, span: Sequence[float]) -> tuple[float, float]:
    if name not in model.parameters:
        raise unknown("parameter", name, model.parameters)
    if len(span) != 2:
        raise InputError(f"the range of {name} must be two numbers, low and high")
    low, high = (number(value, f"each end of the range of {name}") for value in span)
    if not high - low > 1e-9 * max(abs(low), abs(high)):
        raise InputError(f"the range of {name} must run from a lower to a higher value, and is {low:g} to {high:g}")
    return low, high


class Problem:
    """Points y hold the states and then the free parameters.

    Their coordinates are z = stretch * asinh(y / scale): linear near zero, which a branch may cross, and
    logarithmic for large values, so that one step size suits populations of any size.
    """

    def __init__(self, model: Model, ranges: Mapping[str, Sequence[float]], negative: bool = False) -> None:
        self.ranges = {name: checked_range(model, name, span) for name, span in ranges.items()}
        self.original = model = without_idle_forcing(model, "bifurcation diagram", tuple(ranges))
        self.n, self.free = len(model.states), [list(model.parameters).index(name) for name in ranges]
        self.low, self.high = np.array(list(self.ranges.values())).T
        self.base = model.parameter_vector
        shares = np.array([[0.31], [0.77]])
        self.totals = conserved(model, self.parameters(self.low + shares * (self.high - self.low)))
        self.model = pinned(model, self.totals) if len(self.totals) else model
        self.signed = np.array([name in model.signed for name in model.states])
        self.negative, self._far = negative, 8.0
        reach = np.maximum(np.abs(self.low), np.abs(self.high))
        scale = np.where(self.low * self.high > 0, np.minimum(np.abs(self.low), np.abs(self.high)), 0.1 * reach)
        self.scale = np.r_[np.ones(self.n), scale]
        self.stretch = np.r_[
            np.full(self.n, 0.5), _SPAN / (np.arcsinh(self.high / scale) - np.arcsinh(self.low / scale))
        ]

    def fit_scales(self, states: Array) -> None:
        """Take each state's scale, and the size that counts as unbounded, from equilibria that were found."""
        for k, (column, usual) in enumerate(zip(np.abs(states).T, typical(self.model), strict=True)):
            self.scale[k] = 0.1 * (min(np.median(column[column > 0]), 100 * usual) if column.any() else usual)
        self._far = max(self._far, 3 + 0.5 * np.arcsinh(np.abs(states) / self.scale[: self.n]).max())

    def parameters(self, values: Array) -> Array:
        """Whole parameter vectors from values of the free parameters."""
        p = np.tile(self.base, (*values.shape[:-1], 1))
        p[..., self.free] = values
        return p

    def split(self, y: Array) -> tuple[Array, Array]:
        return y[..., : self.n], self.parameters(y[..., self.n :])

    def encode(self, y: Array) -> Array:
        return self.stretch * np.arcsinh(y / self.scale)

    def decode(self, z: Array) -> Array:
        return self.scale * np.sinh(z / self.stretch)

    def grid(self, shares: Array) -> Array:
        """Values of the free parameters at shares of their ranges, even in the continuation's measure."""
        low, high = (self.encode(np.r_[np.zeros(self.n), end]) for end in (self.low, self.high))
        return self.decode(low + np.hstack([np.zeros((len(shares), self.n)), shares]) * (high - low))[:, self.n :]

    @cached_property
    def extended(self) -> Model:
        """The model with its free parameters as constant, signed states."""
        model, middle = self.model, dict(zip(self.ranges, (self.low + self.high) / 2, strict=True))
        return replace(
            model,
            equations={**model.equations, **dict.fromkeys(middle, sp.S.Zero)},
            parameters={name: value for name, value in model.parameters.items() if name not in middle},
            initial={**model.initial, **middle},
            signed=model.signed | set(middle),
        )

    def slack(self, y: Array, present: Array) -> dict[str, Array]:
        """For each way to leave the diagram, a quantity that is negative outside."""
        values, bounded = y[..., self.n :], present & ~self.signed & (not self.negative)
        return {
            "range": np.minimum(values - self.low, self.high - values).min(axis=-1),
            "boundary": (y / self.scale)[..., : self.n][..., bounded].min(axis=-1, initial=np.inf),
            "unbounded": self._far - np.abs(self.encode(y)[..., : self.n]).max(axis=-1),
        }

    def spectrum(self, y: Array) -> Array:
        """Eigenvalues [point, k]. Where the equations are 0/0: those that exist, padded with NaN."""
        x, p = self.split(np.atleast_2d(y))
        jacobians = self.model.system.jacobian_at(x, p)
        regular = np.isfinite(jacobians).all(axis=(1, 2))
        values = np.full(x.shape, np.nan, dtype=complex)
        values[regular] = np.linalg.eigvals(jacobians[regular])
        for row in np.flatnonzero(~regular):
            rates = defined_rates(self.model, x[row], p[row])
            values[row, : len(rates)] = rates
        return values


class Face:
    """The equilibrium equations where only the `present` states are not zero, in their coordinates."""

    def __init__(self, problem: Problem, present: Array) -> None:
        self.problem, self.present = problem, present
        self.columns = np.r_[np.flatnonzero(present), problem.n : len(problem.scale)]
        self._scale, self._stretch = problem.scale[self.columns], problem.stretch[self.columns]
        system = on_faces(problem.extended)
        entries = system.jacobian[: problem.n, :]
        self._function = scalar((*system.equations[: problem.n], *entries), system.states, system.parameters)
        self._fixed = problem.extended.parameter_vector.tolist()
        self._block = np.ix_(np.flatnonzero(present), self.columns)

    def encode(self, y: Array) -> Array:
        return self.problem.encode(y)[..., self.columns]

    def decode(self, z: Array, absent: float = 0.0) -> Array:
        y = np.full((*z.shape[:-1], len(self.problem.scale)), absent)
        y[..., self.columns] = self._scale * np.sinh(np.clip(z / self._stretch, -300, 300))
        return y

    def equations(self, z: Array) -> tuple[Array, Array]:
        """Values and Jacobian, with each row scaled to unit size."""
        y, n = self.decode(z, ABSENT), self.problem.n
        try:
            flat = np.array(self._function(y.tolist(), self._fixed), dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            flat = np.full(n + n * len(y), np.nan)
        jacobian = flat[n:].reshape(n, -1)[self._block] * (np.hypot(y[self.columns], self._scale) / self._stretch)
        rows = np.abs(jacobian).max(axis=1, initial=0) + 1e-300
        return flat[:n][self.present] / rows, jacobian / rows[:, None]

    def boundary(self, z: Array) -> str | None:
        return next((why for why, slack in self.problem.slack(self.decode(z), self.present).items() if slack < 0), None)
