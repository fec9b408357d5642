"""Puts a theorem's conclusion to the test at samples."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ecoepi.audit.conclusion import Conclusion
from ecoepi.audit.local import fill_local
from ecoepi.audit.notation import LOCAL
from ecoepi.audit.outcomes import Care, Outcomes
from ecoepi.audit.runs import fill_runs
from ecoepi.audit.sampling import RECOUNT_TRIES, Sampler
from ecoepi.audit.space import Samples
from ecoepi.codegen import Array
from ecoepi.dynamics.equilibria import equilibria

SPECTRAL = frozenset(LOCAL) - {"count"}  # the outcomes that follow from the growth rates at the equilibrium
_EXACT_RECOUNTS = 30  # for each batch


@dataclass(frozen=True)
class Trial:
    """Samples come from `sampler`. `parameter` is the one in which a bifurcation is meant."""

    sampler: Sampler
    conclusion: Conclusion
    parameter: sp.Symbol | None = None

    @property
    def wanted(self) -> frozenset[str]:
        """The outcomes that the conclusion speaks of."""
        return self.conclusion.wanted

    def outcomes(self, samples: Samples, care: Care = Care.QUICK) -> Outcomes:
        """All that the conclusion needs to know of the samples."""
        outcomes, space = Outcomes.unknown(samples), self.sampler.space
        if self.wanted & SPECTRAL:
            fill_local(outcomes, self.sampler, samples, self.wanted, self.parameter, care)
        if self.conclusion.needs_runs:
            fill_runs(outcomes, space, samples, "ends" in self.wanted, care)
        return outcomes

    def holds(self, samples: Samples, care: Care = Care.QUICK) -> tuple[Array, Array]:
        """1 or 0 for each sample, or NaN where it is undecided; and the reasons for that."""
        outcomes = self.outcomes(samples, care)
        reasons = np.where(outcomes.reasons == "", "a formula of the conclusion has no value", outcomes.reasons)
        return self.conclusion.holds(samples, outcomes, many_digits=care is Care.SECOND), reasons

    def recounted(self, samples: Samples) -> Samples:
        """The samples, with each count that fails the conclusion made again, since a few guesses can miss an
        equilibrium: from many guesses, and then exactly until one stands."""
        failing = self.holds(samples)[0] == 0
        if not failing.any():
            return samples
        doubtful = samples[failing][: _EXACT_RECOUNTS * 4]
        again = self.sampler.with_starts(self.sampler.locate(doubtful.p, RECOUNT_TRIES, near=doubtful.x))
        failing_again = self.holds(again)[0] == 0
        result = samples[~failing] + again[~failing_again]
        for row in np.flatnonzero(failing_again)[:_EXACT_RECOUNTS]:
            exact = self.exactly(again.row(row))[0]
            result += exact
            if (self.holds(exact)[0] == 0).any():
                break
        return result

    def exactly(self, sample: Samples) -> tuple[Samples, bool]:
        """One sample with its equilibria found anew by `equilibria`, and whether that list is complete."""
        sampler, point = self.sampler, self.sampler.point
        if point is None or point.formula:
            return sample, False
        values = dict(zip(sampler.model.parameters, sample.p[0], strict=True))
        found = equilibria(sampler.space.steady.with_values(values))
        x = np.array([list(equilibrium.state.values()) for equilibrium in found]).reshape(-1, sample.x.shape[1])
        x = x[point.holds(x) & sampler.locator.in_domain(sample.p, x)] if len(x) else x
        count = float(len(x))
        if any(point.holds(np.array([list(line.samples[0].state.values())])).any() for line in found.continua):
            count = np.nan  # a line of equilibria is not counted
        x = x if len(x) else np.full_like(sample.x, np.nan)
        rows = replace(sample.repeated(len(x)), x=x, count=np.full(len(x), count))
        return rows[sampler.admits(rows) & sampler.admits_starts(rows)], found.complete
