"""What remains of a model once its one-off events and switches, such as a lockdown, have passed."""

from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from ecoepi.model import Model
from ecoepi.symbols import TIME


def lasting(model: Model) -> tuple[Model, float]:
    """The model without events at given times and conditions such as t > 50, and the time of the last of those."""
    if not model.events and not model.system.forced:
        return model, 0.0
    changing = {target for event in model.events for target in event.targets}
    pairs = zip(model.system.parameters, model.parameters.values(), strict=True)
    values = {parameter: sp.Float(value) for parameter, value in pairs if parameter not in changing}
    times = [float(time.xreplace(values)) for event in model.events for time in event.at]
    formulas = [*model.equations.values(), *(formula for event in model.events for formula in event.formulas)]
    outcomes: dict[Any, Any] = {}
    for condition in {condition for formula in formulas for condition in formula.atoms(Relational)}:
        gap = (condition.lhs - condition.rhs).xreplace(values)
        slope = gap.diff(TIME)
        if gap.free_symbols == {TIME} and gap.is_polynomial(TIME) and slope.is_number and slope != 0:
            times.append(float(-gap.xreplace({TIME: sp.S.Zero}) / slope))
            outcomes[condition] = condition.func(slope, 0)  # in the end, the gap has the sign of its slope
    events = [event.mapped(lambda formula: formula.xreplace(outcomes)) for event in model.events if not event.at]
    remaining = replace(
        model,
        equations={name: equation.xreplace(outcomes) for name, equation in model.equations.items()},
        events=tuple(event for event in events if event.when not in (sp.true, sp.false)),
    )
    return remaining, max([0.0, *times])
