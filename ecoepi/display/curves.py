"""Curves of bifurcations in two parameters, with the points where they meet."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ecoepi.codegen import Array
from ecoepi.display.style import HALO, INK, axes, label, name_panel, styled
from ecoepi.dynamics.continuation.curves import BifurcationCurves
from ecoepi.results import drawing

_CURVES: dict[str, tuple[str, Any]] = {"hopf": ("Hopf", "-"), "branch": ("branch point", "--"), "fold": ("fold", "-.")}
_POINTS = {
    "bogdanov-takens": ("BT", "s", "Bogdanov-Takens"),
    "cusp": ("CP", "^", "cusp"),
    "bautin": ("GH", "D", "Bautin"),
    "zero-hopf": ("ZH", "v", "zero-Hopf"),
}
_HEAVY, _THIN = {"linewidth": 1.5}, {"linewidth": 0.6, "alpha": 0.55}
_CROWDED = (0.07, 0.06)  # of the axes' width and height: tags that are nearer would overlap
_AT_RIGHT, _AT_TOP = 0.93, 0.95  # of the axes: beyond these, a tag goes to the other side of its point


def pieces(kinds: Array) -> Iterator[tuple[Any, slice]]:
    """Runs of one kind along a line, where kind k belongs between points k and k + 1."""
    start = 0
    for kind, group in groupby(kinds.tolist()):
        end = start + len(list(group))
        yield kind, slice(start, end + 1)
        start = end


class Tags:
    """Short names beside points. Neighbours of one name share it, and those of different names are stacked."""

    def __init__(self, ax: Any) -> None:
        self._ax, self._placed = ax, list[tuple[str, Array]]()

    def add(self, tag: str, where: tuple[float, float]) -> None:
        """Write a tag beside a point, in the coordinates of the data."""
        spot = (self._ax.transData + self._ax.transAxes.inverted()).transform(where)
        close = [other for other, at in self._placed if (np.abs(at - spot) < _CROWDED).all()]
        if tag in close:
            return
        leftward, rise = spot[0] > _AT_RIGHT, 4 + 9 * len(close)
        offset = (-3 if leftward else 3, rise if spot[1] < _AT_TOP else -6 - rise)
        side = "right" if leftward else "left"
        self._ax.annotate(
            tag, where, offset, textcoords="offset points", ha=side, fontsize=8, zorder=6, path_effects=HALO
        )
        self._placed.append((tag, spot))


def draw_curves(result: BifurcationCurves, ax: Any, order: list[str]) -> dict[str, Any]:
    """Draw the curves and their points with the parameters in this `order`, and return the legend's entries.

    The axes need their scales and limits first, since those decide where the points' tags go.
    """
    columns, keys = [list(result.ranges).index(name) for name in order], {}
    for curve in result.curves:
        words, dashes = _CURVES[curve.kind]
        for attracting, part in pieces(curve.attracting[1:] | curve.attracting[:-1]):
            ax.plot(*curve.values[part][:, columns].T, color=INK, linestyle=dashes, **(_HEAVY if attracting else _THIN))
            keys[f"{words} curve"] = Line2D([], [], color=INK, linestyle=dashes)
            if not attracting:
                keys["thin: on an unstable state"] = Line2D([], [], color=INK, linewidth=0.6, alpha=0.55)
    return dict(sorted(keys.items(), key=lambda item: item[0].lower())) | _mark_points(result, ax, order)


def _mark_points(result: BifurcationCurves, ax: Any, order: list[str]) -> dict[str, Any]:
    keys, tags = {}, Tags(ax)
    for point in result.points:
        tag, marker, words = _POINTS[point.kind]
        where = point.values[order[0]], point.values[order[1]]
        (keys[f"{tag}: {words}"],) = ax.plot(*where, marker, color=INK, markersize=5, zorder=4.5)
        tags.add(tag, where)
    return keys


@drawing.register(BifurcationCurves)
@styled
def curves(result: BifurcationCurves, ax: Any = None, *, title: str = "") -> Any:
    """The curves alone, over the ranges of their two parameters."""
    ax, (first, second) = axes(ax), result.ranges
    ax.set(xlim=result.ranges[first], xlabel=label(result.model, first))
    ax.set(ylim=result.ranges[second], ylabel=label(result.model, second))
    if keys := draw_curves(result, ax, [first, second]):
        ax.legend(keys.values(), keys, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    name_panel(ax, title)
    return ax
