"""SymPy expressions to fast numerical functions.

Every symbol is renamed before code is generated, so no text from a model file reaches that code.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ecoepi.delays import Delayed
from ecoepi.errors import InputError
from ecoepi.symbols import TIME

Array = NDArray[Any]
Symbols = tuple[sp.Symbol, ...]


class NoValueError(InputError):
    """A formula holds a name, time or a delayed state for which the caller has no value. That is its `name`."""

    name = ""


def no_value(term: sp.Expr) -> NoValueError:
    """The error for a term that is not among a function's arguments."""
    if isinstance(term, Delayed):
        error = NoValueError(f"this cannot take a model with delays (here {term})")
    elif term == TIME:
        error = NoValueError("this needs equations and formulas without the time t, so it takes no forced model")
    else:
        error = NoValueError(f"{str(term).lstrip('_')!r} has no value here")
    error.name = str(term).lstrip("_")
    return error


@lru_cache(maxsize=512)
def scalar(expressions: tuple[Any, ...], *groups: Symbols, module: str = "math") -> Callable[..., list[Any]]:
    """A function of one sequence of numbers for each group of symbols, which returns a list."""
    renamed = {old: sp.Symbol(f"v{g}_{k}", real=True) for g, group in enumerate(groups) for k, old in enumerate(group)}
    body = [sp.S(expression).xreplace(renamed) for expression in expressions]
    whole = sp.Tuple(*expressions)
    if strays := whole.atoms(Delayed) or whole.free_symbols - set(renamed):
        raise no_value(TIME if TIME in strays else min(strays, key=str))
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
