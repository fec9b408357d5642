"""Conserved totals, such as S + I + R."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy as sp
from scipy.linalg import null_space

from ecoepi.codegen import Array
from ecoepi.model import Model


def simplest(value: float) -> sp.Rational:
    """The fraction that a float stands for: 1/3 for 0.3333333333333333, and otherwise its decimal digits."""
    fraction = Fraction(value).limit_denominator(10_000)
    return sp.Rational(fraction if float(fraction) == value else Fraction(repr(float(value))))


def conserved(model: Model, parameters: Array | None = None) -> Array:
    """Weights w[total, state] with w·f = 0 at seeded random states, in reduced row echelon form.

    With several rows of `parameters`, only totals that all of them conserve are returned.
    """
    n, rng = len(model.states), np.random.default_rng(0)
    p = np.atleast_2d(model.parameter_vector if parameters is None else parameters)
    size = np.abs(model.initial_vector).max() or 1.0
    x = size * 10 ** rng.uniform(-3, 2, (4 * n + 40, 1, 1)) * 10 ** rng.uniform(-1, 1, (4 * n + 40, 1, n))
    rates, sizes = (f(x, p).reshape(-1, n) for f in (model.system.rates_at, model.system.magnitudes_at))
    defined = np.isfinite(sizes).all(axis=1) & (sizes.max(axis=1) > 0)
    if defined.sum() < n + 2:
        return np.eye(n)[: n if not sizes.any() else 0]
    rates, sizes = (values[defined] / sizes[defined].max(axis=1, keepdims=True) for values in (rates, sizes))
    columns = np.where(sizes.max(axis=0) > 0, sizes.max(axis=0), 1.0)
    _, strengths, directions = np.linalg.svd(rates / columns, full_matrices=False)
    weights = directions[strengths < 1e-13 * np.sqrt(len(rates))]
    for row in range(len(weights)):
        pivot = np.flatnonzero(np.abs(weights[row:]).max(axis=0) > 1e-7)[0]
        best = row + np.abs(weights[row:, pivot]).argmax()
        weights[[row, best]] = weights[[best, row]]
        weights[row] /= weights[row, pivot]
        others = np.arange(len(weights)) != row
        weights[others] -= np.outer(weights[others, pivot], weights[row])
    weights = np.where(np.abs(weights) > 1e-9, weights, 0.0) / columns
    return np.array([[_tidy(w / row[row != 0][0]) for w in row] for row in weights]).reshape(-1, n)


def _tidy(weight: float) -> float:
    near = float(Fraction(weight).limit_denominator(10_000))
    return near if abs(near - weight) <= 1e-10 * abs(weight) else float(f"{weight:.13g}")


def level_directions(weights: Array) -> Array:
    """An orthonormal basis [state, direction] of the changes that keep the totals."""
    return null_space(weights) if len(weights) else np.eye(weights.shape[1])


def pinned(model: Model, totals: Array) -> Model:
    """The model with terms that pull each total to its initial value, and vanish once it is there.

    The dynamics at those totals are the same, but equilibria and cycles become isolated, as continuation
    needs. Each total's zero eigenvalue turns negative, and a population's factor stays a factor.
    """
    states, start = model.system.states, model.initial_vector
    equations, size = dict(model.equations), np.abs(start).max() or 1.0
    for row in totals:
        excess = (sum(w * x for w, x in zip(row, states, strict=True)) - row @ start) / (row @ row)
        for name, x, w in zip(model.states, states, row, strict=True):
            equations[name] -= w * excess * (1 if name in model.signed else x / size) if w else 0
    return replace(model, equations=equations)
