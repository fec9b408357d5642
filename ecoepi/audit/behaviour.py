"""Compares the behaviour that a caption describes with where runs end up."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ecoepi.audit.claims import CONTRADICTED, NOT_CHECKABLE, REPRODUCED, Finding
from ecoepi.audit.sampling import Sampler, Space, significant
from ecoepi.dynamics.attractors import Attractor, attractor
from ecoepi.errors import SolverError
from ecoepi.model import Model

ENDINGS = ("equilibrium", "cycle", "chaos", "collapse", "any")


@dataclass(frozen=True)
class Behaviour:
    """A kind of attractor, on which some states are `alive` and some `extinct`."""

    ends: str
    alive: tuple[str, ...]
    extinct: tuple[str, ...]

    def __str__(self) -> str:
        parts = (
            f"with {', '.join(self.alive)}" * bool(self.alive),
            f"without {', '.join(self.extinct)}" * bool(self.extinct),
        )
        return " ".join(filter(None, ["any attractor" if self.ends == "any" else self.ends, *parts]))

    def allows(self, survivors: tuple[str, ...]) -> bool:
        return set(self.alive) <= set(survivors) and not set(self.extinct) & set(survivors)

    def matches(self, found: Attractor) -> bool:
        kinds = ENDINGS[:3] if self.ends == "any" else (self.ends,)
        return found.kind in kinds and self.allows(found.survivors)


def ending(model: Model, effort: float = 1.0) -> Attractor:
    """The attractor, with a run that fails marked as undecided."""
    try:
        return attractor(model, effort=effort)
    except SolverError as error:
        return Attractor("undecided", dict(model.initial), 0.0, note=str(error))


def endings(space: Space, model: Model, starts: int) -> list[Attractor]:
    """Where runs end: from the model's own initial values, then from seeded ones in the domain."""
    samples = Sampler(space, sp.true, None).with_starts(space.blank(np.tile(model.parameter_vector, (starts, 1))))
    others = (model.with_values(model.named(start)) for start in significant(samples.start, 3))
    return [ending(model), *(ending(other, effort=0.1) for other in others)]


def judge(expected: Behaviour, found: list[Attractor], every: bool) -> Finding:
    """The behaviour is reproduced if some run shows it, or with `every`, if all do."""
    decided = [end for end in found if end.kind != "undecided"]
    matching = [end for end in decided if expected.matches(end)]
    against = [end for end in decided if not expected.matches(end)]
    holds = bool(matching) and not (every and against)
    if not holds and (not against or found[0].kind == "undecided"):
        return Finding(NOT_CHECKABLE, str(found[0]), "The run could not be classified.")
    shown, verdict = (matching[0], REPRODUCED) if holds else (against[0], CONTRADICTED)
    if len(found) == 1:
        return Finding(verdict, str(shown), "From the stated initial values.")
    kinds = Counter(
        f"{end.kind} of {', '.join(end.survivors) or 'nothing'}" if end.kind in ENDINGS[:3] else end.kind
        for end in found
    )
    spread = "; ".join(f"{count} {kind}" for kind, count in sorted(kinds.items()))
    return Finding(
        verdict, str(shown), f"{len(matching)} of {len(found)} initial values give what is described ({spread})."
    )
