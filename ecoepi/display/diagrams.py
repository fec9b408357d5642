"""Bifurcation diagrams, and curves of bifurcations in two parameters."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ecoepi.codegen import Array
from ecoepi.display.style import INK, ORANGE, axes, colours, label, name_panel, plain, styled, visible_span
from ecoepi.dynamics.continuation.curves import BifurcationCurves
from ecoepi.dynamics.continuation.diagram import Diagram
from ecoepi.model import listed
from ecoepi.results import draw

_POINTS = {
    "fold": ("LP", "s", "fold"),
    "branch": ("BP", "D", "branch point"),
    "hopf": ("H", "o", "Hopf"),
    "cycle-fold": ("LPC", "v", "fold of cycles"),
    "period-doubling": ("PD", "^", "period doubling"),
    "torus": ("NS", "*", "torus"),
    "cycle-branch": ("BPC", "d", "branch of cycles"),
}
_CURVES: dict[str, tuple[str, Any]] = {"hopf": ("Hopf", "-"), "branch": ("branch point", "--"), "fold": ("fold", "-.")}


def _pieces(flags: Array) -> Iterator[tuple[bool, slice]]:
    """Runs of equal flags, where flag k belongs between points k and k + 1."""
    start = 0
    for flag, group in groupby(flags):
        end = start + len(list(group))
        yield bool(flag), slice(start, end + 1)
        start = end


def _first_that_varies(result: Diagram) -> str:
    stretches = [branch.states for branch in result.branches]
    stretches += [np.array([cycle.greatest for cycle in family.cycles]) for family in result.cycles]
    varies = [np.ptp(x, axis=0) > 1e-6 * np.abs(x).max(axis=0) + 1e-12 for x in stretches]
    return result.model.states[int(np.any(varies, axis=0).argmax())]


@draw.register(Diagram)
@styled
def diagram(
    result: Diagram, ax: Any = None, *, state: str = "", log: bool = False, legend: bool = True, title: str = ""
) -> Any:
    """One state against the parameter: stable solid, unstable dashed, and the extremes of cycles in orange."""
    model, ax = result.model, axes(ax)
    (name,) = listed([state or _first_that_varies(result)], "state", model.states)
    k, colour, keys = model.states.index(name), colours(model)[name], {}

    def line(what: str, stable: bool, x: Array, y: Array, colour: str) -> None:
        # White gaps keep dashed branches that lie on each other from adding up to a solid one.
        style = {
            "color": colour,
            "linestyle": "-" if stable else (0, (4, 2.5)),
            "linewidth": 2.0 if stable else 1.0,
            "gapcolor": None if stable else "white",
        }
        keys[f"{'stable' if stable else 'unstable'} {what}"] = ax.plot(x, y, zorder=2 + stable, **style)[0]

    for branch in result.branches:
        for stable, part in _pieces(branch.stable):
            line("equilibrium", stable, branch.values[part], branch.states[part, k], colour)
    for family in result.cycles:
        columns = np.array(
            [(c.value, c.least[k], c.greatest[k], np.abs(c.multipliers).max(initial=0)) for c in family.cycles]
        )
        for stable, part in _pieces(columns[1:, 3] * columns[:-1, 3] < 1):
            line("cycle, extremes", stable, columns[part, 0], columns[part, 1:3], ORANGE)
    keys = dict(sorted(keys.items(), key=lambda item: ("cycle" in item[0], item[0])))
    ax.set(
        xlim=result.range,
        xlabel=label(model, result.parameter),
        ylabel=label(model, name),
        xscale="log" if log else "linear",
    )
    # A branch that runs off to infinity would flatten the rest.
    bounded = [
        b.states[:, k] if "unbounded" not in b.ends else np.quantile(b.states[:, k], [0.3, 0.7])
        for b in result.branches
    ]
    if any("unbounded" in branch.ends for branch in result.branches):
        extremes = [x[k] for family in result.cycles for c in family.cycles for x in (c.least, c.greatest)]
        heights = np.concatenate([*bounded, [point.state[name] for point in result.points], extremes])
        ax.set_ylim(visible_span(heights.min(), heights.max()))
    if not result.branches:
        ax.text(0.5, 0.5, f"No equilibrium was found for {plain(result.region)}.", ha="center", transform=ax.transAxes)
    keys |= _mark_points(ax, result, name)
    if legend and keys:
        ax.legend(keys.values(), keys, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    name_panel(ax, title)
    return ax


def _mark_points(ax: Any, result: Diagram, name: str) -> dict[str, Any]:
    keys, placed = {}, list[tuple[str, Array]]()
    ax.autoscale_view()
    for point in result.points:
        tag, marker, words = _POINTS[point.kind]
        where = point.value, point.extremes[name][1] if point.extremes else point.state[name]
        (keys[f"{tag}: {words}"],) = ax.plot(
            *where, marker, color=INK, markersize=4.5, zorder=5, scalex=False, scaley=False
        )
        spot = (ax.transData + ax.transAxes.inverted()).transform(where)
        close = [other for other, at in placed if (np.abs(at - spot) < (0.07, 0.06)).all()]
        if tag not in close:
            offset = (3, 4 + 9 * len(close)) if spot[0] < 0.93 else (-14, 4 + 9 * len(close))
            ax.annotate(tag, where, offset, textcoords="offset points", fontsize=8, zorder=6)
            placed.append((tag, spot))
    return keys


def draw_curves(result: BifurcationCurves, ax: Any, order: list[str]) -> dict[str, Any]:
    """Draw the curves, faint where another direction is unstable, and return the legend's entries."""
    columns, keys = [list(result.ranges).index(name) for name in order], {}
    for curve in result.curves:
        words, dashes = _CURVES[curve.kind]
        for attracting, part in _pieces(curve.attracting[1:] | curve.attracting[:-1]):
            ax.plot(
                *curve.values[part][:, columns].T,
                color=INK,
                linestyle=dashes,
                linewidth=1.5 if attracting else 0.6,
                alpha=1 if attracting else 0.55,
            )
            keys[f"{words} curve"] = Line2D([], [], color=INK, linestyle=dashes)
            if not attracting:
                keys["thin: on an unstable state"] = Line2D([], [], color=INK, linewidth=0.6, alpha=0.55)
    return dict(sorted(keys.items(), key=lambda item: item[0].lower()))


@draw.register(BifurcationCurves)
@styled
def curves(result: BifurcationCurves, ax: Any = None, *, title: str = "") -> Any:
    ax, (first, second) = axes(ax), result.ranges
    if keys := draw_curves(result, ax, [first, second]):
        ax.legend(keys.values(), keys, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    ax.set(
        xlim=result.ranges[first],
        ylim=result.ranges[second],
        xlabel=label(result.model, first),
        ylabel=label(result.model, second),
    )
    name_panel(ax, title)
    return ax
