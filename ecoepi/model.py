"""A system of ordinary differential equations with its values."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.latex import greek_letters_set

from ecoepi.codegen import Array
from ecoepi.errors import InputError, unknown
from ecoepi.expressions import Definition, number, symbol
from ecoepi.results import Table, assignments, printable
from ecoepi.system import System, shared


def latex_name(name: str) -> str:
    """A name as mathematics that MathJax and Matplotlib both accept: `beta1` is β with subscript 1."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|_([^\W_]+))?", name)
    stem, index = (match[1], match[2] or match[3]) if match else (name, None)
    if stem.lower() in greek_letters_set - {"omicron"} and stem[1:].islower():
        stem = sp.latex(symbol(stem))
    elif len(stem) > 1:
        stem = r"\mathrm{" + stem.replace("_", r"\_") + "}"
    return f"{stem}_{{{index}}}" if index else stem


def latex(expression: sp.Basic) -> str:
    return str(sp.latex(expression, symbol_names={s: latex_name(s.name) for s in expression.free_symbols}))


def listed(names: str | Iterable[str], kind: str, known: Collection[str]) -> tuple[str, ...]:
    """Names, given as a list or as text with spaces or commas between them, each of which must be known."""
    names = tuple(names.replace(",", " ").split() if isinstance(names, str) else names)
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)
    return names


@dataclass(frozen=True, repr=False)
class Model:
    """An immutable model; `ecoepi.load` makes one.

    States are populations unless `signed` names them. With `stop_at_zero` false, as for a model from
    another tool, a simulation lets any state pass through zero. `definitions` are already written out
    in `equations`, and are kept so that claims can use them. `source` is what it was loaded from.
    """

    equations: Mapping[str, sp.Expr]
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
    title: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    signed: frozenset[str] = frozenset()
    stop_at_zero: bool = True
    definitions: Mapping[str, Definition] = field(default_factory=dict, compare=False)
    source: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "initial", {state: self.initial[state] for state in self.equations})
        for name in ("equations", "parameters", "initial", "labels", "definitions"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))
        negative = [name for name, value in self.initial.items() if value < 0 and name not in self.signed]
        if negative and self.stop_at_zero:
            raise InputError(
                f"the initial value of {negative[0]} is {self.initial[negative[0]]:g}, but a population cannot "
                f'be negative. If it is no population, add signed = ["{negative[0]}"] to the model file.'
            )
        object.__setattr__(self, "signed", frozenset([*self.signed, *negative]))

    def __reduce__(self) -> tuple[Any, ...]:
        values = (getattr(self, item.name) for item in fields(self))
        return Model, tuple(dict(v) if isinstance(v, MappingProxyType) else v for v in values)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @cached_property
    def system(self) -> System:
        states, parameters = tuple(map(symbol, self.states)), tuple(map(symbol, self.parameters))
        return shared(states, parameters, tuple(self.equations.values()))

    @property
    def jacobian(self) -> sp.ImmutableMatrix:
        """The derived Jacobian matrix, in symbols."""
        return self.system.jacobian

    @property
    def parameter_vector(self) -> Array:
        return np.array(list(self.parameters.values()), dtype=float)

    @property
    def initial_vector(self) -> Array:
        return np.array(list(self.initial.values()), dtype=float)

    def named(self, state: Array) -> dict[str, float]:
        """A vector of states as a mapping from their names."""
        return {name: float(value) + 0.0 for name, value in zip(self.states, state, strict=True)}

    def with_values(self, values: Mapping[str, float | str] | None = None, /, **named: float | str) -> "Model":
        """A copy with other values of parameters, or initial values of states."""
        parameters, initial = dict(self.parameters), dict(self.initial)
        for name, value in {**(values or {}), **named}.items():
            if name not in parameters and name not in initial:
                raise unknown("parameter or state", str(name), [*parameters, *initial])
            (parameters if name in parameters else initial)[name] = number(value, f"the value of {name}")
        return replace(self, parameters=parameters, initial=initial)

    def table(self) -> Table:
        """The parameters and initial values, with all their digits."""
        values = [(name, name, value) for name, value in self.parameters.items()]
        values += [(name, f"{name}(0)", value) for name, value in self.initial.items()]
        rows = [(shown, f"{value:.16g}", self.labels.get(name, "")) for name, shown, value in values]
        return Table(("name", "value", "meaning"), rows)

    def __repr__(self) -> str:
        lines = [printable(self.title), *(f"{name}' = {f}" for name, f in self.equations.items())]
        return "\n".join(filter(None, [*lines, assignments(self.parameters, 16)]))

    def _repr_latex_(self) -> str:
        rows = (rf"\frac{{d{latex_name(state)}}}{{dt}} &= {latex(f)}" for state, f in self.equations.items())
        return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"
