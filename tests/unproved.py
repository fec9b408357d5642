"""Theorems that go straight to the search, past the prover, and a model to state them on."""

import ecoepi
from ecoepi.audit.searching import theorems

ROSENZWEIG = {"x": "x*(1 - x/K) - x*y/(h + x)", "y": "e*x*y/(h + x) - m*y"}
HOPF = "2*m*h/(e - m) + h"  # the K at which it loses stability


def theorem(model, then, at="", given="", iff="", parameter="", let=None, **options):
    audit = ecoepi.Audit(model, **options)
    audit.let(let)
    read, point = audit._notation.condition, audit._notation.point(at) if at else None
    return theorems.Theorem(audit._space, read(given), read(then), point, read(iff) if iff else None, "", parameter)


def verdict(*arguments, samples=100, **options):
    return theorem(*arguments, **options).check(samples).verdict
