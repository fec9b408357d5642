"""A panel of sliders for a model, in Jupyter. The kernel sends numbers, and bqplot draws them in the browser."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from ecoepi.model import Model

if TYPE_CHECKING:
    from ecoepi.display.explorer.panel import Explorer

HEADLESS = "ECOEPI_HEADLESS"  # set where no browser is attached, so that no widget is stored in a notebook
DESCRIPTION = "An explorer with sliders. It runs in JupyterLab: make lab"


class _Unshown:
    """Stands for an explorer where there is no browser. The widgets take seconds to load and build, so that waits
    until one of them is asked for."""

    def __init__(self, presets: Mapping[str, tuple[Model, float]]) -> None:
        self._presets = presets

    @cached_property
    def _explorer(self) -> "Explorer":
        from ecoepi.display.explorer.panel import Explorer

        return Explorer(self._presets)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as Jupyter's search for a way to show it
            raise AttributeError(name)
        return getattr(self._explorer, name)

    def __repr__(self) -> str:
        return DESCRIPTION


def explore(
    model: Model, presets: Mapping[str, Model | tuple[Model, float]] | None = None, t_end: float = 200.0
) -> "Explorer":
    """Sliders for a model, beside its trajectories, portrait, bifurcation diagram and long-term behaviour.

    `presets` names further settings, each a model, or a model with its time span.
    """
    settings = {"Model as given": model, **(presets or {})}
    unshown = _Unshown({name: (item, t_end) if isinstance(item, Model) else item for name, item in settings.items()})
    return cast("Explorer", unshown) if os.environ.get(HEADLESS) else unshown._explorer
