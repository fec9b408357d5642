"""The Floquet multipliers of a periodic orbit."""

from functools import reduce

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics.continuation.collocation import Collocation, Orbit, gauss_values, transitions
from ecoepi.dynamics.newton import ABSENT


def exponents(collocation: Collocation, orbit: Orbit) -> Array:
    """The logarithms of the multipliers, without the trivial one and those of conserved totals.

    The flow's own direction is projected out at every mesh point, so no multiplier has to be guessed to
    be the trivial one. An absent population's multiplier is the integral of its per-capita rate.
    """
    problem, present, value = collocation.problem, collocation.present, collocation.value(orbit)
    system, p, period = problem.model.system, problem.parameters(np.array([value])), np.exp(orbit.tail[0])
    mesh, jacobians = orbit.mesh, collocation.jacobians(orbit, orbit.mesh)
    pieces = np.ceil(np.abs(np.linalg.eigvals(jacobians[:, 2])).max(axis=1) / 4).clip(1, 24).astype(int)
    if pieces.max() > 1:  # fast directions need shorter steps than the orbit itself
        mesh = np.interp(np.arange(pieces.sum() + 1), np.r_[0, np.cumsum(pieces)], mesh)
        jacobians = collocation.jacobians(orbit, mesh)
    u, n, units = orbit.at(mesh[:-1]), orbit.u.shape[-1], collocation.units(orbit)
    totals = problem.totals[:, present][problem.totals[:, present].any(axis=1)]
    gradients = totals * np.where(collocation.log, np.exp(np.minimum(u, 300)), 1.0)[:, None, :] * units
    excluded = np.concatenate([(collocation.field(u, value)[0] / units)[:, None], gradients], axis=1)
    excluded /= np.abs(excluded).max(axis=2, keepdims=True) + 1e-300
    frames = np.linalg.svd(excluded)[2][:, excluded.shape[1] :]
    steps = transitions(jacobians)[:, -n:] * units / units[:, None]
    found = [_product_exponents(np.roll(frames, -1, axis=0) @ steps @ frames.transpose(0, 2, 1))]
    samples, weights = gauss_values(orbit, mesh)
    x, factors = (collocation.states(samples, ABSENT), np.array([rate is not None for rate in system.per_capita]))
    if (~present & factors).any():
        found.append(period * np.einsum("ij,ijk->k", weights, system.reduced.rates_at(x, p)[..., ~present & factors]))
    if (others := ~present & ~factors).any():
        block = system.jacobian_at(x, p)[..., others, :][..., others] * (period * np.diff(mesh))[:, None, None, None]
        found.append(_product_exponents(transitions(block)[:, -others.sum() :]))
    return np.concatenate(found).astype(complex)


def _product_exponents(matrices: Array) -> Array:
    """The logarithms of the eigenvalues of a product, which is rescaled as it is formed."""
    scale = 0.0
    while len(matrices) > 1:
        sizes = np.abs(matrices).max(axis=(1, 2), keepdims=True) + 1e-300
        matrices, scale, even = matrices / sizes, scale + np.log(sizes).sum(), len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:even:2] @ matrices[:even:2], matrices[even:]])
    values = np.linalg.eigvals(matrices[0]).astype(complex)
    # What lies below the round-off of the largest multiplier is unknown, and is taken to be small.
    lost = np.abs(values) <= 1e-13 * np.abs(values).max()
    return np.where(lost, min(np.log(np.abs(values).max() + 1e-300) + scale, 0) - 30, np.log(values + 1e-300) + scale)


def doubling_direction(collocation: Collocation, orbit: Orbit) -> Array:
    """The node values of the solution of the linearised equations that changes sign each period."""
    n = orbit.u.shape[-1]
    steps = transitions(collocation.jacobians(orbit, orbit.mesh))
    values, vectors = np.linalg.eig(reduce(lambda total, step: step[-n:] @ total, steps, np.eye(n)))
    change, path = vectors[:, np.abs(values + 1).argmin()].real, []
    for step in steps:
        path.append((step @ change).reshape(-1, n))
        change = path[-1][-1]
    return np.array(path)
