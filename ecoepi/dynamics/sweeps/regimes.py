"""Each run's long-term regime, judged from the second half of the run in constant memory.

That half is cut into three windows. How extremes change from one window to the next tells a steady state
from a cycle, and a dying population from a surviving one. A run that shows neither is "unsettled".
"""

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics.sweeps.batches import Batch

PEAKS = 24
_SAMPLES, _PER_PERIOD = 384, 40


def observe(batch: Batch, t_end: float) -> dict[str, Array]:
    """Advance a batch to `t_end`, and return its regimes, survivors, extremes and last peaks."""
    reference, period = _transient(batch, t_end / 2)
    pieces = int(np.clip(np.ceil(_PER_PERIOD * t_end / 6 / period / _SAMPLES), 1, 4096))
    runs, n = reference.shape
    low, high = np.full((3, runs, n), np.inf), np.full((3, runs, n), -np.inf)
    height, peaks = np.full((3, runs, n), -np.inf), np.full((runs, n, PEAKS), np.nan)
    counts, edges = np.zeros((runs, n), dtype=int), np.linspace(t_end / 2, t_end, 3 * pieces + 1)
    for piece in range(3 * pieces):
        u, window = batch.advance(np.linspace(edges[piece], edges[piece + 1], _SAMPLES)), piece // pieces
        x = _by_state(batch.coordinates.decode(u))
        low[window], high[window] = (np.minimum(low[window], x.min(axis=2)), np.maximum(high[window], x.max(axis=2)))
        height[window] = np.maximum(height[window], _by_state(batch.coordinates.log_sizes(u)).max(axis=2))
        where, values = _maxima(-x)
        np.minimum.at(low[window], where, -values)
        where, values = _maxima(x)
        np.maximum.at(high[window], where, values)
        # Each state's peaks go round a ring. They come sorted by run and state, and then by time.
        key = where[0] * n + where[1]
        peaks[*where, (counts[where] + np.arange(len(key)) - np.searchsorted(key, key)) % PEAKS] = values
        np.add.at(counts, where, 1)
    signed = np.array([name in batch.model.signed for name in batch.model.states])
    reference = np.maximum(reference, np.exp(height[0]))
    # A population that is not integrated in logarithms dies out into the integrator's noise.
    height[
        :, np.array([sign is None for sign in batch.coordinates.signs]) & ~signed & (high[2] < 1e-8 * reference)
    ] = -np.inf
    regime, alive = _judge(high - low, height, reference, counts > 1, signed)
    regime[np.isfinite(batch.collapsed)], regime[batch.errors != ""] = "collapsed", "failed"
    ended = np.isin(regime, ("collapsed", "failed"))[:, None]
    least, greatest = low[1:].min(axis=0), high[1:].max(axis=0)
    least = np.where(signed | (not batch.model.stop_at_zero), least, least.clip(min=0))
    return {
        "regime": regime,
        "alive": alive & ~ended,
        "least": np.where(ended, np.nan, least),
        "greatest": np.where(ended, np.nan, greatest),
        "final": np.where(ended, np.nan, x[..., -1]),
        "peaks": np.where((regime == "cycling")[:, None, None], peaks, np.nan),
    }


def _by_state(values: Array) -> Array:
    return np.ascontiguousarray(values.transpose(0, 2, 1))


def _transient(batch: Batch, end: float) -> tuple[Array, float]:
    """Advance to `end`. Returns each state's greatest size, and a lower bound on the runs' periods."""
    reference = np.fmax.reduce(np.abs(batch.coordinates.decode(batch.advance(np.linspace(0, 0.8 * end, 65)))), axis=1)
    length = min(0.1 * end, 200 * end / max(batch.work, 1))
    x = _by_state(batch.coordinates.decode(batch.advance(np.linspace(0.8 * end, 0.8 * end + length, _SAMPLES))))
    batch.advance(np.array([0.8 * end + length, end]))
    counts = np.ones(reference.shape)
    np.add.at(counts, _maxima(x)[0], 1)
    return reference, length / counts[np.ptp(x, axis=2) > 1e-5 * reference].max(initial=1e-9)


def _maxima(x: Array) -> tuple[tuple[Array, Array], Array]:
    """The run and state of each local maximum in x[run, state, time], and its value from a parabola."""
    run, state, k = np.nonzero((x[..., 1:-1] > x[..., :-2]) & (x[..., 1:-1] >= x[..., 2:]))
    before, at, after = (x[run, state, k + shift] for shift in range(3))
    return (run, state), at + (after - before) ** 2 / (8 * ((at - before) + (at - after)))


def _judge(swing: Array, height: Array, reference: Array, oscillates: Array, signed: Array) -> tuple[Array, Array]:
    """`swing` and `height` (the greatest ln|x|) are [window, run, state]."""
    first, second = height[0] - height[1], height[1] - height[2]
    depth = height[2] - np.log(reference)
    falls = (second > 0.1) & (second > 0.9 * first) & (first > 0.1) & (depth < -1)
    dying = falls | np.isneginf(height[2]) | ((depth < -14) & (second > 1e-3)) | (depth < -25) & ~(second < -1e-2)
    relative = np.where(dying, 0.0, swing / np.where(signed, reference, np.exp(height[2])))
    early, middle, late = relative.max(axis=2)
    limit = late - (late - middle) ** 2 / (late - 2 * middle + early)  # Aitken's extrapolation
    damped = (late < 0.95 * middle) & (middle < early) & ((np.abs(limit) < 0.3 * late) | (late < 0.5 * middle))
    invading = (~dying & (first < -0.1) & (second < -0.1) & (depth < -1)).any(axis=1)
    sustained = (oscillates & (relative[2] > 1e-5)).any(axis=1) & (late > 0.9 * early)
    regime = np.select([invading, (late < 1e-5) | damped, sustained], ["unsettled", "steady", "cycling"], "unsettled")
    return regime.astype(object), ~dying | signed
