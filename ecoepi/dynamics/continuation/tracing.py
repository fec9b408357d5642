"""Pseudo-arclength continuation of a curve G(z) = 0 in n + 1 unknowns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ecoepi.codegen import Array

Equations = Callable[[Array], tuple[Array, Array]]  # z -> G and its Jacobian
Boundary = Callable[[Array], str | None]  # z -> why the curve ends there

MAX_STEPS = 2000
_LONGEST, _SHORTEST, _TURN = 0.08, 1e-8, 0.99


def correct(equations: Equations, guess: Array, normal: Array) -> tuple[Array, Array, float] | None:
    """The point of the curve in the plane through `guess`, its tangent along `normal`, and its orientation."""
    z, right = guess.copy(), np.zeros((len(guess), 2))
    right[-1, 1], previous = 1.0, np.inf
    for _ in range(12):
        values, jacobian = equations(z)
        matrix, right[:-1, 0] = np.vstack([jacobian, normal]), -values
        try:
            step, tangent = np.linalg.solve(matrix, right).T
        except np.linalg.LinAlgError:
            return None
        size, z = np.abs(step).max(), z + step
        if size < 1e-10 + 1e-15 * np.abs(z).max() or 0.5 * previous < size < 1e-7:
            return z, tangent / np.linalg.norm(tangent), float(np.linalg.slogdet(matrix)[0])
        if not size < min(1.0, 2 * previous):
            return None
        previous = size
    return None


@dataclass
class Curve:
    """Points and unit tangents in order, and why the curve ends at its first and last point."""

    equations: Equations
    points: Array
    tangents: Array
    ends: list[str] = field(default_factory=list)

    def guess(self, position: Array) -> tuple[Array, Array]:
        """Cubic Hermite points and the chords' directions, at positions that count points from 0."""
        k = np.clip(np.floor(position).astype(int), 0, len(self.points) - 2)
        s, chord = (position - k)[..., None], self.points[k + 1] - self.points[k]
        length = np.linalg.norm(chord, axis=-1, keepdims=True)
        bend = (1 - s) * (length * self.tangents[k] - chord) - s * (length * self.tangents[k + 1] - chord)
        return self.points[k] + s * chord + s * (1 - s) * bend, chord / length

    def at(self, position: float) -> Array:
        """The point at a position; the interpolated one where the curve is too singular to correct it."""
        guess, normal = self.guess(np.array(position))
        found = correct(self.equations, guess, normal)
        return found[0] if found and np.abs(found[0] - guess).max() < 1e-3 else guess

    def passes(self, z: Array) -> Array:
        """Which rows of `z` lie on the curve."""
        chords = np.diff(self.points, axis=0)
        offsets = z[:, None] - self.points[:-1]
        shares = np.clip((offsets * chords).sum(axis=2) / (chords**2).sum(axis=1), 0, 1)
        k = np.linalg.norm(offsets - shares[..., None] * chords, axis=2).argmin(axis=1)
        position = k + shares[np.arange(len(z)), k]
        for _ in range(2):
            near, direction = self.guess(position)
            position = position + ((z - near) * direction).sum(axis=1) / np.linalg.norm(chords[k], axis=1)
            position = position.clip(-0.1, len(chords) + 0.1)
        return np.linalg.norm(z - self.guess(position)[0], axis=1) < 2e-4


def trace(equations: Equations, start: Array, boundary: Boundary) -> Curve | None:
    """The curve through `start`, both ways, up to the first points past the boundary.

    None if no single curve passes through `start`. An end is a boundary's reason, "closed", "stalled"
    or "too long".
    """
    jacobian = equations(start)[1]
    if not np.isfinite(jacobian).all():
        return None
    _, strengths, directions = np.linalg.svd(jacobian)
    direction = directions[-1] * np.sign(directions[-1, -1] or 1.0)
    if (len(strengths) and strengths[-1] < 1e-9) or not (first := correct(equations, start, direction)):
        return None
    forward, back, ends = _walk(equations, first, boundary), None, ["closed", "closed"]
    points, tangents = forward.points, forward.tangents
    if forward.ends != ["closed"]:
        back = _walk(equations, (first[0], -first[1], -first[2]), boundary)
        points, tangents = (np.vstack([back.points[:0:-1], points]), np.vstack([-back.tangents[:0:-1], tangents]))
        ends = back.ends + forward.ends
    return Curve(equations, points, tangents, ends) if len(points) > 1 else None


def _walk(equations: Equations, first: tuple[Array, Array, float], boundary: Boundary) -> Curve:
    (z, tangent, orientation), step = first, _LONGEST / 8
    points, tangents, end, away = [z], [tangent], None, False
    while not end:
        found = correct(equations, guess := z + step * tangent, tangent)
        # A change of orientation is a branch point, or a jump to a nearby curve. Short steps tell which.
        if (
            not found
            or found[1] @ tangent < _TURN
            or np.linalg.norm(found[0] - guess) > 0.15 * step + 1e-9
            or (found[2] != orientation and step > 2e-4)
        ):
            step /= 2.3
            end = "stalled" if step < _SHORTEST else None
            continue
        home = points[0] - z
        if away and 0 < home @ tangent <= step and np.linalg.norm(home - (home @ tangent) * tangent) < 0.1 * step:
            found, end = (first, "closed") if first[1] @ tangent > 0.9 else (found, None)
        away = away or len(points) > 3
        step = min(step * (1.7 if found[1] @ tangent > 0.998 else 1.0), _LONGEST)
        z, tangent, orientation = found
        points.append(z)
        tangents.append(tangent)
        end = end or boundary(z) or ("too long" if len(points) > MAX_STEPS else None)
    return Curve(equations, np.array(points), np.array(tangents), [end])
