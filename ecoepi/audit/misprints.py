"""Could a contradicted figure come from one misprinted value?

Each parameter is varied alone over two decades either way. A value is a candidate if it has a fitting
equilibrium: a stable one, or for a cycle one that repels in two directions. Candidates are then simulated,
the nearest first. A cycle that surrounds only stable equilibria is therefore missed.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp

from ecoepi.audit.behaviour import Behaviour, ending
from ecoepi.audit.claims import Claim
from ecoepi.audit.notation import Point
from ecoepi.audit.outcomes import eigenvalues
from ecoepi.audit.sampling import Sampler, Space, significant
from ecoepi.dynamics.attractors import Attractor
from ecoepi.model import Model
from ecoepi.results import Plottable, Table, assignments

_PER_DECADE, _RUNS = 40, 60


@dataclass(frozen=True, repr=False)
class Misprint(Plottable):
    """`model` shows the behaviour, after the `changes`; it is None if nothing tried does.

    `single` is true if one changed value does it, and false for values of the user's own. `numbers` are the
    figure's printed values, checked again on that model.
    """

    claim: Claim
    model: Model | None
    changes: Mapping[str, float]
    single: bool
    attractor: Attractor | None = None
    numbers: tuple[Claim, ...] = ()
    exhaustive: bool = True

    def __str__(self) -> str:
        if self.single:
            ((name, value),) = self.changes.items()
            before = self.claim.source[0].parameters[name]
            return f"the nearest single change is {name} = {value:g}, in place of {before:g}"
        none = "no change of one value by up to a factor of 100 " + (
            "gives it" if self.exhaustive else "was found to give it"
        )
        return f"{none}; our own {assignments(self.changes)} does" if self.model else none

    def table(self) -> Table:
        rows = [(c.claim, c.printed, c.computed, c.verdict) for c in self.numbers]
        notes = [
            f"{self.claim.where}, {self.claim.printed}: {self}.",
            *([f"Long run there: {self.attractor}."] if self.model else []),
        ]
        if self.model and not rows:
            notes.append("The paper prints no number for this figure to compare.")
        return Table(("printed value", "printed", "there", "verdict there"), rows, notes)


def _candidates(space: Space, model: Model, expected: Behaviour) -> Iterator[dict[str, float]]:
    steps = np.arange(1, 2 * _PER_DECADE + 1) / _PER_DECADE
    changes = [
        (k, 10 ** (sign * step)) for step in steps for k in np.flatnonzero(model.parameter_vector) for sign in (1, -1)
    ]
    p = np.tile(model.parameter_vector, (len(changes), 1))
    for row, (k, factor) in enumerate(changes):
        p[row, k] = significant(np.array(p[row, k] * factor), 3)
    if expected.ends in ("collapse", "any"):
        samples = space.blank(p)
        fitting = space.meets(space.assumed, samples)
    else:
        choices = (
            [True] if x in expected.alive else [False] if x in expected.extinct else [False, True] for x in model.states
        )
        sampler = Sampler(space, sp.true, Point("", faces=tuple(product(*choices))))
        samples = sampler.locate(p, tries=8)
        growing = (eigenvalues(sampler, samples, careful=False).real >= 0).sum(axis=1)
        fitting = growing == 0 if expected.ends == "equilibrium" else growing >= 2
    for values in dict.fromkeys(map(tuple, samples.p[fitting])):
        pairs = zip(model.parameters.items(), values, strict=True)
        yield {name: float(new) for (name, old), new in pairs if new != old}


def search(
    space: Space, claim: Claim, own: Mapping[str, float], numbers: Callable[[Model], tuple[Claim, ...]]
) -> Misprint:
    model, expected = claim.source
    candidates = [change for change in _candidates(space, model, expected) if change]
    # The nearest are all tried. Of a long list, the rest are thinned out.
    tried = candidates[: _RUNS // 2] + candidates[_RUNS // 2 :: max(1, -(-2 * len(candidates) // _RUNS) - 1)]
    for changes in [*tried, *([own] if own else [])]:
        changed = model.with_values(changes)
        if expected.matches(found := ending(changed, effort=0.25)):
            return Misprint(
                claim, changed, changes, changes is not own, found, numbers(changed), len(tried) == len(candidates)
            )
    return Misprint(claim, None, {}, False, exhaustive=len(tried) == len(candidates))
