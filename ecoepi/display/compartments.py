"""Compartment diagrams."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecoepi.display.style import INK, axes, colours, math, plain, styled
from ecoepi.errors import InputError, unknown
from ecoepi.expressions import Scope
from ecoepi.model import Model, latex
from ecoepi.syntax import NAME

Place = tuple[float, float]


@dataclass(frozen=True)
class Compartments:
    """`boxes` gives each compartment's place and label. A flow is (source, target, formula), where a place
    in place of a name is the outside. The flows add up to `equations`, which `Audit.derivation` can check."""

    boxes: Mapping[str, tuple[Place, str]]
    flows: Sequence[tuple[str | Place, str | Place, str]]

    def __post_init__(self) -> None:
        for *ends, formula in self.flows:
            if not (names := [end for end in ends if isinstance(end, str)]):
                raise InputError(f"the flow {formula} touches no compartment")
            if strangers := [name for name in names if name not in self.boxes]:
                raise unknown("compartment", strangers[0], self.boxes)

    @property
    def equations(self) -> dict[str, str]:
        return {
            name: "0"
            + "".join(
                f" {'+' if to == name else '-'} ({rate})" for of, to, rate in self.flows if name in (of, to)
            )
            for name in self.boxes
        }

    @styled
    def plot(self, ax: Any = None) -> Any:
        """Draw on the Matplotlib axes `ax`, or on new ones, and return the axes."""
        ax, labels = axes(ax), {name: words for name, (_, words) in self.boxes.items()}
        colour = colours(
            Model(
                dict.fromkeys(labels, Scope([]).quantity("0")), {}, dict.fromkeys(labels, 0.0), labels=labels
            )
        )
        texts = {
            name: ax.text(*place, f"{plain(words)}\n{math(name)}", ha="center", va="center", color="white", fontsize=10,
                          bbox={"boxstyle": "round,pad=0.7", "facecolor": colour[name], "edgecolor": "none"})
            for name, (place, words) in self.boxes.items()
        }  # fmt: skip
        places = []
        for source, target, formula in self.flows:
            start, end = (
                np.array(self.boxes[at][0] if isinstance(at, str) else at, dtype=float)
                for at in (source, target)
            )
            rate = f"${latex(Scope(NAME.findall(formula)).quantity(formula))}$"
            inner = isinstance(source, str) and isinstance(target, str)
            bend = 0.22 * any((of, to) == (target, source) for of, to, _ in self.flows)
            across = np.array([end[1] - start[1], start[0] - end[0]])
            where = (start + end + bend * across) / 2 if inner else end if isinstance(source, str) else start
            text = ax.text(
                *where,
                rate,
                ha="center",
                va="center",
                fontsize=11,
                zorder=4,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 2},
            )
            patches = [
                (texts[at] if isinstance(at, str) else text).get_bbox_patch() for at in (source, target)
            ]
            arrow = {
                "arrowstyle": "-|>",
                "color": INK,
                "patchA": patches[0],
                "patchB": patches[1],
                "connectionstyle": f"arc3,rad={bend}",
            }
            ax.annotate("", end, start, arrowprops=arrow | {"mutation_scale": 14}, zorder=3.5)
            text.set_zorder(4 if inner else 3)  # an arrow finds a box's edge only once that box is drawn
            places += [start, end]
        (left, bottom), (right, top) = np.min(places, axis=0), np.max(places, axis=0)
        ax.set(
            xlim=(left - 0.1 * (right - left), right + 0.1 * (right - left)),
            ylim=(bottom - 0.1 * (top - bottom), top + 0.1 * (top - bottom)),
        )
        ax.set_axis_off()
        return ax
