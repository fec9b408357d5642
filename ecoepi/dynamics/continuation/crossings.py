"""Where growth rates change sign along a branch.

Sorted by size, the real parts of the eigenvalues are continuous along a branch, and each zero is a change
of stability. Unlike a determinant test, this sees two crossings at once and ignores neutral saddles.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ecoepi.codegen import Array


def ranked(rates: Array, neutral: int) -> Array:
    """Rates in falling order, NaN last, without the `neutral` ones that are nearest to zero."""
    kept = np.take_along_axis(rates, np.argsort(np.abs(rates), axis=-1)[..., neutral:], axis=-1)
    return -np.sort(-kept, axis=-1)


def zeros(samples: Array, noise: Array, function: Callable[[float], Array], tolerance: float = 1e-13) -> list[float]:
    """The positions, counted in samples, at which a column of `samples` = `function(position)` changes sign.

    Where a column dips towards zero between samples, its minimum is searched for a pair of crossings.
    """
    found: list[float] = []
    for k, column in enumerate(samples.T):

        def value(position: float, k: int = k) -> float:
            return float(function(position)[k])

        clear = np.flatnonzero(np.abs(column) > noise)
        changes = np.sign(column[clear[:-1]]) != np.sign(column[clear[1:]])
        brackets = list(zip(clear[:-1][changes], clear[1:][changes], strict=True))
        if k and np.array_equal(column, samples[:, k - 1]):
            continue
        size = np.abs(column)
        for m in range(1, len(column) - 1):
            sides = column[[m - 1, m + 1]] * np.sign(column[m])
            if noise[m] < size[m] < sides.min() and size[m] < 0.6 * sides.max():
                sign = np.sign(column[m])
                dip = minimize_scalar(
                    lambda s, sign=sign: sign * value(s), bounds=(m - 1, m + 1), options={"xatol": 1e-4}
                )
                if dip.fun < -noise[m]:
                    brackets += [(m - 1, dip.x), (dip.x, m + 1)]
        for low, high in brackets:
            try:
                found.append(brentq(value, low, high, xtol=tolerance, disp=False))
            except ValueError:  # the rate is undefined, or too near zero, at an end
                found.append((low + high) / 2)
    found.sort()
    return [s for n, s in enumerate(found) if not n or s - found[n - 1] > 1e3 * tolerance]
