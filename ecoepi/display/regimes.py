"""Regime maps and orbit diagrams."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from ecoepi.codegen import Array
from ecoepi.display.diagrams import draw_curves
from ecoepi.display.style import HALO, INK, axes, colours, label, math, name_panel, plain, styled
from ecoepi.dynamics.continuation.curves import BifurcationCurves
from ecoepi.dynamics.sweeps.result import Sweep
from ecoepi.errors import InputError
from ecoepi.model import Model, listed
from ecoepi.results import draw

# From Paul Tol's colour-blind safe schemes: cool for steady states, and warm for cycles.
_FILLS = {
    "steady": ("#BBCCEE", "#77AADD", "#CCDDAA", "#44BB99", "#CCEEFF", "#BBCC33", "#8c8cd0", "#99DDFF"),
    "cycling": ("#EE8866", "#EEDD88", "#FFAABB", "#CC6677"),
    "collapsed": ("#AA8899",),
    "unsettled": ("#EEEEEE",),
    "failed": ("#555555",),
}


@draw.register(Sweep)
@styled
def plot(
    result: Sweep,
    ax: Any = None,
    *,
    state: str = "",
    curves: BifurcationCurves | None = None,
    marks: Mapping[str, Model] | None = None,
    title: str = "",
) -> Any:
    """Over two names, a regime map, with bifurcation `curves` and the `marks` of named settings on it.
    Over one, an orbit diagram of a `state`."""
    if len(result.grid) > 2:
        raise InputError(f"a plot shows a sweep over one or two names, and this has {len(result.grid)}")
    model, ax = result.model, axes(ax)
    if len(result.grid) == 2:
        keys = _map(result, ax) | (draw_curves(curves, ax, list(result.grid)) if curves else {})
        _mark(ax, list(result.grid), marks or {})
        ax.legend(keys.values(), keys, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    else:
        _orbits(result, ax, *listed([state or model.states[0]], "state", model.states))
    for letter, (name, values) in zip("xy", result.grid.items(), strict=False):
        ax.set(**{f"{letter}label": "Initial value: " * (name in model.states) + label(model, name)})
        if _geometric(values):
            ax.set(**{f"{letter}scale": "log"})
            if values.max() < 200 * values.min():
                axis = getattr(ax, f"{letter}axis")
                axis.set(
                    major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter()
                )
        if len(result.grid) == 2:
            ax.set(**{f"{letter}lim": _edges(np.sort(values))[[0, -1]]})
    name_panel(ax, title)
    return ax


def _geometric(values: Array) -> bool:
    positive = len(values) > 2 and values.min() > 0 and values.max() > 5 * values.min()
    return bool(positive and np.allclose(np.diff(np.log(values), 2), 0, atol=1e-6))


def _edges(values: Array) -> Array:
    if _geometric(values):
        return np.exp(_edges(np.log(values)))
    half = np.diff(values) / 2 if len(values) > 1 else np.array([0.5])
    return np.r_[values[0] - half[0], values[:-1] + half[: len(values) - 1], values[-1] + half[-1]]


def _map(result: Sweep, ax: Any) -> dict[str, Any]:
    across, up = result.grid.values()
    labels = result.labels[np.ix_(across.argsort(), up.argsort())]
    kinds = sorted(set(labels.flat), key=lambda text: (list(_FILLS).index(text.partition(":")[0]), len(text), text))
    fills, keys = list[str](), {}
    for kind in kinds:
        regime, _, survivors = kind.partition(": ")
        choices = _FILLS[regime]
        fills.append(choices[sum(fill in choices for fill in fills) % len(choices)])
        names = "nothing" if survivors == "none" else ", ".join(map(math, filter(None, survivors.split(", "))))
        keys[f"{regime}: {names}".rstrip(": ")] = Patch(color=fills[-1])
    cells = np.vectorize(kinds.index)(labels).T
    ax.pcolormesh(
        _edges(np.sort(across)),
        _edges(np.sort(up)),
        cells,
        cmap=ListedColormap(fills),
        vmin=-0.5,
        vmax=len(kinds) - 0.5,
        rasterized=True,
    )
    return keys


def _mark(ax: Any, names: list[str], marks: Mapping[str, Model]) -> None:
    for k, (text, model) in enumerate(marks.items()):
        where = [{**model.parameters, **model.initial}[name] for name in names]
        ax.plot(*where, "o", color="white", markeredgecolor=INK, markersize=5, zorder=5)
        ax.annotate(
            plain(text),
            where,
            (0, -12 if k % 2 else 6),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            zorder=6,
            path_effects=HALO,
        )


def _orbits(result: Sweep, ax: Any, name: str) -> None:
    """Each run's peaks in the second half of its time, or its last value if it has none."""
    (values,), k = result.grid.values(), result.model.states.index(name)
    if "states" in result.arrays:
        x = result.states[:, len(result.t) // 2 :, k]
        peaks, last = (np.where((x[:, 1:-1] > x[:, :-2]) & (x[:, 1:-1] >= x[:, 2:]), x[:, 1:-1], np.nan), x[:, -1])
    else:
        peaks, last = result.peaks[:, k], result.greatest[:, k]
    heights = np.c_[peaks, np.where(np.isfinite(peaks).any(axis=1), np.nan, last)]
    run, column = np.nonzero(np.isfinite(heights))
    ax.plot(values[run], heights[run, column], ".", markersize=2, color=colours(result.model)[name], rasterized=True)
    ax.set_ylabel(f"{label(result.model, name)}: peaks or steady value")
    if (lost := ~np.isfinite(heights).any(axis=1)).any():
        ax.plot(values[lost], np.zeros(lost.sum()), "x", color=INK, markersize=3, label="collapsed or failed")
        ax.legend()
