"""The linear algebra of collocation: a large system, made small by eliminating one interval after another."""

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics.continuation.orbit import DEGREE, SLOPES

_SEGMENTS = 12  # runs of intervals, whose starts are the unknowns that remain
_GROWTH = 1e5  # a run that magnifies a change by more would cost too many digits, and is shortened


def responses(jacobians: Array, sources: Array) -> Array:
    """How each interval's values [interval, point, coordinate, cause] answer to their causes, for
    u' = `jacobians` u + `sources` c. The causes are the value at the interval's start, and then c.

    The arguments are given at each interval's points, and time is scaled so that an interval has length 1.
    """
    count, _, n, _ = jacobians.shape
    identity, points = np.eye(n), np.arange(DEGREE)
    blocks = np.empty((count, DEGREE, n, DEGREE, n))
    blocks[...] = SLOPES[:, None, 1:, None] * identity[:, None, :]
    blocks[:, points, :, points, :] -= jacobians.swapaxes(0, 1)
    right = np.empty((count, DEGREE, n, n + sources.shape[-1]))
    right[..., :n], right[..., n:] = -SLOPES[:, 0, None, None] * identity, sources
    size = DEGREE * n
    return np.linalg.solve(blocks.reshape(count, size, size), right.reshape(count, size, right.shape[-1])).reshape(
        right.shape
    )


def _chained(ends: Array, length: int) -> Array:
    """For runs of `length` intervals, the maps [run, k, cause, cause] from the causes at a run's start to
    those after k of its intervals. The last run is filled up with intervals that change nothing."""
    count, n, causes = ends.shape
    runs = -(-count // length)
    steps = np.empty((runs * length, causes, causes))
    steps[...] = np.eye(causes)
    steps[:count, :n] = ends
    steps = steps.reshape(runs, length, causes, causes)
    chain = np.empty((runs, length + 1, causes, causes))
    chain[:, 0] = np.eye(causes)
    for k in range(length):
        np.matmul(steps[:, k], chain[:, k], out=chain[:, k + 1])
    return chain


def periodic_solutions(response: Array, weights: Array, tails: Array) -> tuple[Array, Array]:
    """Two periodic solutions u[solution, interval, point, coordinate] and their tails [solution, 2].

    The causes of `response` are an interval's start, the two entries of the tail, and a constant. Each of two
    conditions is a sum of `weights[condition]` times u and `tails[condition]` times the tail. The first solution
    has the constant 1 and both conditions 0: a Newton step. The second has the constant 0, and the last
    condition 1: a tangent.
    """
    count, _, n, causes = response.shape
    length = -(-count // _SEGMENTS)
    chain = _chained(response[:, -1], length)
    while length > 1 and not np.abs(chain[..., :n]).max(initial=0) < _GROWTH:
        length //= 2
        chain = _chained(response[:, -1], length)
    runs, flat = len(chain), response.reshape(count, DEGREE * n, causes)
    sums = np.zeros((runs * length, 2, causes))
    sums[:count] = weights.reshape(2, count, DEGREE * n).swapaxes(0, 1) @ flat
    sums = (sums.reshape(runs, length, 2, causes) @ chain[:, :-1]).sum(axis=1)

    size, k = runs * n, np.arange(runs)
    links = np.zeros((runs, n, runs, n))
    links[k, :, k, :] = chain[:, -1, :n, :n]
    links[k, :, (k + 1) % runs, :] -= np.eye(n)
    matrix = np.zeros((size + 2, size + 4))
    matrix[:size, :size], matrix[:size, size:-1] = links.reshape(size, size), chain[:, -1, :n, n:].reshape(size, 3)
    matrix[size:, :size], matrix[size:, size:-1] = (
        sums[..., :n].swapaxes(0, 1).reshape(2, size),
        sums[..., n:].sum(axis=0),
    )
    matrix[size:, size:-2] += tails
    matrix[-1, -1] = -1.0
    solutions = np.linalg.solve(matrix[:, :-2], -matrix[:, -2:])

    at_runs = np.empty((runs, 1, causes, 2))
    at_runs[:, 0, :n], at_runs[:, 0, n:-1], at_runs[:, 0, -1] = (
        solutions[:size].reshape(runs, n, 2),
        solutions[size:],
        (1, 0),
    )
    at_intervals = (chain[:, :-1] @ at_runs).reshape(-1, causes, 2)[:count]
    return np.moveaxis(flat @ at_intervals, -1, 0).reshape(2, count, DEGREE, n), solutions[size:].T
