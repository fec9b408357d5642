"""Compartment diagrams."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecoepi.display.style import INK, axes, colours_of, math, plain, styled
from ecoepi.errors import InputError, unknown
from ecoepi.model import latex_name
from ecoepi.syntax import Node, parse

Place = tuple[float, float]


def _typeset(node: Node, floor: int = 0) -> str:
    """A formula as mathematics, with its terms in the order in which they were typed."""
    if node.kind != "call":
        return latex_name(node.text) if node.kind == "name" else node.text
    if node.text == "*":
        top = [factor for factor in node.arguments if factor.text != "/"]
        bottom = [factor.arguments[0] for factor in node.arguments if factor.text == "/"]
        parts = (
            " ".join(_typeset(factor, int(len(group) > 1 or not bottom)) for factor in group) for group in (top, bottom)
        )
        return r"\dfrac{{{}}}{{{}}}".format(*parts) if bottom else next(parts)
    if node.text == "^":
        return f"{{{_typeset(node.arguments[0], 1)}}}^{{{_typeset(node.arguments[1])}}}"
    if node.text not in ("+", "-"):
        return rf"{latex_name(node.text)}\left({', '.join(map(_typeset, node.arguments))}\right)"
    terms = "-" + _typeset(node.arguments[0], 1) if node.text == "-" else "+".join(map(_typeset, node.arguments))
    return rf"\left({terms.replace('+-', '-')}\right)" if floor else terms.replace("+-", "-")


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
            + "".join(f" {'+' if to == name else '-'} ({rate})" for of, to, rate in self.flows if name in (of, to))
            for name in self.boxes
        }

    @styled
    def plot(self, ax: Any = None) -> Any:
        """Draw on the Matplotlib axes `ax`, or on new ones, and return the axes."""
        ax, colour = axes(ax), colours_of({name: words for name, (_, words) in self.boxes.items()})
        texts = {
            name: ax.text(*place, f"{plain(words)}\n{math(name)}", ha="center", va="center", color="white", fontsize=10,
                          bbox={"boxstyle": "round,pad=0.7", "facecolor": colour[name], "edgecolor": "none"})
            for name, (place, words) in self.boxes.items()
        }  # fmt: skip
        places = []
        for source, target, formula in self.flows:
            start, end = (
                np.array(self.boxes[at][0] if isinstance(at, str) else at, dtype=float) for at in (source, target)
            )
            rate = f"${_typeset(parse(formula))}$"
            inner = isinstance(source, str) and isinstance(target, str)
            bend = 0.22 * any((of, to) == (target, source) for of, to, _ in self.flows)
            across = np.array([end[1] - start[1], start[0] - end[0]])
            where = (start + end + bend * across) / 2 if inner else end if isinstance(source, str) else start
            text = ax.text(
                *where,
                rate,
                ha="center",
                va="center",
                fontsize=9.5,
                zorder=4,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 2},
            )
            patches = [(texts[at] if isinstance(at, str) else text).get_bbox_patch() for at in (source, target)]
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
