"""A panel of sliders for a model, in Jupyter.

The browser sends a slider's next value only when the last has been dealt with, so no backlog builds up.
"""

import html
import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as widgets

from ecoepi.display.view import Canvas
from ecoepi.errors import EcoepiError, InputError
from ecoepi.expressions import number
from ecoepi.model import Model
from ecoepi.results import Table

HEADLESS = "ECOEPI_HEADLESS"  # set where no browser is attached, so that no widget is stored in a notebook
_TIME = "time span"
_STEPS = 200


class _Control(widgets.HBox):
    """A slider, and a box that holds the exact value. The slider is logarithmic around a positive value."""

    def __init__(self, name: str, meaning: str, changed: Callable[[], None]) -> None:
        self.slider = widgets.IntSlider(0, -_STEPS, _STEPS, readout=False, layout={"width": "130px"})
        self.box = widgets.Text(continuous_update=False, layout={"width": "105px"})
        meaning = html.escape(meaning)
        text = f'<span class="mathjax_ignore" title="{meaning}"><b>{html.escape(name)}</b> {meaning}</span>'
        caption = widgets.HTML(text, layout={"width": "290px", "height": "28px", "overflow": "hidden"})
        super().__init__([caption, self.slider, self.box])
        self.add_class("ecoepi-control")
        self.name, self._changed, self._centre, self._quiet = name, changed, 1.0, False
        self.slider.observe(self._slid, "value")
        self.box.observe(self._typed, "value")

    def reset(self, value: float) -> None:
        """Show a value in the middle of the slider, without a redraw."""
        self._centre, self._quiet = value, True
        self.box.value, self.slider.value = f"{value:.16g}", 0
        self._quiet = False

    def _slid(self, change: Any) -> None:
        if not self._quiet:
            share = change.new / _STEPS
            value = (
                self._centre * 10**share if self._centre > 0 else self._centre + share * 2 * (abs(self._centre) or 1)
            )
            self._quiet = True
            self.box.value = f"{value:.4g}" if share else f"{value:.16g}"
            self._quiet = False
            self._changed()

    def _typed(self, change: Any) -> None:
        if self._quiet:
            return
        try:
            value = number(change.new, self.name)
        except InputError:
            return self._changed()  # the redraw reads the box, and shows the message
        if self._centre > 0 and 0.1 <= value / self._centre <= 10:
            self._quiet = True
            self.slider.value = round(_STEPS * math.log10(value / self._centre))
            self._quiet = False
        else:
            self.reset(value)
        self._changed()


class Explorer(widgets.VBox):
    """`model` is the setting on show."""

    def __init__(self, presets: Mapping[str, tuple[Model, float]]) -> None:
        self._presets, self._canvas = presets, Canvas()
        self.controls: dict[str, _Control] = {}
        self.menu = widgets.Dropdown(options=list(presets), description="Setting")
        self.plane = [widgets.Dropdown(description=text, layout={"width": "170px"}) for text in ("Portrait", "against")]
        self.reset, self.button = (widgets.Button(description="Reset"), widgets.Button(description="Show the Python"))
        self.image = widgets.Image(format="png", layout={"max_width": "840px", "width": "100%"})
        self.readout, self.table, self.code = (widgets.HTML() for _ in range(3))
        self.readout.add_class("ecoepi-readout")
        self._sliders = widgets.Box(layout={"flex_flow": "row wrap"})
        top = widgets.Box([self.menu, *self.plane, self.reset, self.button], layout={"flex_flow": "row wrap"})
        super().__init__([top, self.code, self.image, self.readout, self._sliders, self.table])
        self._loading = False
        self._load()
        self.menu.observe(self._load, "value")
        self.reset.on_click(self._load)
        self.button.on_click(self._show_code)
        for choice in self.plane:
            choice.observe(self._redraw, "value")

    def _load(self, event: Any = None) -> None:
        self.model, self.t_end = self._presets[self.menu.value]
        values = {**self.model.parameters, **self.model.initial, _TIME: self.t_end}
        self._loading = True
        if list(self.controls) != list(values):
            names = {name: f"{name}(0)" if name in self.model.initial else name for name in values}
            self.controls = {
                name: _Control(names[name], self.model.labels.get(name, ""), self._redraw) for name in values
            }
            self._sliders.children = list(self.controls.values())
            for choice, first in zip(self.plane, (0, -1), strict=True):
                choice.options = self.model.states
                choice.value = self.model.states[first]
        for name, value in values.items():
            self.controls[name].reset(value)
        self._loading = False
        self._redraw()

    def _redraw(self, event: Any = None) -> None:
        if self._loading:
            return
        try:
            values = {name: control.box.value for name, control in self.controls.items()}
            t_end = number(values.pop(_TIME), f"the {_TIME}")
            model = self.model.with_values(values)
            view = self._canvas.view(model, t_end, tuple(choice.value for choice in self.plane))
        except EcoepiError as error:
            self.readout.value = Table(
                (), [], [f"No solution: {error}. The plot is that of the last values that had one."]
            )._repr_html_()
            return
        self.model, self.t_end = model, t_end
        self.image.value, self.table.value = view.png, view.equilibria._repr_html_()
        self.readout.value = f"<b>{Table((), [], [view.readout])._repr_html_()}</b>"
        if self.code.value:
            self._show_code()

    def python(self) -> str:
        """The line that draws the trajectories on show."""
        model = self.model
        source = f"ecoepi.load({model.source!r})" if model.source else "model"
        values = {**model.parameters, **model.initial}
        return f"ecoepi.simulate({source}.with_values({values!r}), t_end={self.t_end!r}).plot()"

    def _show_code(self, event: Any = None) -> None:
        self.code.value = (
            f'<code class="mathjax_ignore" style="user-select:all;line-height:1.4">{html.escape(self.python())}</code>'
        )

    def __repr__(self) -> str:
        return "An explorer with sliders. It runs in JupyterLab: make lab"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return {"text/plain": repr(self)} if os.environ.get(HEADLESS) else super()._repr_mimebundle_(**options)


def explore(
    model: Model, presets: Mapping[str, Model | tuple[Model, float]] | None = None, t_end: float = 200.0
) -> Explorer:
    """Sliders for a model, beside its trajectories, portrait, equilibria and long-term behaviour.

    `presets` names further settings, each a model, or a model with its time span.
    """
    settings = {"Model as given": model, **(presets or {})}
    return Explorer({name: (entry, t_end) if isinstance(entry, Model) else entry for name, entry in settings.items()})
