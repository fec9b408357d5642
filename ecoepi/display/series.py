"""Time series."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ecoepi.audit.misprints import Misprint
from ecoepi.display.style import axes, colours, label, math, name_panel, styled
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
    for name in names:
        values = run.log10[:, model.states.index(name)] if log else run[name]
        ax.plot(
            run.t,
            np.where(np.isfinite(values), values, np.nan),
            **{"color": colour[name], "label": label(model, name)} | line,
        )
        if run.collapse and run.collapse.state == name and not log:
            ax.plot(run.t[-1], 0, "X", color=colour[name], markersize=8, label=f"{math(name)} collapses")
    ax.set_xlabel("Time $t$")
    ax.set_ylabel(label(model, names[0]) if len(names) == 1 else "Value" if model.signed else "Population")
    if log:
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power + 0.0:g}}}$"))
    if 1 < len(ax.get_legend_handles_labels()[0]) <= _MOST_IN_LEGEND:
        ax.legend(loc="best", frameon=True, framealpha=0.85, edgecolor="none")
    name_panel(ax, title)
    return ax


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
        simulate(found.model, t_end, 3001),
        ax,
        states=" ".join(found.attractor.survivors),
        log=log,
        title=title,
    )
