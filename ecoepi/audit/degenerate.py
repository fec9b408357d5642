"""Stability where a zero eigenvalue leaves it open: do runs from next to the point stay near it?

The motion along the zero direction is very slow, so the runs take implicit steps that grow geometrically.
"""

import numpy as np

from ecoepi.audit.radau import radau
from ecoepi.codegen import Array
from ecoepi.dynamics.newton import ABSENT
from ecoepi.errors import EcoepiError
from ecoepi.model import Model

_NUDGE, _FAR = 1e-6, 1e-2  # of the equilibrium's size
_HORIZON = 1e10  # in units of its fastest time scale


def stays(model: Model, x: Array, p: Array, speed: Array, careful: bool) -> Array:
    """For each row: 1 if runs from below, above and inside the orthant stay near, 0 if one leaves, else NaN."""
    size = np.abs(x).max(axis=1, keepdims=True, initial=0) + ~x.any(axis=1, keepdims=True)
    floor = np.where([name in model.signed for name in model.states], -np.inf, ABSENT)
    run, scale = _radau if careful else _implicit_euler, 1 / np.where(speed > 0, speed, 1.0)
    nudges = (
        _NUDGE * size * np.where((x == 0) & (floor > 0), absent, present)
        for absent, present in ((1e-3, -1), (1e-3, 1), (1, 0))
    )
    with np.errstate(all="ignore"):
        found = np.array(
            [run(model, x, np.maximum(x + nudge, floor), p, scale, _FAR * size[:, 0], floor) for nudge in nudges]
        )
    return np.where((found == 0).any(axis=0), 0.0, found.prod(axis=0))


def _implicit_euler(
    model: Model, centre: Array, x: Array, p: Array, scale: Array, radius: Array, floor: Array
) -> Array:
    """All rows at once. A step stays well below the time in which any direction grows."""
    result, time, rows = np.full(len(x), np.nan), 0.01 * scale, np.arange(len(x))
    for _ in range(400):
        jacobian = model.system.jacobian_at(x[rows], p[rows])
        if not len(rows := rows[(defined := np.isfinite(jacobian).all(axis=(1, 2)))]):
            break
        growth = np.linalg.eigvals(jacobian[defined]).real.max(axis=1)
        step = np.minimum(time[rows], 0.3 / np.maximum(growth, 1e-300))
        matrix = np.eye(x.shape[1]) / step[:, None, None] - jacobian[defined]
        x[rows] = np.maximum(
            x[rows] + np.linalg.solve(matrix, model.system.rates_at(x[rows], p[rows])[..., None])[..., 0], floor
        )
        time[rows] += step
        result[time > _HORIZON * scale] = 1.0
        result[np.abs(x - centre).max(axis=1) > radius] = 0.0
        rows = rows[np.isnan(result[rows])]
    return result


def _radau(model: Model, centre: Array, x: Array, p: Array, scale: Array, radius: Array, floor: Array) -> Array:
    def one(row: int) -> float:
        try:
            return 1.0 - radau(
                lambda t, offset: model.system.rates_at(np.maximum(centre[row] + offset, floor), p[row]),
                x[row] - centre[row], _HORIZON * scale[row], lambda offset: np.abs(offset).max() > radius[row],
                steps=1000, rtol=1e-3, atol=1e-6 * radius[row],
                jac=lambda t, offset: model.system.jacobian_at(np.maximum(centre[row] + offset, floor), p[row]),
            )[2]  # fmt: skip
        except EcoepiError:
            return np.nan

    return np.array([one(row) for row in range(len(x))])
