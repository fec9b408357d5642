"""SymPy expressions to fast numerical functions.

Every symbol is renamed before code is generated, so no text from a model file reaches that code.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ecoepi.errors import InputError

Array = NDArray[Any]
Symbols = tuple[sp.Symbol, ...]


@lru_cache(maxsize=512)
def scalar(expressions: tuple[Any, ...], *groups: Symbols, module: str = "math") -> Callable[..., list[Any]]:
    """A function of one sequence of numbers for each group of symbols, which returns a list."""
    renamed = {old: sp.Symbol(f"v{g}_{k}", real=True) for g, group in enumerate(groups) for k, old in enumerate(group)}
    body = [sp.S(expression).xreplace(renamed) for expression in expressions]
    if strays := sorted(map(str, sp.Tuple(*body).free_symbols - set(renamed.values()))):
        if "t" in strays:
            raise InputError("this check needs equations and formulas without the time t, so it takes no forced model")
        raise InputError(f"{strays[0].lstrip('_')!r} has no value here; it belongs in a theorem's conclusion")
    # Sharing subexpressions would lift them out of the condition that guards them.
    share = module == "scipy" or not any(expression.has(sp.Piecewise) for expression in body)
    arguments = [[renamed[old] for old in group] for group in groups]
    function: Callable[..., list[Any]] = sp.lambdify(arguments, body, module, cse=share, docstring_limit=0)
    return function


def vectorised(expressions: Sequence[Any], *groups: Symbols) -> Callable[..., Array]:
    """A function of one array [..., symbol] for each group, which returns an array [..., expression].

    The leading axes broadcast. An undefined value is NaN, without a warning.
    """
    function = scalar(tuple(expressions), *groups, module="scipy")
    logic = any(sp.S(expression).has(sp.And, sp.Or) for expression in expressions)

    def evaluate(*values: Any) -> Array:
        arrays = [np.asarray(value, dtype=float) for value in values]
        result = np.empty((*np.broadcast_shapes(*(array.shape[:-1] for array in arrays)), len(expressions)))
        if logic:  # the generated code stacks the operands of "and" and "or"
            arrays = [np.broadcast_to(array, (*result.shape[:-1], array.shape[-1])) for array in arrays]
        with np.errstate(all="ignore"):
            columns = function(*([array[..., k] for k in range(array.shape[-1])] for array in arrays))
        for k, column in enumerate(columns):
            result[..., k] = column
        return result

    return evaluate
