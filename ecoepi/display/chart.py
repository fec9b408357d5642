"""The chart of verdicts by paper."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecoepi.audit.claims import VERDICTS
from ecoepi.display.style import BLUE, GREEN, INK, SKY, VERMILION, plain, styled

_FILLS = dict(zip(VERDICTS, (BLUE, SKY, GREEN, VERMILION, "#BBBBBB"), strict=True))


@styled
def chart(verdicts: Mapping[str, Sequence[str]]) -> Any:
    """One bar for each paper, divided by verdict. Returns the axes."""
    ax = Figure(figsize=(8, 1.1 + 0.4 * len(verdicts)), layout="constrained").add_subplot()
    counts, left = [Counter(found) for found in verdicts.values()], np.zeros(len(verdicts))
    for verdict, fill in _FILLS.items():
        widths = [count[verdict] for count in counts]
        bars = ax.barh(list(map(plain, verdicts)), widths, left=left, color=fill, label=verdict, height=0.72)
        ink = INK if fill in (SKY, "#BBBBBB") else "white"
        ax.bar_label(bars, [str(width or "") for width in widths], label_type="center", color=ink, fontsize=8)
        left += widths
    ax.invert_yaxis()
    ax.set_xlabel("Claims checked")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5)
    return ax
