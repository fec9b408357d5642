"""Newton's method from many starts at once, and the search for equilibria that is built on it."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ecoepi.codegen import Array
from ecoepi.model import Model
from ecoepi.system import System, shared

ABSENT = 1e-40  # stands for 0, so that an equation that is 0/0 there gives its limit
_MAX_FACES = 256

Residual = Callable[[Array, Array], tuple[Array, Array, Array]]


def newton(residual: Residual, x: Array, free: Array, logarithmic: Array, iterations: int) -> Array:
    """Solve from each row of `x` for its `free` entries; rows that do not converge come back as NaN.

    `residual(x, rows)` gives values, their magnitudes and the Jacobian. `logarithmic` entries move by
    factors and so keep their sign. Steps are least-squares steps, which also suit more equations than
    unknowns and solutions that are not isolated.
    """
    x, result = x.copy(), np.full_like(x, np.nan)
    free, logarithmic = np.broadcast_to(free, x.shape), np.broadcast_to(logarithmic, x.shape)
    rows, identity = np.arange(len(x)), np.eye(x.shape[1])
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            values, sizes, jacobian = residual(x, rows)
            log = logarithmic[rows]
            units = np.where(log, x, np.maximum(np.abs(x), 1e-6)) * free[rows]
            jacobian = jacobian * units[:, None, :]
            sizes = sizes + 1e-9 * np.abs(jacobian).sum(axis=2) + 1e-20
            values, jacobian = values / sizes, jacobian / sizes[:, :, None]
            usable = np.isfinite(jacobian).all(axis=(1, 2)) & np.isfinite(values).all(axis=1)
            jacobian[~usable], values[~usable] = 0.0, 0.0
            norms = np.sqrt((jacobian**2).sum(axis=1)) + 1e-100
            jacobian /= norms[:, None, :]
            transposed = jacobian.transpose(0, 2, 1)
            step = np.linalg.solve(transposed @ jacobian + 1e-14 * identity, -transposed @ values[..., None])
            step = step[..., 0] / norms
            solved = usable & (np.abs(values).max(axis=1, initial=0) < 1e-14)
            result[rows[solved]] = x[solved]
            step = np.where(log, np.log1p(step.clip(-0.9, 9)), step * units)
            x = np.where(log, x * np.exp(step), x + step.clip(-3 * np.abs(x) - 1, 3 * np.abs(x) + 1))
            inside = (~free[rows] | ((np.abs(x) < 1e18) & (~log | (np.abs(x) > 1e-18)))).all(axis=1)
            going = usable & inside & ~solved
            if not going.any():
                break
            x, rows = x[going], rows[going]
    return result


def faces(model: Model, rng: np.random.Generator) -> Array:
    """Rows that say which states are present: all choices, or a seeded selection if there are too many."""
    signed = np.array([name in model.signed for name in model.states])
    if 2 ** int((~signed).sum()) <= _MAX_FACES:
        return np.array(list(product(*([True] if free else [False, True] for free in signed))))
    single = np.eye(len(signed), dtype=bool)
    drawn = rng.random((_MAX_FACES // 2, len(signed))) < rng.random((_MAX_FACES // 2, 1))
    return np.vstack([single.any(axis=0), single.all(axis=0), single, ~single, drawn]) | signed


def typical(model: Model) -> Array:
    """A positive size for each state, from the initial values."""
    size = np.abs(model.initial_vector)
    return np.where(size > 0, size, size.max() or 1.0)


def starts(model: Model, present: Array, rng: np.random.Generator, negative: bool = False) -> Array:
    """A seeded start for each row of `present`, over several decades around the initial values."""
    size = typical(model)
    centre = np.where(rng.random((len(present), 1)) < 0.75, size, np.where(rng.random() < 0.5, size.max(), 1.0))
    x = centre * 10 ** (rng.normal(size=present.shape) * rng.choice([0.3, 1.0, 2.0], (len(present), 1)))
    signed = np.array([negative or name in model.signed for name in model.states])
    return np.where(present, x * np.where(signed, rng.choice([-1, 1], present.shape), 1), ABSENT)


def on_faces(model: Model) -> System:
    """The equations that hold for present states: per capita for populations, in full for signed states."""
    system = model.system
    choices = zip(model.states, system.equations, system.reduced.equations, strict=True)
    return shared(system.states, system.parameters, tuple(f if x in model.signed else g for x, f, g in choices))


def polish(model: Model, x: Array, parameters: Array, totals: Array, iterations: int = 60) -> Array:
    """The equilibrium that each start leads to on its own face, or NaN. Absent states are ABSENT in `x`."""
    system, present = on_faces(model), x != ABSENT
    p = np.broadcast_to(parameters, (len(x), parameters.shape[-1]))
    signed = np.array([name in model.signed for name in model.states])
    levels = totals @ model.initial_vector

    def residual(x: Array, rows: Array) -> tuple[Array, Array, Array]:
        values = np.where(present[rows], system.rates_at(x, p[rows]), 0.0)
        sizes = np.where(present[rows], system.magnitudes_at(x, p[rows]), 1.0)
        jacobian = np.where(present[rows, :, None] & present[rows, None, :], system.jacobian_at(x, p[rows]), 0.0)
        if not len(totals):
            return values, sizes, jacobian
        return (
            np.hstack([values, x @ totals.T - levels]),
            np.hstack([sizes, np.abs(x) @ np.abs(totals).T + 1e-15]),
            np.hstack([jacobian, np.broadcast_to(totals, (len(x), *totals.shape))]),
        )

    found = newton(residual, x, present, ~signed, iterations)
    valid = (present | (np.abs(model.system.rates_at(found, p)) < 1e-18)).all(axis=1)
    values, sizes, jacobian = residual(found, np.arange(len(x)))
    # Far out, huge terms cancel and hide a small remainder. Such a point must be a regular root to count.
    usual = system.magnitudes_at(np.where(present, np.minimum(np.abs(found), typical(model)), ABSENT), p)
    for row in np.flatnonzero((np.abs(values[:, : x.shape[1]]) > 1e-7 * usual + 1e-30).any(axis=1)):
        scaled = (jacobian[row] * found[row])[np.r_[present[row], np.ones(len(totals), bool)] & (sizes[row] > 0)]
        scaled = scaled / (np.abs(scaled).max(axis=1, keepdims=True) + 1e-300)
        valid[row] &= np.linalg.matrix_rank(np.nan_to_num(scaled), 1e-7) >= len(scaled) - len(totals)
    # A tiny value that no equation notices is round-off, as in 1 - exp(-x).
    unnoticed = (np.abs(jacobian * found[:, None, :]) <= 1e-11 * (sizes[:, :, None] + 1e-9)).all(axis=1)
    zero = ~present | (np.abs(found) < np.where(unnoticed, 1e-10, 1e-13 * signed))
    return np.where((valid & np.isfinite(found).all(axis=1))[:, None], np.where(zero, 0.0, found), np.nan)


def distinct(points: Array, tolerance: float = 1e-6) -> Array:
    """The finite rows, without those that repeat an earlier one."""
    points, kept = points[np.isfinite(points).all(axis=1)], []
    while len(points):
        kept.append(points[0])
        points = points[(np.abs(points - points[0]) > tolerance * np.abs(points[0]) + 1e-300).any(axis=1)]
    return np.array(kept).reshape(-1, points.shape[1])


def search(
    model: Model, parameters: Array, totals: Array, tries: int, negative: bool = False, seed: int = 0
) -> list[Array]:
    """For each row of `parameters`, the equilibria that about `tries` starts lead to."""
    rng = np.random.default_rng(seed)
    present = faces(model, rng)
    weight = 1 + 3 * present.sum(axis=1) * present.any(axis=1)
    present = np.repeat(present, np.ceil(tries * weight / weight.sum()).astype(int), axis=0)
    x = starts(model, np.tile(present, (len(parameters), 1)), rng, negative)
    found = polish(model, x, np.repeat(parameters, len(present), axis=0), totals)
    return [distinct(rows) for rows in found.reshape(len(parameters), len(present), -1)]
