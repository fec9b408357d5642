"""Figures as small files that are the same on every run."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ecoepi.display.style import styled
from ecoepi.display.typeset.formulas import Printer
from ecoepi.display.typeset.text import mathtext
from ecoepi.errors import InputError
from ecoepi.files import write

DPI = 150
_SCREEN_DPI = 90
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_TITLE_LETTERS, _NOTE_LETTERS = 11.5, 16.0  # that fit in an inch
_ALMOST_WHITE = 250  # of 255; the palette's entry for the background is a mean, which falls a little short of white


@dataclass(frozen=True, repr=False)
class Picture:
    """A drawn figure, as a notebook shows it."""

    png: bytes
    caption: str

    def __repr__(self) -> str:
        return self.caption

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.png, {"width": round(Image.open(io.BytesIO(self.png)).width * _SCREEN_DPI / DPI)}


@styled
def caption(figure: Figure, title: str, note: str, printer: Printer) -> None:
    """A title above the panels, and the setting below them."""
    inches = figure.get_figwidth()
    title = mathtext(title, printer, int(_TITLE_LETTERS * inches))
    figure.suptitle(title, x=0.01, ha="left", fontsize=10, fontweight="bold")
    if note:
        note = mathtext(note, printer, int(_NOTE_LETTERS * inches))
        figure.supxlabel(note, x=0.01, ha="left", fontsize=7.5, color="#444444")


def _pixels(figure: Figure) -> Image.Image:
    """The figure, drawn once. `savefig` would draw it twice, the first time only to lay it out."""
    earlier = {"canvas": figure.canvas, "dpi": figure.dpi, "facecolor": figure.get_facecolor()}
    canvas = FigureCanvasAgg(figure)
    try:
        figure.set(dpi=DPI, facecolor="white")
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    finally:
        figure.set(**earlier)


@styled
def encoded(figure: Figure, kind: str) -> bytes:
    """The figure as "png", "pdf" or "svg". A PNG has a palette, which makes it a third of the size."""
    stream = io.BytesIO()
    if kind in _UNDATED:
        figure.savefig(stream, format=kind, dpi=2 * DPI, metadata=_UNDATED[kind])
        return stream.getvalue()
    image = _pixels(figure).quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette = np.array(image.getpalette(), dtype=np.uint8).reshape(-1, 3)
    palette[palette.min(axis=1) >= _ALMOST_WHITE] = 255
    image.putpalette(palette.tobytes())
    image.save(stream, "png", dpi=(DPI, DPI))
    return stream.getvalue()


def image_kind(target: str | Path) -> str:
    """The format that a file's ending names."""
    if (kind := Path(target).suffix.lower()[1:]) not in ("png", *_UNDATED):
        raise InputError(f"{target}: a plot's file must end in .png, .pdf or .svg")
    return kind


def save(ax: Any, target: str | Path) -> None:
    """Write the figure of these axes in the format that the file's ending names."""
    write(target, encoded(ax.figure, image_kind(target)))
