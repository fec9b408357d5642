"""What a bifurcation diagram is made of."""

from dataclasses import dataclass
from typing import Any

from ecoepi.codegen import Array


@dataclass(frozen=True)
class Bifurcation:
    """`kind` is "fold", "branch" or "hopf" for equilibria, and for cycles "cycle-fold", "period-doubling",
    "torus" or "cycle-branch", where another cycle splits off, as when a population invades.

    `first_lyapunov` is Kuznetsov's l1 = Re(c1)/omega with <q,q> = <p,q> = 1; below zero is supercritical.
    For a cycle, `state` is one of its points.
    """

    kind: str
    value: float
    state: dict[str, float]
    omega: float | None = None
    first_lyapunov: float | None = None
    period: float | None = None
    extremes: dict[str, tuple[float, float]] | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria `states[point, state]` at `values`. `stable[k]` holds between points k and k + 1.

    `ends` says why the branch ends on each side: "range", "boundary" (of the orthant), "unbounded",
    "closed", or, with a note in the diagram, "stalled" or "too long". A `degenerate` branch has an
    eigenvalue on the imaginary axis all along.
    """

    values: Array
    states: Array
    stable: Array
    ends: tuple[str, ...]
    degenerate: bool = False


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit. `multipliers` are the Floquet multipliers without the trivial one."""

    value: float
    period: float
    least: Array
    greatest: Array
    multipliers: Array
    state: Array

    @property
    def stable(self) -> bool:
        return bool((abs(self.multipliers) < 1).all())


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """The cycles born at `origin`. `end` is "range", "period" (it grows without bound), "hopf",
    "period-doubling", "boundary", "unbounded", or, with a note in the diagram, "stalled" or "too long"."""

    origin: Bifurcation
    cycles: tuple[Cycle, ...]
    end: str
    solve_at: Any = None
