"""What a theorem's conclusion speaks of, computed for samples: stability, and where a run ends.

Each has a second, `careful` method, with which a counterexample is confirmed.
"""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ecoepi.audit.degenerate import stays
from ecoepi.audit.notation import GLOBAL, LOCAL
from ecoepi.audit.radau import radau
from ecoepi.audit.sampling import Sampler, Samples
from ecoepi.codegen import Array
from ecoepi.dynamics.attractors import attractor
from ecoepi.dynamics.conservation import level_directions
from ecoepi.dynamics.continuation.normal_form import first_lyapunov
from ecoepi.dynamics.flow import Flow
from ecoepi.dynamics.newton import ABSENT
from ecoepi.dynamics.polynomials import precise
from ecoepi.errors import BlowUpError, EcoepiError
from ecoepi.model import Model

_EFFORT = 0.02


def eigenvalues(sampler: Sampler, samples: Samples, careful: bool) -> Array:
    """A row of eigenvalues for each sample, with the parts that are round-off set to 0."""
    basis = level_directions(sampler.totals)
    jacobians = (
        basis.T @ sampler.model.system.jacobian_at(np.where(samples.x == 0, ABSENT, samples.x), samples.p) @ basis
    )
    defined = np.abs(jacobians).max(axis=(1, 2), initial=0) < 1e25
    values = np.full(jacobians.shape[:2], np.nan, dtype=complex)
    if careful:
        for row in np.flatnonzero(defined):
            values[row] = precise.eig(precise.matrix(jacobians[row].tolist()))[0]
    else:
        values[defined] = np.linalg.eigvals(jacobians[defined])
    diagonal = np.abs(np.diagonal(jacobians, axis1=1, axis2=2)).max(axis=1, keepdims=True)
    noise = 1e-11 * np.maximum(np.abs(values).max(axis=1, keepdims=True), diagonal)
    return values.real * ~(np.abs(values.real) <= noise) + 1j * values.imag * (np.abs(values.imag) > 1e4 * noise)


def outcomes(sampler: Sampler, samples: Samples, wanted: Collection[str], careful: bool = False) -> tuple[Array, Array]:
    """The columns of LOCAL and GLOBAL, and the long-run states. NaN is undecided, or was not wanted."""
    found = {name: np.full(len(samples), np.nan) for name in (*LOCAL, *GLOBAL)} | {"count": samples.count}
    ends = np.full_like(samples.x, np.nan)
    if set(wanted) & set(LOCAL[1:]):
        values = eigenvalues(sampler, samples, careful)
        growth, frequency = values.real.max(axis=1), np.where(values.real == 0, values.imag, 0).max(axis=1)
        found["zero_eigenvalues"] = (values == 0).sum(axis=1) + 0 * growth
        found["_hopf"], found["_stable"] = (frequency > 0) + 0 * growth, (growth < 0) + 0 * growth
        system = sampler.model.system
        for row in np.flatnonzero(frequency > 0) if {"l1", "_stable"} & set(wanted) else ():
            found["l1"][row] = first_lyapunov(system, samples.x[row], samples.p[row], frequency[row]) or np.nan
        if "_stable" in wanted:
            hopf, flat = (growth == 0) & (frequency > 0), (growth == 0) & (frequency == 0)
            found["_stable"][hopf] = (found["l1"][hopf] < 0) + 0 * found["l1"][hopf]
            found["_stable"][flat] = stays(
                sampler.model, samples.x[flat], samples.p[flat], np.abs(values[flat]).max(axis=1), careful
            )
    for k in range(len(samples)) if set(wanted) & {*GLOBAL, "ends"} else ():
        with suppress(EcoepiError):
            ends[k], least, steady = _long_run(sampler.space.model_of(samples, k), careful)
            gap = np.abs(ends[k] - samples.x[k]) <= 1e-3 * np.abs(samples.x[k]) + 1e-9 * np.abs(samples.x[k]).max()
            found["_attracts"][k], found["_persists"][k] = steady and gap.all(), (least > 0).all()
            found["_bounded"][k] = np.isfinite(ends[k]).all()
    return np.array(list(found.values())).T, ends


def _long_run(model: Model, careful: bool) -> tuple[Array, Array, bool]:
    """A state on the attractor, each state's least value there, and whether it is an equilibrium."""
    try:
        found = attractor(model, effort=_EFFORT)
    except BlowUpError:
        found = None
    if found and found.kind == "undecided":
        raise EcoepiError(found.note)
    blown = np.full(len(model.states), np.inf), np.zeros(1), False
    if not careful or (found and (found.kind == "collapse" or not found.time)):
        return (
            (
                np.array(list(found.state.values())),
                np.array(list(found.extremes.values()))[:, 0],
                found.kind == "equilibrium",
            )
            if found
            else blown
        )
    flow, huge = Flow(model), 1e9 * max(1.0, np.abs(model.initial_vector).max())
    times, path, blew_up = radau(
        flow.rates, flow.start, 1.5 * found.time if found else 1e9,
        lambda u: np.abs(flow.coordinates.decode(u)).max() > huge, steps=50_000, rtol=1e-7, atol=1e-9,
    )  # fmt: skip
    if blew_up:
        return blown
    if not found:
        raise EcoepiError("only one of the two integrators blows up")
    x = flow.coordinates.decode(path)
    late = x[np.searchsorted(times, found.time) - 1 :]
    late = late * (np.abs(late).max(axis=0) > 1e-6 * np.abs(x).max(axis=0))
    return late[-1], late.min(axis=0), bool((np.ptp(late, axis=0) <= 1e-2 * np.abs(late[-1])).all())
