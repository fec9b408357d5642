"""What the explorer shows for one setting, within the time that a slider move may take."""

import io
from contextlib import suppress
from dataclasses import dataclass

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ecoepi.display.portraits import portrait
from ecoepi.display.style import styled
from ecoepi.dynamics.attractors import attractor
from ecoepi.dynamics.equilibria import equilibria
from ecoepi.dynamics.trajectories import simulate
from ecoepi.errors import InputError
from ecoepi.model import Model
from ecoepi.results import Table

_EFFORT = 0.025


@dataclass(frozen=True)
class View:
    png: bytes
    readout: str
    equilibria: Table


class Canvas:
    """A figure with a fixed layout, which is faster to draw again than a new one."""

    @styled
    def __init__(self) -> None:
        self.figure = Figure(figsize=(8.4, 3.2), dpi=100)
        self.figure.subplots_adjust(0.08, 0.16, 0.98, 0.96, wspace=0.28)
        self.axes, self._canvas = self.figure.subplots(1, 2), FigureCanvasAgg(self.figure)

    @styled
    def view(self, model: Model, t_end: float, plane: tuple[str, ...]) -> View:
        """Raises `EcoepiError` if the values have no solution, and leaves the canvas ready for the next."""
        run, found, table = (simulate(model, t_end, 3001), None, Table((), [], ["A forced model has no equilibria."]))
        with suppress(InputError):
            found = equilibria(model, budget=0)
            table = found.table()
        ending = attractor(model, effort=_EFFORT)
        for ax in self.axes:
            for artist in (*ax.lines, *ax.collections, *ax.patches, *ax.texts):
                artist.remove()
            ax.relim()
            ax.set_autoscale_on(True)
        run.plot(self.axes[0])
        self.axes[1].set_visible(len(set(plane)) == 2)
        if len(set(plane)) == 2:
            portrait(run, " ".join(plane), self.axes[1], found=found)
        self._canvas.draw()
        Image.frombuffer("RGBA", self._canvas.get_width_height(), bytes(self._canvas.buffer_rgba())).convert(
            "RGB"
        ).save(stream := io.BytesIO(), "png", compress_level=1)
        hint = "; ecoepi.attractor(model) looks for longer" * (ending.kind == "undecided" and found is not None)
        return View(stream.getvalue(), " ".join([f"Long run: {ending}{hint}.", *run.notes]), table)
