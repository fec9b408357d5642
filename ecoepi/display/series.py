"""Time series."""

import re
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ecoepi.audit.misprints import Misprint
from ecoepi.display.style import axes, colours, label, math, name_panel, styled, visible_span
from ecoepi.dynamics.trajectories import Trajectory, simulate
from ecoepi.model import listed
from ecoepi.results import assignments, draw

_MOST_IN_LEGEND = 12


@draw.register(Trajectory)
@styled
def series(
    run: Trajectory, ax: Any = None, *, states: str = "", log: bool = False, title: str = "", **line: Any
) -> Any:
    """States against time. With `log`, the axis also shows values too small for floating point."""
    model, ax = run.model, axes(ax)
    names, colour = listed(states or model.states, "state", model.states), colours(model)
    log_time = len(run.t) > 3 and not np.isclose(run.t[2] / run.t[1], 2)
    width, height = _inches(ax)
    for name in names:
        values = run.log10[:, model.states.index(name)] if log else run[name]
        style = {"color": colour[name], "label": label(model, name) if width > 3 else math(name)} | line
        ax.plot(run.t[int(log_time) :], np.where(np.isfinite(values), values, np.nan)[int(log_time) :], **style)
        if run.collapse and run.collapse.state == name and not log:
            ax.plot(run.t[-1], 0, "X", color=colour[name], markersize=8, label=f"{math(name)} collapses")
    ax.set(xlabel="Time $t$", xscale="log" if log_time else "linear")
    ax.set_ylabel(label(model, names[0]) if len(names) == 1 else "Value" if model.signed else "Population")
    if log:
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power + 0.0:g}}}$"))
    if 1 < len(texts := ax.get_legend_handles_labels()[1]) <= _MOST_IN_LEGEND:
        # The legend gets a strip of its own above the curves.
        columns = min(
            len(texts), max(1, int(width / (0.35 + 0.055 * max(len(re.sub(r"[$\\_{}]", "", text)) for text in texts))))
        )
        ax.legend(
            loc="upper center", ncols=columns, borderaxespad=0, columnspacing=1.0, handlelength=1.5, handletextpad=0.4
        )
        low, high = visible_span(*ax.dataLim.intervaly) if np.isfinite(ax.dataLim.intervaly).all() else (0, 1)
        ax.set_ylim(low, low + (high - low) / (1 - min(0.5, 0.18 * -(-len(texts) // columns) / height)))
    name_panel(ax, title)
    return ax


def _inches(ax: Any) -> tuple[float, float]:
    """About how wide and high the axes will be."""
    rows, columns = ax.get_subplotspec().get_geometry()[:2] if ax.get_subplotspec() else (1, 1)
    return ax.figure.bbox.width / ax.figure.dpi / columns - 0.6, ax.figure.bbox.height / ax.figure.dpi / rows - 0.9


@draw.register(Misprint)
@styled
def misprint(found: Misprint, ax: Any = None, *, t_end: float = 200.0, log: bool = False) -> Any:
    """The surviving states at the values that a misprint search found, or the words that it found none."""
    ax = axes(ax)
    if found.model is None or found.attractor is None:
        ax.text(0.5, 0.5, "No setting was found.", ha="center", transform=ax.transAxes)
        name_panel(ax, found.claim.where)
        return ax
    title = f"{found.claim.where} with {assignments(found.changes) if found.single else 'values of our own'}"
    return series(
        simulate(found.model, t_end, 3001), ax, states=" ".join(found.attractor.survivors), log=log, title=title
    )
