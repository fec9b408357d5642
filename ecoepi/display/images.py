"""Figures as small files that are the same on every run."""

import io
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from ecoepi.display.style import plain, styled
from ecoepi.errors import InputError
from ecoepi.files import replacing

_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
DPI = 150


@dataclass(frozen=True, repr=False)
class Picture:
    """A drawn figure, as a notebook shows it."""

    png: bytes
    caption: str

    def __repr__(self) -> str:
        return self.caption

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.png, {"width": round(Image.open(io.BytesIO(self.png)).width * 90 / DPI)}


@styled
def caption(figure: Figure, title: str, note: str) -> None:
    """A title above the panels, and the setting below them."""
    width = figure.get_figwidth()
    figure.suptitle(textwrap.fill(plain(title), int(11.5 * width)), x=0.01, ha="left", fontsize=10, fontweight="bold")
    if note := note.replace(" = ", "\u00a0=\u00a0"):  # an assignment stays on one line
        figure.supxlabel(
            textwrap.fill(plain(note), int(16.5 * width)), x=0.01, ha="left", fontsize=7.5, color="#444444"
        )


@styled
def encoded(figure: Figure, kind: str) -> bytes:
    """The figure as "png", "pdf" or "svg". A PNG has a palette, which makes it a third of the size."""
    stream = io.BytesIO()
    if kind in _UNDATED:
        figure.savefig(stream, format=kind, dpi=2 * DPI, metadata=_UNDATED[kind])
        return stream.getvalue()
    figure.savefig(raw := io.BytesIO(), format="png", dpi=DPI, facecolor="white", pil_kwargs={"compress_level": 0})
    image = Image.open(raw).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(stream, "png", dpi=(DPI, DPI), compress_level=9)
    return stream.getvalue()


def image_kind(target: str | Path) -> str:
    if (kind := Path(target).suffix.lower()[1:]) not in ("png", *_UNDATED):
        raise InputError(f"{target}: a plot's file must end in .png, .pdf or .svg")
    return kind


def save(ax: Any, target: str | Path) -> None:
    """Write the figure of these axes in the format that the file's ending names."""
    data = encoded(ax.figure, image_kind(target))
    with replacing(target) as path:
        path.write_bytes(data)
