"""Runs that advance together, and their SciPy implementation."""

import numpy as np

from ecoepi.codegen import Array
from ecoepi.dynamics.coordinates import Coordinates
from ecoepi.dynamics.flow import Flow
from ecoepi.dynamics.trajectories import integrate
from ecoepi.errors import EcoepiError
from ecoepi.model import Model


class Batch:
    """Runs that share their coordinates. `values[run]` holds the parameters, then the initial values.

    A run that has collapsed or failed gives NaN from then on. `work` counts steps, or their like.
    """

    engine = ""

    def __init__(self, model: Model, coordinates: Coordinates, values: Array, t_end: float) -> None:
        self.model, self.coordinates, self.values, self.t_end = model, coordinates, values, t_end
        self.collapsed = np.full(len(values), np.inf)
        self.errors = np.full(len(values), "", dtype=object)
        self.work = 0

    def advance(self, times: Array) -> Array:
        """The coordinates u[run, time, coordinate]. `times` starts where the last call ended."""
        raise NotImplementedError


class ScipyBatch(Batch):
    engine = "scipy"

    def __init__(self, model: Model, coordinates: Coordinates, values: Array, t_end: float) -> None:
        super().__init__(model, coordinates, values, t_end)
        self._running: dict[int, tuple[Flow, Array]] = {}
        for run, row in enumerate(values):
            try:
                flow = Flow(model.with_values(dict(zip([*model.parameters, *model.states], row, strict=True))))
                self._running[run] = (flow, flow.start)
            except EcoepiError as error:
                self.errors[run] = str(error)

    def advance(self, times: Array) -> Array:
        u = np.full((len(self.values), len(times), len(self.coordinates.moving)), np.nan)
        for run in list(self._running):
            flow, start = self._running.pop(run)
            try:
                stretch = integrate(flow, start, times)[0]
            except EcoepiError as error:
                self.errors[run] = str(error)
                continue
            self.work = max(self.work, flow.evaluations // 25)
            if stretch.collapse:
                u[run, : len(stretch.u) - 1], self.collapsed[run] = stretch.u[:-1], stretch.collapse.time
            else:
                u[run], self._running[run] = stretch.u, (flow, stretch.u[-1])
        return u
