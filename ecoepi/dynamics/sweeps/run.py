"""Cuts a grid into chunks, runs them, and gathers the results."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
from tqdm import tqdm

from ecoepi.codegen import Array
from ecoepi.dynamics.coordinates import coordinates
from ecoepi.dynamics.sweeps.batches import Batch, ScipyBatch
from ecoepi.dynamics.sweeps.regimes import observe
from ecoepi.dynamics.sweeps.result import Sweep
from ecoepi.dynamics.sweeps.taylor import GIVEN_UP, TaylorBatch, batch_size, obstacle
from ecoepi.dynamics.sweeps.workers import Work, cores, on_cluster, on_this_machine, shared_array
from ecoepi.dynamics.trajectories import time_grid
from ecoepi.errors import InputError, unknown
from ecoepi.expressions import number
from ecoepi.model import Model

MAX_NUMBERS = 1_000_000_000
_FAST_CHUNK, _SLOW_CHUNK = 64, 16  # runs that go to a worker together

Arrays = dict[str, Array]


def sweep(
    model: Model,
    grid: Mapping[str, Sequence[float] | Array],
    t_end: float = 1000.0,
    points: int = 1001,
    *,
    keep: str = "trajectories",
    engine: str = "auto",
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Sweep:
    """Run a model for every combination of the values in `grid`, which names parameters or states.

    `keep="regimes"` keeps each run's long-term regime and extremes, in memory that does not grow with
    `t_end`. `engine` is "auto", "heyoka" or "scipy". A sweep that takes a while uses `workers`
    processes, by default one for each core; with a Dask `client` the chunks run on its cluster. A run that fails
    is marked, and the others go on. `progress` shows a bar once a sweep has taken two seconds.
    """
    for kind, value, known in (
        ("choice of what to keep", keep, ("trajectories", "regimes")),
        ("engine", engine, ("auto", "heyoka", "scipy")),
    ):
        if value not in known:
            raise unknown(kind, value, known)
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, and is {workers}")
    times, axes = time_grid(t_end, points if keep == "trajectories" else 2), _checked(model, grid)
    shape = tuple(map(len, axes.values()))
    if prod(shape) * len(model.states) * max(len(times), 40) > MAX_NUMBERS:
        raise InputError(f'{prod(shape)} runs are too many to hold; use a coarser grid, fewer points or keep="regimes"')
    note = "" if engine == "scipy" else obstacle(model.system) or ""
    if note and engine == "heyoka":
        raise InputError(f"heyoka cannot run this sweep: {note}")
    names = [*model.parameters, *model.states]
    values = np.tile(np.r_[model.parameter_vector, model.initial_vector], (prod(shape), 1))
    for name, column in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True):
        values[:, names.index(name)] = column.ravel()
    fast = engine != "scipy" and not note
    work = partial(_run_chunk, model, times, keep, fast)
    chunks, arrays = list(_chunks(values[:, len(model.parameters) :], _FAST_CHUNK if fast else _SLOW_CHUNK)), Arrays()
    if client is not None:
        results = on_cluster(work, [values[rows] for rows in chunks], client)
    else:
        workers = min(workers or cores(), len(chunks))
        if keep == "trajectories":
            arrays["states"] = shared_array((len(values), len(times), len(model.states)), workers)
        results = on_this_machine(partial(_in_place, work, values, arrays.get("states")), chunks, workers)
    with tqdm(total=len(values), unit="run", delay=2, leave=False, disable=not progress, file=sys.stderr) as bar:
        for rows, parts in zip(chunks, results, strict=True):
            for where, part in parts:
                for key, array in part.items():
                    if key not in arrays:
                        arrays[key] = np.empty((len(values), *array.shape[1:]), dtype=array.dtype)
                    arrays[key][rows[where]] = array
            bar.update(len(rows))
    arrays = {key: array.reshape(*shape, *array.shape[1:]) for key, array in arrays.items()}
    return Sweep(model, axes, times, arrays, f"SciPy ran because {note}." if note else "")


def _checked(model: Model, grid: Mapping[str, Sequence[float] | Array]) -> Arrays:
    if not grid:
        raise InputError("a sweep needs at least one parameter or state to vary")
    axes = {}
    for name, values in grid.items():
        if np.ndim(values) != 1 or not len(values):
            raise InputError(f"the values of {name} must be a list of at least one number")
        axes[name] = np.array([number(value, f"each value of {name}") for value in values])
        model.with_values({name: axes[name].min()})
    return axes


def _split(rows: Array, size: int) -> list[Array]:
    return np.split(rows, range(size, len(rows), size))


def _chunks(starts: Array, size: int) -> Iterator[Array]:
    """Rows whose initial values give the same coordinates. They do not depend on who runs them."""
    kinds = np.c_[np.sign(starts), np.floor(np.log10(np.abs(starts) + (starts == 0)) / 3)]
    groups = np.unique(kinds, axis=0, return_inverse=True)[1] if np.ptp(kinds, axis=0).any() else np.zeros(len(starts))
    for group in np.unique(groups):
        yield from _split(np.flatnonzero(groups == group), size)


def _in_place(work: Work, values: Array, states: Array | None, rows: Array) -> list[tuple[Array, Arrays]]:
    """Do a chunk's work, and store its trajectories at once: a pipe would take longer than the runs."""
    parts = work(values[rows])
    if states is not None:
        for where, part in parts:
            states[rows[where]] = part.pop("states")
    return parts


def _run_chunk(model: Model, times: Array, keep: str, fast: bool, values: Array) -> list[tuple[Array, Arrays]]:
    """Rows of the chunk with their results. A later entry replaces an earlier one."""
    model = model.with_values(dict(zip(model.states, values[0, len(model.parameters) :], strict=True)))
    shared, parts = coordinates(model), []
    for rows in _split(np.arange(len(values)), batch_size(shared)):
        if fast and shared.moving:
            parts.append((rows, _run_batch(TaylorBatch(model, shared, values[rows], times[-1]), times, keep)))
            rows = rows[parts[-1][1]["error"] == GIVEN_UP]
        if len(rows):
            parts.append((rows, _run_batch(ScipyBatch(model, shared, values[rows], times[-1]), times, keep)))
    return parts


def _run_batch(batch: Batch, times: Array, keep: str) -> Arrays:
    with np.errstate(all="ignore"):
        kept = (
            observe(batch, times[-1])
            if keep == "regimes"
            else {"states": batch.coordinates.decode(batch.advance(times))}
        )
    if "states" in kept:
        for run in np.flatnonzero(np.isfinite(batch.collapsed) | (batch.errors != "")):
            kept["states"][run, times >= (0 if batch.errors[run] else batch.collapsed[run])] = np.nan
    collapse_time = np.where(np.isfinite(batch.collapsed), batch.collapsed, np.nan)
    return kept | {
        "error": batch.errors,
        "collapse_time": collapse_time,
        "engines": np.full(len(batch.values), batch.engine, dtype=object),
    }
